//! Nothing acknowledged is lost, and no second history is signed.

use std::fs;
use std::thread::JoinHandle;
use std::time::Duration;

use moorlog::evidence::Verifier;
use moorlog::tlog::Hash;
use moorlog::tlog::checkpoint::Checkpoint;
use moorlog::tlog::merkle::check_consistency;
use moorlog::tlog::policy::Policy;
use serde_json::{Value, json};

use crate::support::eventually;
use crate::support::files::{copy_directory, read, sha256};
use crate::support::log::{DAY, TestLog};
use crate::support::witness::TestWitness;

const WRITERS: usize = 6;
const MOST_WRITES: usize = 2000;

/// A request, and its reply if one came.
struct Write {
    path: String,
    body: String,
    reply: Option<Value>,
}

/// Each writer carries on until the log goes away.
fn start_writers(log: &TestLog, round: usize) -> Vec<JoinHandle<Vec<Write>>> {
    let start = |writer: usize| {
        let http = log.http();
        std::thread::spawn(move || {
            let mut writes = Vec::new();
            for number in 0..MOST_WRITES {
                let id = format!("{round}-{writer}-{number}");
                let (path, body) = match writer % 3 {
                    0 => ("/v1/digests".to_owned(), json!({ "digest": sha256(&id) })),
                    stream => (
                        format!("/v1/streams/s{stream}/events"),
                        json!({ "eventType": "t", "id": id, "payload": number }),
                    ),
                };
                let reply =
                    http.send("POST", &path, body.to_string().as_bytes()).ok().map(|answer| answer.is(200).json());
                let answered = reply.is_some();
                writes.push(Write { path, body: body.to_string(), reply });
                if !answered {
                    break;
                }
            }
            writes
        })
    };
    (0..WRITERS).map(start).collect()
}

fn finish(writers: Vec<JoinHandle<Vec<Write>>>) -> Vec<Write> {
    writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
}

/// Every proof must verify offline, and be of a tree that the log's present one extends.
fn check_replies(log: &TestLog, writes: &[Write]) {
    let (http, verifier) = (log.http(), Verifier::new(Policy::parse(&read(log.policy())).unwrap()));
    let now = Checkpoint::parse(&http.get("/checkpoint").text()).unwrap().tree;
    for reply in writes.iter().filter_map(|write| write.reply.as_ref()) {
        let then = verifier.verify_text(&reply.to_string()).unwrap().witnessed.checkpoint;
        let proof = http.get(&format!("/v1/proofs/consistency?from={}&to={}", then.size, now.size)).is(200).json();
        let proof: Vec<Hash> = serde_json::from_value(proof["hashes"].clone()).unwrap();
        assert_eq!(check_consistency(&then, &now, &proof), Ok(()));
    }
    log.audit("").passes();
}

#[test]
fn every_proof_survives_kills_at_random_moments() {
    let kills = std::env::var("MOORLOG_TEST_KILLS").map_or(30, |kills| kills.parse().unwrap());
    let (mut log, mut random, mut writes) = (TestLog::init(), fastrand::Rng::with_seed(9), Vec::new());
    // With no pause between commits, most kills land inside one.
    log.set("log", "checkpoint_interval", "0ms");
    for round in 0..kills {
        log.start();
        let (before, writers) = (log.size(), start_writers(&log, round));
        eventually("a first write", || (log.size() > before).then_some(()));
        std::thread::sleep(Duration::from_micros(random.u64(..40_000)));
        log.kill();
        writes.extend(finish(writers));
    }
    log.start();
    check_replies(&log, &writes);
    assert!(writes.iter().filter(|write| write.reply.is_some()).count() > kills);

    // Sending everything again finds each answered write where it was, and records each other one once.
    for write in &writes {
        let again = log.http().post(&write.path, &write.body).is(200).json();
        if let Some(first) = &write.reply {
            assert_eq!((&again["index"], &again["event"]), (&first["index"], &first["event"]));
        }
    }
    assert_eq!(log.size(), writes.len() as u64 + 1);
    log.verify(&log.export("s1"), "").passes();
}

