//! Real system calls that fail, by strace.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::log::TestLog;
use crate::support::process::{Moorlog, PROGRAM};
use crate::support::writers::{Write, check_replies};

const WRITES: usize = 3;

/// The server, with `fault` in the calls that touch its journal, its payloads or its guard.
fn faulty(log: &TestLog, fault: &str) -> Moorlog {
    let files = fs::read_dir(log.path("log/data/fjall")).unwrap().map(|file| file.unwrap().path());
    let journals = files.filter(|file| file.extension().is_some_and(|ending| ending == "jnl"));
    let mut strace = Moorlog(Command::new("strace")).args("-D -f -qq -o /dev/null -e").arg(format!("inject={fault}"));
    for file in journals.chain([log.path("log/data/contents"), log.path("log/guard/last-signed")]) {
        strace = strace.arg("-P").arg(file);
    }
    strace.arg(PROGRAM).args("serve --listen 127.0.0.1:0").arg(log.dir())
}

#[test]
#[ignore = "needs strace"]
fn each_write_and_sync_fails_in_turn_and_the_disk_fills_up() {
    let (mut log, mut writes) = (TestLog::init(), Vec::new());
    // A failed write loses its data, and a failed sync keeps it. `+` makes every later call fail too.
    for (call, error, lasting, each_commit) in [
        ("write", "EIO", "", 2),
        ("pwrite64", "EIO", "", 2),
        ("fdatasync", "EIO", "", 3),
        ("write", "ENOSPC", "+", 2),
        ("pwrite64", "ENOSPC", "+", 2),
    ] {
        // Each thread counts for itself, so the first few also fail the start. The second commit is past those.
        for turn in 1..=2 * each_commit {
            let fault = format!("{call}:error={error}:when={turn}{lasting}");
            match faulty(&log, &fault).serve() {
                Ok(server) => {
                    log.server = Some(server);
                    writes.extend(write_until_stopped(&log, &fault));
                    log.kill();
                }
                Err(refusal) => assert!(refusal.status == 2 && turn <= each_commit, "{fault}: {refusal:?}"),
            }
            log.start();
            for write in writes.iter_mut().filter(|write: &&mut Write| write.reply.is_none()) {
                write.reply = Some(log.http().post(&write.path, &write.body).is(200).json());
            }
            check_replies(&log, &writes);
            assert_eq!(log.size(), writes.len() as u64 + 1, "{fault}");
            log.stop();
        }
    }
}

fn write_until_stopped(log: &TestLog, fault: &str) -> Vec<Write> {
    let write = |number| {
        let (path, id) = ("/v1/streams/s/events".to_owned(), format!("{fault}-{number}"));
        let body = json!({ "eventType": "t", "id": id, "payload": number }).to_string();
        let answer = log.http().post(&path, &body);
        Write { path, body, reply: (answer.status != 503).then(|| answer.is(200).json()) }
    };
    let writes: Vec<_> = (0..WRITES).map(write).collect();
    assert!(writes.is_sorted_by_key(|write| write.reply.is_none()) && writes[WRITES - 1].reply.is_none(), "{fault}");
    log.http().get("/readyz").is(503);
    log.http().get("/checkpoint").is(200);
    writes
}
