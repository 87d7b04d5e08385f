//! Several servers on one real PostgreSQL.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use crate::backup::{answers, back_up, fill_every_table, restore};
use crate::support::eventually;
use crate::support::http::Http;
use crate::support::log::TestLog;
use crate::support::postgres::Cluster;
use crate::support::witness::TestWitness;
use crate::support::writers::{Write, check_replies};

const MOST_WRITES: usize = 5000;

/// Copies of a stopped log, of which the first sequences.
pub fn servers<const N: usize>(log: &TestLog) -> [TestLog; N] {
    let mut servers = [(); N].map(|()| log.copy());
    servers.iter_mut().for_each(TestLog::start);
    servers
}

pub fn is_sequencing(server: &TestLog) -> bool {
    server.metric("moorlog_sequencing").is_some_and(|gauge| gauge > 0.0)
}

/// Sends one event again and again until it is acknowledged, as a client should.
pub fn insist(http: &Http, id: &str) -> Write {
    let (path, body) =
        ("/v1/streams/s/events".to_owned(), json!({ "eventType": "t", "id": id, "payload": id }).to_string());
    let answer = eventually(id, || Some(http.post(&path, &body)).filter(|answer| answer.status != 503));
    Write { reply: Some(answer.is(200).json()), path, body }
}

/// Runs `fault` while clients write through these servers, and gives all that they were told.
pub fn under_load(through: &[&TestLog], name: &str, fault: impl FnOnce()) -> Vec<Write> {
    let (done, clients) = (AtomicBool::new(false), through.iter().flat_map(|server| [server.http(), server.http()]));
    std::thread::scope(|scope| {
        let done = &done;
        let start = |(client, http)| {
            let ids = (0..MOST_WRITES).map(move |number| format!("{name}-{client}-{number}"));
            let ids = ids.take_while(move |_| !done.load(Ordering::Relaxed));
            scope.spawn(move || ids.map(|id| insist(&http, &id)).collect::<Vec<_>>())
        };
        let clients: Vec<_> = clients.enumerate().map(start).collect();
        let mut writes = vec![insist(&through[0].http(), &format!("{name}-before"))];
        std::thread::sleep(Duration::from_millis(200));
        fault();
        let since = Instant::now();
        writes.push(insist(&through[0].http(), &format!("{name}-after")));
        println!("{name}: writes resumed after {:?}", since.elapsed());
        done.store(true, Ordering::Relaxed);
        writes.extend(clients.into_iter().flat_map(|client| client.join().unwrap()));
        writes
    })
}

