//! Servers on a real PostgreSQL, when the database, a clock or a signer goes wrong.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use super::postgres::{check_one_history, insist, is_sequencing, servers, under_load};
use crate::anchoring::Anchored;
use crate::backup::{back_up, restore};
use crate::keys::move_keys_out;
use crate::support::eventually;
use crate::support::files::read;
use crate::support::http::Answer;
use crate::support::log::{DAY, TestLog};
use crate::support::postgres::Cluster;
use crate::support::process::moorlog;
use crate::support::witness::TestWitness;
use crate::support::writers::check_replies;

const KEEP: &str = "CREATE TABLE old AS TABLE moorlog_rows";
const GO_BACK: &str = "DELETE FROM moorlog_rows; INSERT INTO moorlog_rows TABLE old;
    UPDATE moorlog_fence SET head = (SELECT value FROM old WHERE kind = 0 AND key = 'head')";
const EMPTY: &str = "DROP TABLE moorlog_rows, moorlog_fence, moorlog_seen, moorlog_migrations";

fn try_write(server: &TestLog) -> Answer {
    server.http().post("/v1/digests?wait=signed", json!({ "digest": "11".repeat(32) }).to_string())
}

#[track_caller]
fn wait_for_refusal(server: &TestLog, words: &str) {
    eventually(words, || server.http().get("/readyz").text().contains(words).then_some(()));
    try_write(server).is(503);
}

