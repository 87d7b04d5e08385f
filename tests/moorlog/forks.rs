//! Real servers with one key on diverging copies: alarm, investigation, quarantine.

use std::ffi::OsStr;
use std::fs;

use serde_json::{Value, json};

use crate::support::eventually;
use crate::support::files::{copy_directory, read};
use crate::support::forge::merged;
use crate::support::http::Http;
use crate::support::log::{ORIGIN, TestLog};
use crate::support::process::{Finished, moorlog};
use crate::support::proxy::Proxy;
use crate::support::witness::TestWitness;

const EVENTS: &str = "/v1/streams/s/events";
const EVENT: &str = r#"{"eventType":"t","payload":0}"#;

/// Two running logs that share their first entries.
pub fn twins(shared: impl FnOnce(&TestLog)) -> (TestLog, TestLog) {
    let mut a = TestLog::running();
    shared(&a);
    a.stop();
    let mut b = a.copy();
    a.start();
    b.start();
    (a, b)
}

fn investigate(log: &TestLog, a: impl AsRef<OsStr>, b: impl AsRef<OsStr>, flags: &str) -> Finished {
    let command = moorlog("fork investigate --json")
        .arg(a)
        .arg(b)
        .arg("--policy")
        .arg(log.policy())
        .arg("--out")
        .arg(log.new_path(""));
    command.args(flags).env("MOORLOG_TOKEN", log.token()).run()
}

