//! `moorlog demo`, used as a newcomer would.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use rustix::process::Signal;

use crate::support::process::{Process, moorlog};

#[test]
fn the_tour_runs_on_a_taken_port_its_commands_work_and_ctrl_c_leaves_nothing() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut command = moorlog("demo --listen").arg(taken.local_addr().unwrap().to_string()).0;
    let mut demo = Process(
        command.current_dir(env!("CARGO_MANIFEST_DIR")).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap(),
    );
    let lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let tour = lines.take_while(|line| !line.starts_with("Press Ctrl-C")).collect::<Vec<_>>().join("\n");
    let script = tour.split_once("another terminal:").map(|(_, script)| script.to_owned());
    let pasted = Command::new("sh").arg("-ec").arg(script.as_deref().unwrap_or("false")).output().unwrap();
    // Before any assertion, so that a failure leaves no anvil behind either.
    demo.signal(Signal::INT);
    assert!(demo.0.wait().unwrap().success());

    for expected in [
        "OK: 12 events",
        "existed by block",
        "FAILED (payload_hash): event 10",
        "FAILED (quorum)",
        "FAILED (anchor_mismatch)",
        "First difference: entry 9",
        "FORK (fork)",
    ] {
        assert!(tour.contains(expected), "{expected}: {tour}");
    }
    assert!(
        pasted.status.success() && String::from_utf8_lossy(&pasted.stdout).contains("OK: 1 event of stream mine"),
        "{pasted:?}"
    );
    let directory = tour.lines().find_map(|line| line.strip_prefix("  cd ")).unwrap();
    assert!(!std::path::Path::new(directory).exists());
    let chain = tour.split_whitespace().skip_while(|word| *word != "--rpc").nth(1).unwrap();
    assert!(TcpStream::connect(chain.trim_start_matches("http://")).is_err());
}

#[test]
fn without_anvil_it_says_how_to_get_it() {
    moorlog("demo").env("MOORLOG_ANVIL", "/nonexistent/anvil").run().says(2, "make run");
}
