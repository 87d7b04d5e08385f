//! A log that has been shown to be an old copy stays stopped, and a restore undoes no revocation or quarantine.

use std::fs;

use serde_json::json;

use crate::anchoring::Anchored;
use crate::backup::{back_up, restore};
use crate::forks::twins;
use crate::support::eventually;
use crate::support::files::{copy_directory, read, rewrite};
use crate::support::http::Http;
use crate::support::log::TestLog;
use crate::support::process::moorlog;
use crate::support::witness::TestWitness;

const EVENTS: &str = "/v1/streams/s/events?wait=signed";
const EVENT: &str = r#"{"eventType":"t","payload":0}"#;

/// A stopped log with a write that every witness has cosigned, and a copy from before that.
fn newest_and_old(witnesses: &[&TestWitness], threshold: usize) -> (TestLog, TestLog) {
    let mut log = TestLog::init();
    log.require(witnesses, threshold);
    let old = log.copy();
    log.start();
    log.write("s", 1);
    let lines = || log.http().get("/checkpoint").text().matches('—').count();
    eventually("every witness", || (lines() == witnesses.len() + 1).then_some(()));
    log.stop();
    (log, old)
}

/// As litewitness does.
fn serve_only_add_checkpoint(witness: &TestWitness) {
    witness.proxy.handle(|call| if call.path == "/add-checkpoint" { call.forward() } else { (404, Vec::new()) });
}

fn go_silent(witness: &TestWitness) {
    witness.proxy.handle(|_| (502, Vec::new()));
}

fn forget(log: &TestLog) -> u64 {
    log.command("guard forget --json").arg(log.dir()).run().passes().json()["forgotten"].as_u64().unwrap()
}

#[test]
fn a_witnesss_proof_is_remembered_until_the_newest_store_is_back() {
    let witness = TestWitness::running("w");
    let (log, mut old) = newest_and_old(&[&witness], 1);
    old.refuses_to_start("holds a checkpoint of 2 entries");
    go_silent(&witness);
    assert_eq!(forget(&old), 0);
    old.refuses_to_start("holds a checkpoint of 2 entries");
    old.command("guard rebuild --force").arg(old.dir()).run().says(2, "would fork the log");

    copy_directory(&log.path("log/data"), &old.path("log/data"));
    old.start();
    old.http().post(EVENTS, EVENT).is(202);
}

#[test]
fn an_anchor_is_remembered_while_the_chain_is_out_of_reach() {
    let mut anchored = Anchored::stopped();
    let mut old = anchored.log.copy();
    anchored.log.start();
    anchored.log.write("s", 1);
    anchored.anchor_now();
    anchored.log.stop();
    old.refuses_to_start("is a checkpoint of 2 entries");
    anchored.rpc.handle(|_| (502, Vec::new()));
    old.refuses_to_start("is a checkpoint of 2 entries");
    assert_eq!(forget(&old), 1);
    old.start();
}

#[test]
fn witnesses_that_only_name_a_size_are_believed_in_numbers() {
    let [w1, w2, w3] = &TestWitness::three();
    let (log, mut old) = newest_and_old(&[w1, w2, w3], 2);
    [w1, w2, w3].into_iter().for_each(serve_only_add_checkpoint);
    fs::remove_dir_all(log.path("log/guard")).unwrap();
    assert_eq!(log.command("guard rebuild --json").arg(log.dir()).run().passes().json()["confirmedByWitnesses"], true);

    go_silent(w3);
    old.refuses_to_start("cosigned more: `w1` 2, `w2` 2.");
    go_silent(w2);
    old.refuses_to_start("cosigned more");
    assert_eq!(forget(&old), 1);

    // One of three stops nothing, and a second stops the log as it runs.
    old.start();
    old.http().get("/readyz").is(200);
    serve_only_add_checkpoint(w2);
    eventually("a halt", || old.http().get("/readyz").text().contains("cosigned more").then_some(()));
    old.http().post(EVENTS, EVENT).is(503);
    old.kill();
    [w1, w2].into_iter().for_each(go_silent);
    old.refuses_to_start("cosigned more");
}

