//! The reply to one write, and a bare tlog-proof, verified offline.

use std::fs;

use moorlog::internals::tlog::proof::{self, TlogProof};
use serde_json::{Value, json};

use crate::support::files::{mutations, read, sha256, utf16};
use crate::support::log::TestLog;
use crate::support::process::moorlog;
use crate::support::witness::TestWitness;

#[test]
fn a_reply_verifies_with_the_server_gone_and_fails_if_any_field_is_changed() {
    let [w1, w2, _] = &TestWitness::three();
    let mut log = TestLog::witnessed(&[w1, w2], 2);
    log.fill(0..5);
    let event = log.write("s", json!({ "amount": 12.5, "tags": ["a"] }));
    let digest = log.http().post("/v1/digests", json!({ "digest": sha256("x") }).to_string()).is(200).json();
    log.stop();

    let verified = log.verify(&log.save(event.to_string()), "--stream s").passes();
    assert_eq!(verified.checks("proven"), ["payloads", "signatures", "inclusion", "checkpoint", "quorum"]);
    assert_eq!(verified.checks("notChecked"), ["hash_chain", "completeness", "statement", "chain", "truth"]);
    log.verify(&log.save(utf16(&serde_json::to_string_pretty(&event).unwrap().replace('\n', "\r\n"))), "").passes();
    log.verify(&log.save(event.to_string()), "--stream other").fails(1, "wrong_stream");
    log.verify(&log.save(event.to_string()), &format!("--digest {}", sha256("x"))).fails(2, "usage");
    log.verify(&log.save(digest.to_string()), &format!("--digest {}", sha256("y"))).fails(1, "inclusion");
    let newer = json!({ "event": { "v": 2 }, "proof": "of another kind", "more": true });
    log.verify(&log.save(newer.to_string()), "").says(2, "format version 2; upgrade");
    for reply in [event, digest] {
        log.verify(&log.save(reply.to_string()), "").passes();
        for (what, changed) in mutations(&reply) {
            let outcome = log.verify(&log.save(changed.to_string()), "");
            assert!(matches!(outcome.status, 1 | 2) && outcome.json()["ok"] == false, "{what}: {outcome:?}");
        }
    }
}

#[test]
fn the_manifest_in_a_proof_is_checked_and_a_proof_fits_only_its_own_event() {
    let log = TestLog::running();
    let (first, second) = (log.write("s", 1), log.write("s", 2));
    let verify = |event: &Value, proof: &str| {
        log.verify(&log.save(json!({ "event": event["event"], "proof": proof }).to_string()), "")
    };
    verify(&first, second["proof"].as_str().unwrap()).fails(1, "inclusion");
    verify(&first, &log.http().get("/v1/proofs/1").text()).passes();

    let TlogProof { extra, index, hashes, checkpoint } = TlogProof::parse(first["proof"].as_str().unwrap()).unwrap();
    let with_extra = |extra: Option<&Value>| {
        verify(
            &first,
            &proof::format(
                extra.map(Value::to_string).as_deref().map(str::as_bytes),
                index,
                &hashes,
                &checkpoint.to_string(),
            ),
        )
    };
    let extra: Value = serde_json::from_slice(&extra.unwrap()).unwrap();
    with_extra(Some(&extra)).passes();
    with_extra(None).fails(1, "unknown_key");
    for (what, changed) in mutations(&extra) {
        assert_eq!(with_extra(Some(&changed)).status, 1, "{what}");
    }
    let stranger = TestLog::init();
    stranger.verify(&log.save(first.to_string()), "").fails(1, "checkpoint_signature");
    fs::write(stranger.policy(), "quorum none\n").unwrap();
    stranger.verify(&log.save(first.to_string()), "").fails(1, "wrong_log");
}

#[test]
fn a_tlog_proof_verifies_with_its_digest_or_its_file() {
    let log = TestLog::running();
    let (file, digest) = (log.save("a signed contract"), sha256("a signed contract"));
    let reply = log
        .http()
        .post("/v1/digests", json!({ "digest": format!("0x{}", digest.to_uppercase()) }).to_string())
        .is(200)
        .json();
    // As `jq -r .proof` saves it.
    let proof = log.save(format!("{}\n", reply["proof"].as_str().unwrap()));
    let verify = || moorlog("verify --json --policy").arg(log.policy()).arg(&proof);
    assert_eq!(verify().arg("--file").arg(&file).run().passes().json()["digest"], digest);
    verify().arg("--digest").arg(format!("0x{}", digest.to_uppercase())).run().passes();
    verify().arg("--file").arg(log.save("another contract")).run().fails(1, "inclusion");
    verify().run().fails(2, "usage");
    verify().args("--stream s --digest").arg(&digest).run().fails(2, "usage");
    log.verify(&log.save(read(&proof).replace('\n', "\r\n")), &format!("--digest {digest}"))
        .says(1, "line 1: ends in CRLF");
}
