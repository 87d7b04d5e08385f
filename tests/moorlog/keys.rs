//! Rotating and revoking event keys, and the signer as its own process.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::files::{copy_directory, sha256};
use crate::support::forge::{Forge, listed_key, merged};
use crate::support::log::{DAY, TestLog};
use crate::support::process::moorlog;

/// Gives the signer's directory.
pub fn move_keys_out(log: &TestLog) -> PathBuf {
    fs::create_dir(log.path("signer")).unwrap();
    for name in ["keys", "guard"] {
        fs::rename(log.dir().join(name), log.path("signer").join(name)).unwrap();
    }
    log.set("keys", "signer_socket", "../signer/signer.sock");
    log.path("signer")
}

fn signer_of(reply: &Value) -> String {
    reply["event"]["signerKeyId"].as_str().unwrap().to_owned()
}

#[test]
fn keys_change_under_load_and_old_evidence_keeps_verifying() {
    let log = TestLog::running();
    let first = log.write("s", 0);
    let early = log.export("s");
    let replies = std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..60).map(|number| log.write("s", number)).collect::<Vec<_>>());
        for _ in 0..3 {
            log.client("keys rotate").run().passes();
        }
        writer.join().unwrap()
    });
    let current = signer_of(&log.write("s", 0));
    let next =
        log.client("keys revoke --json --reason leaked").arg(&current).run().passes().json()["key"]["id"].clone();
    assert_eq!(signer_of(&log.write("s", 0)), next);
    assert_eq!(log.client("keys revoke --json").arg(signer_of(&first)).run().passes().json()["key"]["id"], next);
    log.client("keys revoke nobody").run().says(2, "no event key");
    assert_eq!(log.client("keys list").run().passes().stdout.matches("retired at").count(), 4);
    assert_eq!(
        log.http().get("/v1/streams/_incidents/events").json()["events"][0]["payload"],
        json!({ "id": current, "reason": "leaked" })
    );

    let verifier = moorlog::Verifier::new(moorlog::Policy::parse(&crate::support::files::read(log.policy())).unwrap());
    for reply in &replies {
        verifier.verify_text(&reply.to_string()).unwrap();
    }
    log.verify(
        &log.save(json!({ "event": first["event"], "proof": log.http().get("/v1/proofs/1").text() }).to_string()),
        "",
    )
    .passes();
    log.verify(&early, "").passes();
    log.verify(
        &log.export("s"),
        &format!("--complete --log {} --token-file {}", log.url(), log.path("log/admin.token").display()),
    )
    .passes();
    assert_eq!(fs::read_dir(log.path("log/keys")).unwrap().count(), 2);
}

#[test]
fn a_key_is_replaced_each_quarter_and_when_its_file_is_from_an_older_backup() {
    let mut log = TestLog::init();
    copy_directory(&log.path("log/keys"), &log.path("old-keys"));
    log.set("log", "max_clock_jump", "100d");
    log.start();
    let mut signers = Vec::new();
    for day in [0, 90, 92, 93] {
        log.set_clock(day * DAY);
        signers.push(signer_of(&log.write("s", day)));
    }
    log.stop();
    copy_directory(&log.path("old-keys"), &log.path("log/keys"));
    log.start();
    signers.push(signer_of(&log.write("s", 0)));
    assert_eq!(signers.windows(2).map(|pair| pair[0] == pair[1]).collect::<Vec<_>>(), [true, false, true, false]);
    log.verify(&log.export("s"), "").passes();
}

#[test]
fn a_log_without_keys_works_through_its_signer_and_outlives_its_restart() {
    let mut log = TestLog::init();
    let directory = move_keys_out(&log);
    let start_signer = || moorlog("signer").arg(&directory).serve().unwrap();
    let signer = start_signer();
    moorlog("signer").arg(&directory).run().says(2, "another moorlog process");
    log.start();
    log.write("s", 0);
    drop(signer);
    let (signer, _) = std::thread::scope(|scope| {
        let waiting = scope.spawn(|| log.write("s", 1));
        (start_signer(), waiting.join().unwrap())
    });
    log.client("keys rotate").run().passes();
    log.write("s", 2);
    log.verify(&log.export("s"), "").passes();
    log.audit("").passes();

    log.stop();
    signer.terminate();
    fs::remove_dir_all(directory.join("guard")).unwrap();
    moorlog("signer").arg(&directory).run().says(2, "guard rebuild");
    log.command("guard rebuild --force --signer-dir").arg(&directory).arg(log.dir()).run().passes();
    let _signer = start_signer();
    log.start();
}

#[test]
fn a_signer_that_comes_back_with_another_key_is_asked_for_nothing() {
    let (mut log, other) = (TestLog::init(), TestLog::init());
    let signer = moorlog("signer").arg(move_keys_out(&log)).serve().unwrap();
    log.start();
    let socket = signer.url.clone();
    signer.terminate();
    let _other = moorlog("signer --socket").arg(socket).arg(move_keys_out(&other)).serve().unwrap();
    let answer = log.http().post("/v1/streams/s/events", r#"{"eventType":"t","payload":0}"#);
    answer.is_problem(503, "another log's key");
}

#[test]
fn whoever_reaches_the_signer_gets_no_fork_no_retired_key_and_no_key_of_their_own() {
    let mut log = TestLog::init();
    let signer = moorlog("signer").arg(move_keys_out(&log)).serve().unwrap();
    log.start();
    let retired = signer_of(&log.write("s", 0));
    log.client("keys rotate").run().passes();
    let mut socket = BufReader::new(UnixStream::connect(&signer.url).unwrap());
    let mut ask = |request: Value| {
        writeln!(socket.get_mut(), "{request}").unwrap();
        let mut line = String::new();
        socket.read_line(&mut line).unwrap();
        serde_json::from_str::<Value>(&line).unwrap()
    };
    let head = ask(json!("lastSigned"))["Ok"].clone();
    let checkpoint = |statement: Value| json!({ "signCheckpoint": { "statement": statement, "consistency": [] } });
    assert_eq!(ask(checkpoint(head.clone()))["Ok"]["body"], head);

    let next = merged(head.clone(), &json!({ "seq": 3, "prev": sha256(serde_jcs::to_vec(&head).unwrap()) }));
    let other_root = json!({ "root": "11".repeat(32) });
    let mut forge = Forge::new();
    forge.manifest(&[listed_key("a", 0)]);
    forge.event(&json!({}));
    for (request, refusal) in [
        (checkpoint(merged(head, &other_root)), "not the successor"),
        (checkpoint(merged(next.clone(), &other_root)), "not shown to extend"),
        (checkpoint(merged(next, &json!({ "size": 2 }))), "not shown to extend"),
        (checkpoint(log.http().get("/v1/checkpoints/1").json()["body"].clone()), "not the successor"),
        (json!({ "signEvents": { "key": retired, "hashes": [sha256("x")] } }), "retired"),
        (json!({ "signManifest": { "event": forge.events[1].to_string() } }), "does not hold"),
        (json!({ "signManifest": { "event": forge.events[2].to_string() } }), "not a key manifest"),
        (json!("privateKey"), "malformed"),
        (json!({ "hello": { "version": 2 } }), "protocol version 1, and the log version 2"),
    ] {
        assert!(ask(request.clone())["Err"].as_str().is_some_and(|error| error.contains(refusal)), "{request}");
    }
    log.write("s", 1);
}
