//! Every client against a log, a witness or an RPC endpoint that means it harm, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use crate::oversized::capped;
use crate::saved_files::exported;
use crate::support::eventually;
use crate::support::files::{read, rewrite};
use crate::support::log::TestLog;
use crate::support::process::{Finished, moorlog};
use crate::support::proxy::Proxy;
use crate::support::witness::TestWitness;

/// Far past every limit, and still an end for a client that has none.
const FLOOD_MIB: usize = 600;

struct Mock {
    url: String,
    requests: Arc<AtomicUsize>,
}

/// `answer` gets the head of each request, and writes all of the reply.
fn mock(answer: impl Fn(&str, &mut TcpStream) -> std::io::Result<()> + Clone + Send + 'static) -> Mock {
    let (listener, requests) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<AtomicUsize>::default());
    let mock = Mock { url: format!("http://{}", listener.local_addr().unwrap()), requests: requests.clone() };
    std::thread::spawn(move || {
        for mut socket in listener.incoming().flatten() {
            requests.fetch_add(1, Ordering::Relaxed);
            let answer = answer.clone();
            std::thread::spawn(move || {
                let (mut request, mut head) = (BufReader::new(&socket), String::new());
                while request.read_line(&mut head)? > "\r\n".len() {}
                let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                request.read_exact(&mut vec![0; length.unwrap_or(0)])?;
                answer(&head, &mut socket)
            });
        }
    });
    mock
}

fn start(socket: &mut TcpStream, status: u16, headers: &str) -> std::io::Result<()> {
    write!(socket, "HTTP/1.1 {status} X\r\nconnection: close\r\n{headers}\r\n")
}

fn flood(_: &str, socket: &mut TcpStream) -> std::io::Result<()> {
    start(socket, 200, "")?;
    let spaces = vec![b' '; 1 << 20];
    (0..FLOOD_MIB).try_for_each(|_| socket.write_all(&spaces))
}

