//! The log's side of witnessing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use moorlog::internals::tlog::checkpoint::Checkpoint;
use serde_json::json;

use crate::support::eventually;
use crate::support::files::rewrite;
use crate::support::log::TestLog;
use crate::support::proxy::{Call, Response};
use crate::support::witness::TestWitness;

const EVENTS: &str = "/v1/streams/s/events";
const EVENT: &str = r#"{"eventType":"t","payload":0}"#;

fn published(log: &TestLog) -> Option<Checkpoint> {
    Checkpoint::parse(&log.http().get("/checkpoint").text()).ok()
}

#[test]
fn without_a_quorum_writes_are_durable_and_unpublished_until_it_returns() {
    let [w1, mut w2, mut w3] = TestWitness::three();
    let mut log = TestLog::witnessed(&[&w1, &w2, &w3], 2);
    w3.kill();
    log.verify(&log.save(log.write("s", 0).to_string()), "").passes();

    w2.kill();
    log.http().post(&format!("{EVENTS}?wait=signed"), EVENT).is(202);
    log.kill();
    log.set("witnesses", "quorum_wait", "100ms");
    log.start();
    let reply = log.http().post(EVENTS, EVENT).is(202).json();
    log.verify(&log.save(reply.to_string()), "").fails(1, "quorum");
    assert_eq!((published(&log).unwrap().tree.size, log.size()), (2, 4));
    log.http().get("/v1/proofs/3").is_problem(503, "durable");
    log.client("export --stream s --out").arg(log.path("early")).run().says(0, "Newer events were left out");

    w3.start();
    let proof = eventually("the quorum", || Some(log.http().get("/v1/proofs/3")).filter(|answer| answer.status == 200));
    let verified = log
        .verify(&log.save(json!({ "event": reply["event"], "proof": proof.text() }).to_string()), "")
        .passes()
        .json();
    assert_eq!(
        verified["witnesses"].as_array().unwrap().iter().map(|witness| &witness["name"]).collect::<Vec<_>>(),
        ["w1", "w3"]
    );
}

#[test]
fn no_misbehaving_witness_stops_the_others_and_each_catches_up_afterwards() {
    let faults: [fn(&Call) -> Response; 7] = [
        |_| (500, b"\x1b[2Jdown".to_vec()),
        |_| (200, b"\xff\xfe nonsense".to_vec()),
        |_| (200, "— stranger AAAAAAE=\n".into()),
        |_| (200, vec![b'x'; 2 << 20]),
        |_| (409, b"18446744073709551615\n".to_vec()),
        |_| (409, b"1\n".to_vec()),
        |call| {
            let (status, mut body) = call.forward();
            body[40] = if body[40] == b'A' { b'B' } else { b'A' };
            (status, body)
        },
    ];
    let [w1, w2, w3] = &TestWitness::three();
    let log = TestLog::witnessed(&[w1, w2, w3], 2);
    let cosignatures = || published(&log).unwrap().note.signatures.len() - 1;
    for fault in faults {
        let asked = Arc::new(AtomicUsize::new(0));
        let counter = asked.clone();
        w3.proxy.handle(move |call| {
            counter.fetch_add(1, Ordering::Relaxed);
            if call.path == "/add-checkpoint" { fault(call) } else { (404, Vec::new()) }
        });
        log.verify(&log.save(log.write("s", 0).to_string()), "").passes();
        eventually("a retry", || (asked.load(Ordering::Relaxed) > 1).then_some(()));
        assert_eq!(cosignatures(), 2);
        let lag = |name: &str| log.metric(&format!("moorlog_witness_lag_entries{{witness=\"{name}\"}}"));
        assert!(lag("w1") == Some(0.0) && lag("w3") > Some(0.0));
        w3.proxy.heal();
        eventually("the third cosignature", || (cosignatures() == 3).then_some(()));
    }
    assert!(!log.server.as_ref().unwrap().stderr().contains('\x1b'));
}

#[test]
fn a_slow_witness_still_completes_quorums_on_a_busy_log() {
    let [w1, w2, _] = &TestWitness::three();
    w2.proxy.handle(|call| {
        std::thread::sleep(Duration::from_millis(200));
        call.forward()
    });
    let log = TestLog::witnessed(&[w1, w2], 2);
    eventually("a quorum under load", || {
        log.http().post(&format!("{EVENTS}?wait=signed"), EVENT);
        published(&log).filter(|checkpoint| checkpoint.tree.size > 20)
    });
    log.audit("").passes();
}

#[test]
fn a_rate_limit_is_obeyed() {
    let witness = TestWitness::running("w");
    let log = TestLog::witnessed(&[&witness], 1);
    log.write("s", 0);
    let (asked_at, times) = std::sync::mpsc::channel();
    witness.proxy.handle(move |_| {
        let _ = asked_at.send(Instant::now());
        (429, Vec::new())
    });
    log.http().post(&format!("{EVENTS}?wait=signed"), EVENT).is(202);
    let (first, second) = (times.recv().unwrap(), times.recv().unwrap());
    assert!(second - first >= Duration::from_secs(1));
}

#[test]
fn an_idle_log_gets_fresh_cosignatures_of_either_kind() {
    let witness = TestWitness::running("w");
    let mut log = TestLog::init();
    log.require(&[&witness], 1);
    rewrite(log.policy(), |policy| policy.replace(&witness.vkeys[0], &witness.vkeys[1]));
    log.set("witnesses", "refresh_interval", "200ms");
    log.start();
    let reply = log.write("s", 0);
    assert!(reply["proof"].as_str().unwrap().len() > 3300);
    let witnessed_by = || log.audit("").passes().json()["witnessedBy"].as_str().unwrap().to_owned();
    let first = witnessed_by();
    eventually("a later cosignature", || (witnessed_by() > first).then_some(()));
}

#[test]
fn witnesses_that_pull_at_their_own_pace_meet_on_one_checkpoint_of_a_busy_log() {
    let ([mut w1, mut w2, _], mut log) = (TestWitness::three(), TestLog::init());
    log.require(&[&w1, &w2], 2);
    rewrite(log.policy(), |policy| policy.replace(&w1.proxy.url, "").replace(&w2.proxy.url, ""));
    log.start();
    for (witness, interval) in [(&mut w1, "30ms"), (&mut w2, "170ms")] {
        witness.kill();
        witness.start_with(&format!("--pull {} --pull-interval {interval}", log.url()));
    }
    let mut sizes = std::collections::BTreeSet::new();
    eventually("several quorums under load", || {
        log.http().post(&format!("{EVENTS}?wait=signed"), EVENT);
        sizes.extend(published(&log).map(|checkpoint| checkpoint.tree.size));
        (sizes.len() > 4).then_some(())
    });
    log.verify(&log.save(log.write("s", 0).to_string()), "").passes();

    let (anyone, note) = (crate::support::http::Http::new(log.url(), None), published(&log).unwrap());
    let with_lines = |change: fn(&mut Checkpoint)| {
        let mut note = note.clone();
        change(&mut note);
        anyone.post("/v1/cosignatures", note.to_string())
    };
    assert_eq!(with_lines(|_| {}).is(200).json()["witnesses"], json!(["w1", "w2"]));
    with_lines(|note| note.note.signatures.truncate(1)).is_problem(403, "no line");
    with_lines(|note| note.note.signatures[1].signature[20] ^= 1).is_problem(403, "invalid");
    anyone
        .post("/v1/cosignatures", TestLog::running().http().get("/checkpoint").body)
        .is_problem(409, "no recent candidate");
}