fn statements(cluster: &Cluster) -> String {
    cluster.sql("SELECT count(*) FROM moorlog_rows WHERE kind = 2")
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancelled_wait_for_the_standby_is_no_commit() {
    let primary = Cluster::start();
    let standby = primary.synchronous_standby();
    primary.sql("ALTER DATABASE postgres SET client_min_messages = error");
    let url = format!("postgres://moorlog@127.0.0.1:{},127.0.0.1:{}/postgres", primary.port, standby.port);
    let [log] = &servers(&TestLog::on_postgres(&url));
    let mut writes = vec![insist(&log.http(), "before")];
    let guard = read(log.path("log/guard/last-signed"));

    standby.kill();
    std::thread::scope(|scope| {
        let write = scope.spawn(|| try_write(log));
        eventually("an answer", || {
            primary.sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
            write.is_finished().then_some(())
        });
        write.join().unwrap().is(503);
    });
    assert!(log.server.as_ref().unwrap().stderr().contains("stopped waiting for its standby"));
    assert_eq!(read(log.path("log/guard/last-signed")), guard);

    primary.kill();
    standby.resume();
    standby.promote();
    writes.push(insist(&log.http(), "after"));
    check_one_history(log, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_running_server_stops_writing_to_a_database_that_turns_unsafe_or_newer() {
    let cluster = Cluster::start();
    let [log] = &servers(&TestLog::on_postgres(&cluster.url()));
    let mut writes = Vec::new();
    for (bad, good, words) in [
        ("ALTER SYSTEM SET synchronous_commit = off", "ALTER SYSTEM RESET ALL", "could lose"),
        ("ALTER SYSTEM SET synchronous_commit = remote_write", "ALTER SYSTEM RESET ALL", "could lose"),
        ("ALTER SYSTEM SET fsync = off", "ALTER SYSTEM RESET ALL", "could lose"),
        (
            "UPDATE moorlog_fence SET least_version = 2",
            "UPDATE moorlog_fence SET least_version = 1",
            "schema version 2",
        ),
    ] {
        let before = statements(&cluster);
        cluster.sql(bad);
        cluster.sql("SELECT pg_reload_conf()");
        wait_for_refusal(log, words);
        assert_eq!(statements(&cluster), before);
        cluster.sql(good);
        cluster.sql("SELECT pg_reload_conf()");
        writes.push(insist(&log.http(), bad));
    }
    check_one_history(log, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_databases_default_isolation_does_not_matter() {
    let cluster = Cluster::start();
    cluster.sql("ALTER DATABASE postgres SET default_transaction_isolation = 'repeatable read'");
    let [log] = &servers(&TestLog::on_postgres(&cluster.url()));
    let term = cluster.sql("SELECT term FROM moorlog_fence");
    // Long enough for several renewals to meet a commit.
    let writes = under_load(&[log], "isolated", || std::thread::sleep(std::time::Duration::from_secs(2)));
    assert_eq!(cluster.sql("SELECT term FROM moorlog_fence"), term);
    check_one_history(log, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_whose_guard_is_ahead_stops_one_whose_guard_is_too_old_to_know() {
    let cluster = Cluster::start();
    let [mut last, mut stale] = servers(&TestLog::on_postgres(&cluster.url()));
    stale.stop();
    cluster.sql(KEEP);
    last.write("s", 0);
    last.stop();
    cluster.sql("CREATE TABLE newest AS TABLE moorlog_rows");
    cluster.sql(GO_BACK);

    stale.start();
    assert!(is_sequencing(&stale));
    last.refuses_to_start("behind the guard");
    try_write(&stale).is(503);
    wait_for_refusal(&stale, "behind the guard of one of its servers");

    cluster.sql(&GO_BACK.replace("old", "newest"));
    insist(&stale.http(), "on the newest copy");
    last.start();
    last.audit("").passes();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_restore_needs_the_last_guard_and_tells_every_server_if_that_is_ahead() {
    let cluster = Cluster::start();
    let mut stale = TestLog::on_postgres(&cluster.url());
    let [mut last] = servers(&stale);
    last.write("s", 0);
    let old = back_up(&last);
    last.write("s", 1);
    let newest = back_up(&last);
    last.stop();

    cluster.sql(EMPTY);
    restore(&stale, &old).says(2, "the server that sequenced last");
    restore(&last, &old).says(0, "behind the guard");
    stale.refuses_to_start("behind the guard of one of its servers");
    cluster.sql(EMPTY);
    stale.command("restore --force").arg(stale.dir()).arg(&newest).run().passes();
    stale.start();
    assert_eq!(stale.write("s", 2)["event"]["seq"], 2);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_a_witness_showed_at_a_takeover_stops_every_server_when_the_witness_is_away() {
    let (cluster, mut witness) = (Cluster::start(), TestWitness::running("w"));
    let mut fresh = TestLog::on_postgres(&cluster.url());
    fresh.require(&[&witness], 1);
    let [mut leader, follower] = servers(&fresh);
    let process = &follower.server.as_ref().unwrap().process;
    process.signal(Signal::STOP);
    cluster.sql(KEEP);
    leader.write("s", 0);
    leader.kill();
    cluster.sql(GO_BACK);
    process.signal(Signal::CONT);
    wait_for_refusal(&follower, "holds a checkpoint of 2 entries");

    witness.kill();
    let term = || cluster.sql("SELECT term FROM moorlog_fence").parse::<u64>().unwrap();
    let first = term();
    eventually("two more tries", || (term() > first + 4).then_some(()));
    wait_for_refusal(&follower, "holds a checkpoint of 2 entries");
    fresh.refuses_to_start("holds a checkpoint of 2 entries");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_takeover_asks_the_contract() {
    let (cluster, mut anchored) = (Cluster::start(), Anchored::running());
    let file = back_up(&anchored.log);
    anchored.log.stop();
    anchored.log.set("store", "engine", "postgres");
    anchored.log.set("store", "url", cluster.url());
    restore(&anchored.log, &file).passes();
    let mut follower = anchored.log.copy();
    anchored.log.start();
    follower.start();
    let process = &follower.server.as_ref().unwrap().process;
    process.signal(Signal::STOP);
    cluster.sql(KEEP);
    anchored.log.write("s", 0);
    anchored.anchor_now();
    anchored.log.kill();
    cluster.sql(GO_BACK);
    process.signal(Signal::CONT);
    wait_for_refusal(&follower, "is a checkpoint of 2 entries");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_backup_keeps_a_last_commit_whose_signatures_were_lost_and_no_cut_beyond_it() {
    let cluster = Cluster::start();
    let [mut log] = servers(&TestLog::on_postgres(&cluster.url()));
    let writes = ["first", "last"].map(|id| insist(&log.http(), id));
    log.stop();
    cluster.sql("DELETE FROM moorlog_rows WHERE kind = 3 AND key = (SELECT key FROM moorlog_rows WHERE kind = 3 ORDER BY key DESC LIMIT 1)");
    // As a commit leaves it that comes while the backup is being written.
    cluster.sql("INSERT INTO moorlog_rows VALUES (11, int8send(extract(epoch FROM now())::bigint + 60), '{}')");
    let file = back_up(&log);
    assert!(!read(&file).contains(" {}\n"));
    log.set("store", "engine", "fjall");
    restore(&log, &file).passes();
    log.start();
    check_replies(&log, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_whose_clock_is_ahead_does_not_take_over() {
    let cluster = Cluster::start();
    let log = TestLog::on_postgres(&cluster.url());
    log.set("retention", "period", "5d");
    let [mut leader, follower] = servers(&log);
    leader.write("s", "kept");
    follower.set_clock(6 * DAY);
    leader.stop();
    wait_for_refusal(&follower, "the database's clock");
    follower.set_clock(0);
    insist(&follower.http(), "once it is right");
    assert_eq!(follower.http().get("/v1/streams/s/events").json()["events"][0]["payload"], "kept");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_whose_signer_hangs_hands_the_lease_on() {
    let cluster = Cluster::start();
    let mut leader = TestLog::on_postgres(&cluster.url());
    let mut other = leader.copy();
    let signer = moorlog("signer").arg(move_keys_out(&leader)).serve().unwrap();
    leader.start();
    other.start();
    let mut writes = vec![insist(&leader.http(), "before")];
    signer.process.signal(Signal::STOP);
    writes.push(insist(&other.http(), "during"));
    assert!(is_sequencing(&other));
    leader.http().get("/readyz").is_problem(503, "no answer");
    signer.process.signal(Signal::CONT);
    writes.push(insist(&leader.http(), "after"));
    check_one_history(&leader, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_that_share_one_signer_fail_over_and_share_its_guard() {
    let cluster = Cluster::start();
    let log = TestLog::on_postgres(&cluster.url());
    let signer = moorlog("signer").arg(move_keys_out(&log)).serve().unwrap();
    log.set("keys", "signer_socket", fs::canonicalize(&signer.url).unwrap().to_str().unwrap());
    let [mut first, mut second] = servers(&log);
    cluster.sql(KEEP);
    let writes = under_load(&[&second], "shared", || first.kill());
    check_one_history(&second, &writes);
    second.stop();
    cluster.sql(GO_BACK);
    log.copy().refuses_to_start("behind the guard");
}