#[test]
fn a_split_view_goes_from_alarm_to_proof_to_quarantine_and_back() {
    let [mut w1, w2, w3] = TestWitness::three();
    let mut a = TestLog::witnessed(&[&w1, &w2, &w3], 2);
    a.write("s", "common");
    eventually("every witness", || (a.http().get("/checkpoint").text().matches('—').count() == 4).then_some(()));
    a.stop();
    // Each server asks its own witnesses, and w2 has been made to forget, so that it signs for both.
    let (mut b, mut two_faced) = (a.copy(), TestWitness::running("w2"));
    two_faced.kill();
    copy_directory(&w2.dir(), &two_faced.dir());
    two_faced.start();
    let auditors = read(a.policy());
    fs::write(a.policy(), auditors.replace(&w3.proxy.url, "")).unwrap();
    fs::write(b.policy(), auditors.replace(&w1.proxy.url, "").replace(&w2.proxy.url, &two_faced.proxy.url)).unwrap();
    a.start();
    b.start();
    let (servers_policy, auditor) = (read(a.policy()), a.save(&auditors));
    let monitor = |flags: &str| {
        a.client("monitor --once --json --state").arg(a.path("watch")).arg("--policy").arg(&auditor).args(flags).run()
    };
    monitor("").passes();
    a.write("s", "blocked");
    a.write("s", "later");
    b.write("s", "<script>allowed</script>");

    let proof = a.path("watch/fork.json");
    monitor("").fails(3, "fork");
    a.verify(&proof, "").fails(3, "fork");
    fs::write(a.policy(), &auditors).unwrap();
    let found = investigate(&a, a.url(), b.url(), &format!("--token-file-b {}", b.path("log/admin.token").display()));
    found.fails(3, "fork");
    let found = found.json();
    assert_eq!(
        (&found["firstDivergence"], &found["lastCommon"]["size"], &found["b"]["firstOwn"]["seq"]),
        (&json!(2), &json!(2), &json!(2))
    );
    assert_eq!(
        [&found["a"]["witnesses"], &found["b"]["witnesses"], &found["witnessesOnBoth"]],
        [&json!(["w1", "w2"]), &json!(["w2", "w3"]), &json!(["w2"])]
    );
    assert_eq!(found["a"]["affected"][0]["payload"], "\"blocked\"");
    a.verify(found["proofFile"].as_str().unwrap().as_ref(), "").fails(3, "fork");
    let report = read(found["reportFile"].as_str().unwrap());
    assert!(report.contains("<svg") && report.contains("&lt;script&gt;allowed") && !report.contains("<script"));

    a.http().post(EVENTS, EVENT).is(200);
    monitor("--report").fails(3, "fork");
    fs::write(a.policy(), servers_policy).unwrap();
    a.kill();
    w1.kill();
    w1.start();
    a.start();
    a.http().post(EVENTS, EVENT).is_problem(503, "under quarantine");
    a.http().get("/readyz").is_problem(503, "quarantine");
    assert_eq!(a.metric("moorlog_quarantined"), Some(1.0));
    a.verify(&a.export("s"), "").passes();
    let again = || w1.http().post("/add-checkpoint", format!("old 5\n\n{}", a.http().get("/checkpoint").text()));
    assert!(again().is(403).text().contains("stopped cosigning"));

    Http::new(a.url(), None).post("/v1/equivocations/lift", r#"{"reason":"x"}"#).is(401);
    a.client("fork lift --reason").arg("a restored copy was started by mistake").run().passes();
    for witness in [&w1, &w2] {
        moorlog("witness lift --reason explained").arg(witness.dir()).arg(ORIGIN).run().passes();
    }
    a.write("s", "after");
    let incidents = a.http().get("/v1/streams/_incidents/events").json();
    assert_eq!(incidents["events"][0]["payload"]["reason"], "a restored copy was started by mistake");
    a.verify(&a.export("_incidents"), "").passes();
    // The old proof is still valid, and no longer news.
    moorlog("fork report --policy").arg(a.policy()).arg(&proof).arg("--log").arg(a.url()).run().passes();
    a.write("s", "still");
    a.client("fork lift --reason again").run().says(2, "not under quarantine");
}

#[test]
fn only_a_contradiction_under_the_logs_own_key_causes_a_quarantine_and_the_log_tells_its_witnesses() {
    let fork_proof = |(a, b): &(TestLog, TestLog)| {
        a.write("s", 1);
        b.write("s", 2);
        investigate(a, a.url(), b.url(), "").json()["forkProof"].clone()
    };
    let (mut ours, witness) = (twins(|_| {}), TestWitness::running("w"));
    let (valid, strangers) = (fork_proof(&ours), fork_proof(&twins(|_| {})));
    let log = &mut ours.0;
    log.stop();
    log.require(&[&witness], 1);
    log.start();
    let honest = merged(valid.clone(), &json!({ "b": valid["a"] }));
    for server in [Http::new(log.url(), None), witness.http()] {
        for (body, status) in [(&strangers, 422), (&honest, 422), (&json!({}), 400)] {
            server.post("/v1/equivocations", body.to_string()).is(status);
        }
    }
    log.write("s", 3);

    assert_eq!(
        Http::new(log.url(), None).post("/v1/equivocations", valid.to_string()).is(200).json()["quarantined"],
        true
    );
    let request = format!("old 3\n\n{}", log.http().get("/checkpoint").text());
    eventually("the witness to stop", || {
        (witness.http().post("/add-checkpoint", &request).status == 403).then_some(())
    });
}

#[test]
fn the_split_in_a_million_entries_is_found_in_under_twenty_tile_reads() {
    let (a, b) = twins(|log| log.fill(0..999_000));
    a.fill(2_000_000..2_001_500);
    b.fill(3_000_000..3_071_000);
    let (reads, counted) = std::sync::mpsc::channel();
    let proxies = [&a, &b].map(|log| {
        let (proxy, reads) = (Proxy::to(log.http()), reads.clone());
        proxy.handle(move |call| {
            reads.send(call.path.starts_with("/tile/")).unwrap();
            call.forward()
        });
        proxy
    });
    let found = investigate(&a, &proxies[0].url, &proxies[1].url, "").json();
    let tile_reads = counted.try_iter().filter(|is_tile| *is_tile).count();
    println!("tile reads: {tile_reads}");
    assert_eq!(
        (&found["firstDivergence"], &found["kind"], &found["tileReads"]),
        (&json!(999_001), &json!("not_prefix"), &json!(tile_reads))
    );
    assert!(tile_reads < 20);
}

#[test]
fn it_says_what_two_checkpoints_or_packages_show_and_what_more_it_needs() {
    let (a, b) = twins(|log| log.fill(0..5));
    let note = |log: &TestLog| log.save(log.http().get("/checkpoint").body);
    let record = |log: &TestLog| log.save(log.http().get("/v1/checkpoints/latest").body);
    let early = note(&a);
    for (log, payload) in [(&a, 1), (&b, 2)] {
        log.write("s", payload);
        log.fill(10..13);
    }
    let undecided = investigate(&a, &early, note(&a), "");
    undecided.fails(4, "undecided");
    undecided.says(4, "as a log's URL");
    investigate(&a, &early, a.url(), "").passes();
    investigate(&a, a.url(), a.url(), "").passes();

    let shape = |found: Finished| {
        (found.status, ["kind", "firstDivergence", "divergenceWithin"].map(|field| found.json()[field].clone()))
    };
    assert_eq!(shape(investigate(&a, note(&a), note(&b), "")), (3, [json!("two_roots"), Value::Null, json!([0, 9])]));
    assert_eq!(
        shape(investigate(&a, a.export("s"), b.export("s"), "")),
        (3, [json!("two_roots"), json!(6), Value::Null])
    );
    let (smaller, package) = (record(&a), a.export("s"));
    b.fill(20..30);
    assert_eq!(shape(investigate(&a, &package, b.url(), "")), (3, [json!("not_prefix"), json!(6), Value::Null]));
    assert_eq!(shape(investigate(&a, &smaller, record(&b), "")), (3, [json!("broken_link"), Value::Null, Value::Null]));
    investigate(&a, a.url(), TestLog::running().url(), "").fails(1, "checkpoint_signature");

    // Tiles that lead nowhere accuse nobody.
    let lying = Proxy::to(a.http());
    lying.handle(
        |call| if call.path.starts_with("/tile/") { (200, vec![7; call.forward().1.len()]) } else { call.forward() },
    );
    investigate(&a, &early, &lying.url, "").fails(1, "tile");
}

#[test]
fn the_chain_shows_which_side_was_anchored() {
    let mut anchored = crate::anchoring::Anchored::stopped();
    let fork = crate::chain_checks::fork_of(&anchored);
    anchored.log.start();
    fork.write("s", "forged");
    anchored.log.write("s", "true");
    anchored.anchor_now();
    let found = investigate(&fork, fork.url(), anchored.log.url(), &anchored.with_chain()).json();
    assert!(
        found["a"]["anchoredIn"].is_null() && found["b"]["anchoredIn"].as_str().unwrap().contains(&anchored.contract),
        "{found}"
    );
    assert!(found["needs"][0].as_str().unwrap().contains("entries of B"), "{found}");
}

#[test]
fn an_audit_that_meets_a_statement_of_another_branch_saves_the_proof() {
    let (a, b) = twins(|_| {});
    for (log, payload) in [(&a, 1), (&b, 2), (&a, 3)] {
        log.write("s", payload);
    }
    let (mixing, other) = (Proxy::to(a.http()), b.http().get("/v1/checkpoints/1").json());
    mixing.handle(move |call| match call.forward() {
        (status, body) if call.path.starts_with("/v1/checkpoints?") => {
            let mut page: Value = serde_json::from_slice(&body).unwrap();
            page["checkpoints"][1] = other.clone();
            (status, page.to_string().into())
        }
        answer => answer,
    });
    moorlog("audit --json --log")
        .arg(&mixing.url)
        .arg("--policy")
        .arg(a.policy())
        .arg("--fork-proof")
        .arg(a.path("proof"))
        .run()
        .fails(3, "fork");
    a.verify(&a.path("proof"), "").fails(3, "fork");
}