pub fn check_one_history(server: &TestLog, writes: &[Write]) {
    eventually("the server", || (server.http().get("/readyz").status == 200).then_some(()));
    check_replies(server, writes);
    let complete =
        format!("--complete --log {} --token-file {}", server.url(), server.path("log/admin.token").display());
    assert_eq!(server.verify(&server.export("s"), &complete).passes().json()["events"], writes.len());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn any_server_takes_writes_and_at_once_shows_what_another_took() {
    let (cluster, witness) = (Cluster::start(), TestWitness::running("w"));
    let log = TestLog::on_postgres(&cluster.url());
    log.require(&[&witness], 1);
    let [leader, follower] = &servers(&log);
    assert!(is_sequencing(leader) && !is_sequencing(follower));
    let token = fill_every_table(follower);
    follower.write("s", 0);
    assert_eq!(answers(follower, &token), answers(leader, &token));
    let id = leader.client("token list --json").run().passes().json()["tokens"][0]["id"].as_str().unwrap().to_owned();
    leader.client("token revoke").arg(id).run().passes();
    Http::new(follower.url(), Some(&token)).get("/v1/streams").is(401);

    // Reads are its own work: they go on while the other cannot answer.
    leader.server.as_ref().unwrap().process.signal(Signal::STOP);
    follower.http().get("/v1/streams/s/events").is(200);
    leader.server.as_ref().unwrap().process.signal(Signal::CONT);
    log.command("init --origin other --store postgres")
        .arg(log.path("other"))
        .env("MOORLOG_POSTGRES_URL", cluster.url())
        .run()
        .says(2, "already holds a log");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn another_server_takes_over_from_one_that_is_killed_or_paused() {
    let cluster = Cluster::start();
    let [mut first, second, third] = servers(&TestLog::on_postgres(&cluster.url()));
    let mut writes = under_load(&[&second, &third], "killed", || first.kill());
    first.start();

    let (paused, other) = if is_sequencing(&second) { (&second, &third) } else { (&third, &second) };
    let process = &paused.server.as_ref().unwrap().process;
    writes.extend(under_load(&[&first, other], "paused", || process.signal(Signal::STOP)));
    writes.extend(under_load(&[&first, other], "resumed", || process.signal(Signal::CONT)));
    writes.push(insist(&paused.http(), "through the one that was paused"));
    for server in [&first, &second, &third] {
        check_one_history(server, &writes);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nothing_acknowledged_is_lost_when_a_synchronous_standby_is_promoted() {
    let primary = Cluster::start();
    let standby = primary.synchronous_standby();
    let url = format!("postgres://moorlog@127.0.0.1:{},127.0.0.1:{}/postgres", primary.port, standby.port);
    let [first, second] = &servers(&TestLog::on_postgres(&url));
    let writes = under_load(&[first, second], "promoted", || {
        primary.kill();
        standby.promote();
    });
    check_one_history(first, &writes);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_server_signs_from_a_database_that_went_back() {
    let cluster = Cluster::start();
    let [mut first, mut second] = servers(&TestLog::on_postgres(&cluster.url()));
    cluster.sql("CREATE TABLE old AS TABLE moorlog_rows");
    first.write("s", 0);
    let guard = |server: &TestLog| fs::read(server.path("log/guard/last-signed")).unwrap();
    eventually("the follower's guard", || (guard(&second) == guard(&first)).then_some(()));
    cluster.sql("DELETE FROM moorlog_rows; INSERT INTO moorlog_rows TABLE old; UPDATE moorlog_fence SET head = (SELECT value FROM old WHERE kind = 0 AND key = 'head')");
    for server in [&first, &second] {
        server.http().post("/v1/digests", json!({ "digest": "11".repeat(32) }).to_string()).is(503);
        eventually("a refusal", || server.http().get("/readyz").text().contains("behind the guard").then_some(()));
    }
    for server in [&mut first, &mut second] {
        server.stop();
        server.refuses_to_start("behind the guard");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_flipped_bit_stops_the_log_and_a_backup_rebuilds_what_is_derived() {
    let (cluster, mut log) = (Cluster::start(), TestLog::running());
    let token = fill_every_table(&log);
    let (before, file) = (answers(&log, &token), back_up(&log));
    log.stop();
    log.set("store", "engine", "postgres");
    log.set("store", "url", cluster.url());
    restore(&log, &file).passes();
    let flip = |row| {
        cluster
            .sql(&format!("UPDATE moorlog_rows SET value = set_byte(value, 16, get_byte(value, 16) # 1) WHERE {row}"))
    };
    let (entries, hashes) =
        (r"kind = 1 AND key = '\xff0000000000000001'", r"kind = 1 AND key = '\x000000000000000001'");
    for (row, words) in [(entries, "damaged"), (hashes, "damaged"), ("kind = 0 AND key = 'head'", "refusing to sign")] {
        flip(row);
        log.refuses_to_start(words);
        flip(row);
    }
    log.start();
    assert_eq!(answers(&log, &token), before);
    log.stop();

    flip(entries);
    log.command("backup --out").arg(log.path("x")).arg(log.dir()).run().says(2, "do not give the root");
    flip(entries);
    flip(hashes);
    cluster.sql("DELETE FROM moorlog_rows WHERE kind BETWEEN 6 AND 10");
    let file = back_up(&log);
    log.set("store", "engine", "fjall");
    restore(&log, &file).passes();
    log.start();
    assert_eq!(answers(&log, &token), before);
    log.audit("").passes();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_verified_and_an_unsafe_or_newer_database_is_refused() {
    let (cluster, other) = (Cluster::start(), Cluster::start());
    let mut log = TestLog::on_postgres(&cluster.url());
    log.set("store", "url", cluster.url().replace("moorlog@", "moorlog:SECRET@") + "?sslmode=require");
    log.set("store", "ca_file", other.use_tls().to_str().unwrap());
    log.refuses_to_start("does not support TLS");
    let certificate = cluster.use_tls();
    eventually("TLS", || log.try_start("").unwrap_err().stderr.contains("certificate").then_some(()));
    log.set("store", "ca_file", certificate.to_str().unwrap());
    log.start();
    log.write("s", 0);
    assert_eq!(
        cluster.sql(
            "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'moorlog'"
        ),
        "t"
    );
    log.stop();

    cluster.sql("ALTER DATABASE postgres SET synchronous_commit = off");
    log.refuses_to_start("could lose acknowledged entries");
    cluster.sql("INSERT INTO moorlog_migrations VALUES (2)");
    log.refuses_to_start("schema version 2");
    cluster.kill();
    assert!(!log.try_start("").unwrap_err().stderr.contains("SECRET"));
}
