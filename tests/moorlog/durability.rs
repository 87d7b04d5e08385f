//! Nothing acknowledged is lost, and no second history is signed.

use std::fs;
use std::time::Duration;

use crate::anchoring::Anchored;
use crate::support::eventually;
use crate::support::files::copy_directory;
use crate::support::log::{DAY, TestLog};
use crate::support::witness::TestWitness;
use crate::support::writers::{check_replies, finish, start_writers};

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
    let seconds = |time: &str| time.parse::<moorlog::Timestamp>().unwrap().seconds();
    assert!(seconds(&recorded_at(&log)) < seconds(&first) + 3600);
    log.http().get("/readyz").is(200);

    log.stop();
    log.set_clock(365 * DAY);
    log.refuses_to_start("--accept-clock");
    log.try_start("--accept-clock").unwrap();
    assert!(recorded_at(&log) > first);
    assert_eq!(log.verify(&log.export("s"), "").passes().json()["events"], 4);
}

#[test]
fn a_witness_that_returns_stops_a_log_that_started_from_an_old_copy() {
    let mut witness = TestWitness::running("w");
    let mut log = TestLog::init();
    log.require(&[&witness], 1);
    let mut old = log.copy();
    log.start();
    log.write("s", 1);
    log.stop();
    witness.kill();
    old.start();
    witness.start();
    eventually("a halt", || old.http().get("/readyz").text().contains("would fork the log").then_some(()));
    old.http().post("/v1/streams/s/events", r#"{"eventType":"t","payload":0}"#).is(503);
}

#[test]
fn a_quorum_confirms_nothing_while_the_other_witnesses_are_a_quorum_too() {
    let [w1, mut w2, _] = TestWitness::three();
    let mut log = TestLog::witnessed(&[&w1, &w2], 1);
    w2.kill();
    log.write("s", 1);
    let package = log.new_path("");
    log.client("export --stream s --with-entries --out").arg(&package).run().passes();
    assert!(log.verify(&package, "--complete").passes().checks("notChecked").contains(&"freshness".into()));
    log.stop();
    fs::remove_dir_all(log.path("log/guard")).unwrap();
    log.command("guard rebuild").arg(log.dir()).run().says(2, "--force");
}

#[test]
fn an_idle_log_restored_from_before_midnight_signs_the_same_statements_again() {
    let mut log = TestLog::init();
    let mut old = log.copy();
    let [first, again] = [(&mut log, 0), (&mut old, 77)].map(|(log, later)| {
        log.set_clock(2 * DAY + later);
        log.start();
        eventually("two cuts", || (log.http().get("/v1/checkpoints/2").status == 200).then_some(()));
        [1, 2].map(|seq| log.http().get(&format!("/v1/checkpoints/{seq}")).text())
    });
    assert_eq!(first, again);
}

#[test]
fn the_contract_exposes_an_old_copy_even_one_that_lacks_only_a_statement() {
    let mut anchored = Anchored::stopped();
    let mut oldest = anchored.log.copy();
    anchored.log.start();
    anchored.log.write("s", 1);
    anchored.log.stop();
    let mut idle = anchored.log.copy();
    anchored.log.start();
    anchored.anchor_now();
    anchored.log.stop();
    for old in [&mut oldest, &mut idle] {
        old.refuses_to_start("is a checkpoint of 2 entries");
        fs::remove_dir_all(old.path("log/guard")).unwrap();
        old.command("guard rebuild --force").arg(old.dir()).run().says(2, "would fork the log");
    }
    idle.try_start("--read-only").unwrap();
    idle.audit(&anchored.with_chain()).fails(4, "not_anchored");
    anchored.log.start();
}