#[test]
fn sigterm_answers_every_write_that_it_stored() {
    let [w1, w2, _] = &TestWitness::three();
    let mut log = TestLog::witnessed(&[w1, w2], 2);
    let writers = start_writers(&log, 0);
    eventually("some writes", || (log.size() > 30).then_some(()));
    log.stop();
    let writes = finish(writers);
    log.start();
    assert_eq!(log.size(), writes.iter().filter(|write| write.reply.is_some()).count() as u64 + 1);
    check_replies(&log, &writes);
}

#[test]
fn an_old_backup_is_refused_and_the_newest_one_starts() {
    let mut log = TestLog::init();
    for (name, numbers) in [("old", 0..99), ("new", 99..149)] {
        log.start();
        log.fill(numbers);
        log.stop();
        copy_directory(&log.path("log/data"), &log.path(name));
    }
    copy_directory(&log.path("old"), &log.path("log/data"));
    log.refuses_to_start("with 100 entries, but this log has signed checkpoint 2 with 150");
    log.command("guard rebuild --force").arg(log.dir()).run().says(2, "behind the guard");
    copy_directory(&log.path("new"), &log.path("log/data"));
    log.start();
    assert_eq!(log.audit("").passes().json()["checkpoint"]["size"], 150);
}

#[test]
fn without_its_guard_a_log_signs_nothing_until_the_operator_says_so() {
    let mut log = TestLog::running();
    log.write("s", 1);
    log.stop();
    fs::remove_dir_all(log.path("log/guard")).unwrap();
    log.refuses_to_start("moorlog guard rebuild");
    log.command("guard rebuild").arg(log.dir()).run().says(2, "--force");
    log.refuses_to_start("moorlog guard rebuild");
    log.command("guard rebuild --force").arg(log.dir()).run().passes();
    log.start();
    log.write("s", 2);
    log.audit("").passes();
}

#[test]
fn the_witnesses_expose_a_whole_directory_restored_from_an_old_copy() {
    let [w1, w2, _] = &TestWitness::three();
    let mut log = TestLog::init();
    log.require(&[w1, w2], 2);
    let mut old = log.copy();
    log.start();
    log.write("s", 1);
    log.stop();
    old.refuses_to_start("holds a checkpoint of 2 entries");
    for copy in [&old, &log] {
        fs::remove_dir_all(copy.path("log/guard")).unwrap();
    }
    old.command("guard rebuild --force").arg(old.dir()).run().says(2, "would fork the log");
    assert_eq!(log.command("guard rebuild --json").arg(log.dir()).run().passes().json()["confirmedByWitnesses"], true);
}

#[test]
fn a_key_serves_only_its_own_store_and_only_once() {
    let (mut log, other) = (TestLog::running(), TestLog::init());
    log.command("serve --listen 127.0.0.1:0").arg(log.dir()).run().says(2, "another process");
    log.command("init --origin again").arg(log.dir()).run().says(2, "already holds files");
    log.stop();
    copy_directory(&other.path("log/data"), &log.path("log/data"));
    log.refuses_to_start("the store belongs to the log key");
    fs::remove_dir_all(log.path("log/data")).unwrap();
    log.refuses_to_start("holds no log");
    fs::create_dir(log.path("log/data")).unwrap();
    log.refuses_to_start("holds no log");
}

#[test]
fn recorded_time_never_goes_back_and_a_leap_ahead_needs_confirming() {
    let mut log = TestLog::running();
    let recorded_at = |log: &TestLog| log.write("s", 0)["event"]["recordedAt"].as_str().unwrap().to_owned();
    let first = recorded_at(&log);
    log.set_clock(-DAY);
    assert!(recorded_at(&log) >= first);

    log.set_clock(365 * DAY);
    let refused = log.http().post("/v1/streams/s/events", r#"{"eventType":"t","payload":0}"#);
    refused.is_problem(503, "the clock leapt");
    assert_eq!(refused.header("retry-after"), "1");
    log.http().get("/readyz").is_problem(503, "the clock leapt");
    log.set_clock(0);
    let seconds = |time: &str| time.parse::<moorlog::record::Timestamp>().unwrap().seconds();
    assert!(seconds(&recorded_at(&log)) < seconds(&first) + 3600);
    log.http().get("/readyz").is(200);

    log.stop();
    log.set_clock(365 * DAY);
    log.refuses_to_start("--accept-clock");
    log.try_start("--accept-clock").unwrap();
    assert!(recorded_at(&log) > first);
    assert_eq!(log.verify(&log.export("s"), "").passes().json()["events"], 4);
}