#[test]
fn a_witness_that_never_met_the_log_confirms_nothing_however_often_it_is_asked() {
    let (mut log, witness) = (TestLog::running(), TestWitness::running("w"));
    log.stop();
    log.require(&[&witness], 1);
    fs::remove_dir_all(log.path("log/guard")).unwrap();
    for _ in 0..2 {
        log.command("guard rebuild").arg(log.dir()).run().says(2, "too few witnesses");
    }
}

#[test]
fn a_guard_of_a_newer_release_or_another_key_is_never_rebuilt_over() {
    let (mut log, other) = (TestLog::init(), TestLog::init());
    let (guard, own) = (log.path("log/guard/last-signed"), read(log.path("log/guard/last-signed")));
    let records = [
        (own.replace("guard 1", "guard 2"), "upgrade moorlog"),
        (read(other.path("log/guard/last-signed")), "another log key"),
    ];
    for (record, words) in records {
        fs::write(&guard, &record).unwrap();
        log.refuses_to_start(words);
        log.command("guard rebuild --force").arg(log.dir()).run().says(2, words);
        assert_eq!(read(&guard), record);
    }
    fs::write(&guard, own).unwrap();
    rewrite(&guard, |record| record.replace("\"size\":1", "\"size\":2"));
    log.refuses_to_start("damaged");
    log.command("guard rebuild --force").arg(log.dir()).run().passes();
    log.start();
}

#[test]
fn a_store_that_is_behind_its_guard_gives_no_backup() {
    let mut log = TestLog::init();
    log.start();
    log.stop();
    copy_directory(&log.path("log/data"), &log.path("old"));
    log.start();
    log.write("s", 1);
    log.stop();
    copy_directory(&log.path("old"), &log.path("log/data"));
    let backup = || log.command("backup --out").arg(log.path("file")).arg(log.dir()).run();
    backup().says(2, "behind the guard");
    let _signer = moorlog("signer").arg(crate::keys::move_keys_out(&log)).serve().unwrap();
    backup().says(2, "behind the guard");
    assert!(!log.path("file").exists());

    log.try_start("--read-only").unwrap();
    back_up(&log);
}

#[test]
fn revoking_a_token_outdates_the_backups_that_hold_it() {
    let mut log = TestLog::running();
    let created = log.client("token create --json --scope read").run().passes().json();
    let (id, token) = (created["id"].as_str().unwrap(), created["token"].as_str());
    let before = back_up(&log);
    log.client("token revoke").arg(id).run().passes();
    let incident = &log.http().get("/v1/streams/_incidents/events").json()["events"][0];
    assert_eq!((&incident["eventType"], &incident["payload"]), (&json!("moorlog.token.revoked"), &json!({ "id": id })));
    log.verify(&log.export("_incidents"), "").passes();
    let after = back_up(&log);
    log.stop();
    restore(&log, &before).passes();
    log.refuses_to_start("behind the guard");
    restore(&log, &after).passes();
    log.start();
    Http::new(log.url(), token).get("/v1/streams").is(401);
}

#[test]
fn a_quarantine_outlives_a_restore_until_it_is_lifted_and_stops_no_revocation() {
    let (mut log, twin) = twins(|_| {});
    log.write("s", 1);
    twin.write("s", 2);
    let created = log.client("token create --json --scope read").run().passes().json();
    let before = back_up(&log);
    let [a, b] = [&log, &twin].map(|side| json!({ "note": side.http().get("/checkpoint").text() }));
    let proof = json!({ "format": "moorlog.fork", "v": 1, "kind": "two_roots", "a": a, "b": b });
    log.http().post("/v1/equivocations", proof.to_string()).is(200);
    log.client("token revoke").arg(created["id"].as_str().unwrap()).run().passes();
    Http::new(log.url(), created["token"].as_str()).get("/v1/streams").is(401);

    log.stop();
    restore(&log, &before).passes();
    log.start();
    log.http().post(EVENTS, EVENT).is_problem(503, "under quarantine");
    log.client("fork lift --reason explained").run().passes();
    log.stop();
    log.start();
    log.write("s", 3);
}