/// A gzip stream of one space, and then of 13 bytes that each repeat it 2,064 times.
fn gzip_bomb(_: &str, socket: &mut TcpStream) -> std::io::Result<()> {
    start(socket, 200, "content-encoding: gzip\r\n")?;
    socket.write_all(b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x52")?;
    let copies = hex::decode("1805a360148c8251300a46c128").unwrap().repeat(512);
    (0..FLOOD_MIB).try_for_each(|_| socket.write_all(&copies))
}

/// Runs each command that talks to a log or a chain against one URL, with a token and within a cap on memory.
fn each_client(url: &str, check: impl Fn(&Finished, &str)) {
    let (log, package) = exported();
    let policy = log.save(read(log.policy()) + "#anchor eip155:1:0x5fbdb2315678afecb367f032d93f642f64180aa3\n");
    let ([policy, package], scratch) = ([policy.display(), package.display()], log.path("out"));
    for words in [
        format!("append --stream s --log {url}"),
        format!("export --stream s --out {}.zip --log {url}", scratch.display()),
        format!("verify {package} --policy {policy} --complete --log {url}"),
        format!("verify {package} --policy {policy} --with-chain --rpc {url}"),
        format!("audit --policy {policy} --log {url}"),
        format!("monitor --once --state {} --policy {policy} --log {url}", scratch.display()),
        format!("fork investigate {url} {package} --policy {policy}"),
    ] {
        let command = moorlog(&words).env("MOORLOG_TOKEN", log.token());
        check(&capped(r#"echo '{"eventType":"t","payload":0}'"#, command), &log.token());
    }
}

#[test]
fn an_endless_reply_and_a_gzip_bomb_are_cut_off() {
    for server in [mock(flood), mock(gzip_bomb)] {
        each_client(&server.url, |finished, _| finished.says(4, "larger than the limit"));
    }
}

#[test]
fn a_redirect_is_named_and_never_followed() {
    let elsewhere = mock(|_, socket| start(socket, 200, ""));
    let location = format!("location: {}/\r\n", elsewhere.url);
    each_client(&mock(move |_, socket| start(socket, 302, &location)).url, |finished, _| match finished.status {
        4 => finished.says(4, "HTTP status 302"),
        _ => finished.says(2, "a redirect, which is never followed"),
    });
    assert_eq!(elsewhere.requests.load(Ordering::Relaxed), 0);
}

#[test]
fn a_refusal_is_printed_without_its_terminal_escapes_or_our_token() {
    let echo = mock(|head, socket| {
        let message = format!("\x1b[2J\u{9b}\u{202e}{head}");
        start(socket, 400, "")?;
        write!(socket, "{}", json!({ "detail": message, "error": { "code": 1, "message": message } }))
    });
    each_client(&echo.url, |Finished { stdout, stderr, .. }, token| {
        let printed = format!("{stdout}{stderr}");
        assert!(printed.contains(r"\u{1b}[2J"), "{printed}");
        assert!(!printed.contains(['\x1b', '\u{9b}', '\u{202e}']) && !printed.contains(token), "{printed}");
    });
}

#[test]
fn pages_that_go_round_or_hold_millions_of_items_end_an_export() {
    let (log, _) = exported();
    let (proxy, page) = (Proxy::to(log.http()), log.http().get("/v1/streams/s/events").json());
    let circular = json!({ "events": page["events"], "nextCursor": "0" }).to_string();
    let wide = format!(r#"{{"events":[{}0]}}"#, "0,".repeat(20_000_000));
    for (page, cause) in [(circular, "out of order"), (wide, "expected a JSON object")] {
        let pages = AtomicUsize::new(0);
        proxy.handle(move |call| {
            let is_page = call.path.contains("/events?") && pages.fetch_add(1, Ordering::Relaxed) < 100;
            if is_page { (200, page.clone().into()) } else { call.forward() }
        });
        let export = moorlog("export --stream s --from 2999-01-01 --with-state --log").arg(&proxy.url);
        capped("true", export.arg("--out").arg(log.path("out"))).says(1, cause);
    }
}

#[test]
fn an_rpc_result_of_a_million_objects_takes_little_memory() {
    let (log, package) = exported();
    let policy = log.save(read(log.policy()) + "#anchor eip155:1:0x5fbdb2315678afecb367f032d93f642f64180aa3\n");
    let endpoint = mock(|_, socket| {
        start(socket, 200, "")?;
        write!(socket, r#"{{"result":[{}0]}}"#, r#"{"":0},"#.repeat(1_000_000))
    });
    let verify = moorlog("verify --with-chain --rpc").arg(&endpoint.url).arg("--policy").arg(policy).arg(package);
    capped("true", verify).says(4, "makes no sense");
}

#[test]
fn a_log_gives_up_on_a_witness_that_floods_or_drips_and_goes_on() {
    let drip = mock(|_, socket| {
        start(socket, 200, "")?;
        (0..2000)
            .try_for_each(|_| socket.write_all(b" ").map(|()| std::thread::sleep(std::time::Duration::from_millis(50))))
    });
    let (witnesses, mut log) = (TestWitness::three(), TestLog::init());
    log.require(&witnesses.each_ref(), 1);
    log.set("witnesses", "timeout", "2s");
    let hostile = [mock(gzip_bomb), drip];
    for (witness, mock) in witnesses.iter().zip(&hostile) {
        rewrite(log.policy(), |policy| policy.replace(&format!("{}\n", witness.proxy.url), &format!("{}\n", mock.url)));
    }
    log.start();
    log.write("s", 0);
    for cause in ["larger than the limit", "timeout"] {
        eventually(cause, || log.server.as_ref().unwrap().stderr().contains(cause).then_some(()));
    }
    log.write("s", 1);
}

#[test]
fn a_witness_that_pulls_from_a_flooding_log_says_so_and_goes_on() {
    let (log, hostile) = (TestLog::init(), mock(gzip_bomb));
    moorlog("witness init --name w.example").arg(log.path("w")).run().passes();
    let serve = moorlog("witness serve --listen 127.0.0.1:0 --pull").arg(&hostile.url).arg(log.path("w"));
    let witness = serve.serve().unwrap();
    eventually("a second try", || (hostile.requests.load(Ordering::Relaxed) > 1).then_some(()));
    assert!(witness.stderr().contains("larger than the limit"), "{}", witness.stderr());
}
