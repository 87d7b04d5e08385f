//! The verdicts that are published with Chio's and Kairo's test data.

use std::fs;

use moorlog::Hex;
use moorlog::internals::tlog::ed25519::PublicKey;
use serde_json::{Value, json};

use super::chio_export::without;
use super::chio_receipts::with_parameters;
use super::verify_content;
use crate::support::files::read;
use crate::support::log::TestLog;
use crate::support::process::{Finished, moorlog};
use crate::vectors::vectors;

fn load(path: &str) -> Value {
    serde_json::from_str(&read(vectors(path))).unwrap()
}

fn cases(path: &str, list: &str, count: usize) -> Vec<Value> {
    let cases = load(path)[list].as_array().unwrap().clone();
    assert_eq!(cases.len(), count);
    cases
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// Pins the keys that a published file names.
fn its_keys(content: &str) -> Vec<String> {
    let after = content.split("\"kernel_key\"").skip(1).chain(content.split("\"signerKey\"").skip(1));
    after.map(|rest| format!("--key={} ", rest.split('"').nth(1).unwrap())).collect()
}

fn verify_chio(path: &str) -> Finished {
    let path = vectors("chio").join(path);
    let content = read(if path.is_dir() { path.join("receipts.ndjson") } else { path.clone() });
    moorlog("verify --json").arg(path).args(&its_keys(&content).concat()).run()
}

fn counts(pass: Finished) -> [u64; 6] {
    let json = pass.passes().json();
    [
        "verified_files",
        "tool_receipts",
        "uncheckpointed_receipts",
        "capability_lineage",
        "checkpoints",
        "inclusion_proofs",
    ]
    .map(|name| json[name].as_u64().unwrap())
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn chio_packages() {
    for name in ["gen1-minimal", "gen1-minimal-arc", "gen2-minimal"] {
        assert_eq!(counts(verify_chio(&format!("packages/{name}"))), [8, 1, 1, 1, 0, 0]);
    }
    verify_chio("packages/gen1-minimal-stale").fails_with(
        1,
        "file_hash",
        "README.txt is not the file that manifest.json lists (373 bytes, 372",
    );
    verify_chio("packages/gen1-minimal-stale/receipts.ndjson").passes();
    assert_eq!(counts(verify_chio("proofs/gen2-chain")), [0, 2, 0, 0, 2, 2]);
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn chio_loose_files() {
    for (name, receipts) in [("gen1-clean.ndjson", 2), ("gen1-live.json", 2), ("gen3-receipt.ndjson", 1)] {
        assert_eq!(counts(verify_chio(&format!("receipts/{name}"))), [0, receipts, receipts, 0, 0, 0]);
    }
    verify_chio("receipts/gen1-bad-signature.ndjson").fails(1, "receipt_signature");
    verify_chio("receipts/gen3-export-envelope.json").passes().lists("notChecked", "package payload_digest");
    let two_keys = read(vectors("chio/receipts/gen1-live.json"));
    verify_content(&two_keys, &its_keys(&two_keys)[0]).fails(1, "unknown_signer");
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn chio_anchor_proofs_fail_by_the_rules_of_a_package() {
    for (name, receipt_status, code) in
        [("gen1-anchor", 0, "checkpoint_structure"), ("gen1-anchor-stale", 1, "checkpoint_signature")]
    {
        verify_chio(&format!("proofs/{name}.json")).fails(2, "unsupported");
        let anchor = load(&format!("chio/proofs/{name}.json"));
        let (keys, statement) = (its_keys(&anchor.to_string()).concat(), &anchor["checkpoint_statement"]);
        assert_eq!(verify_content(anchor["receipt"].to_string(), &keys).status, receipt_status);
        let records = tempfile::tempdir().unwrap();
        let checkpoint =
            json!({ "body": without(statement.clone(), "signature"), "signature": statement["signature"] });
        fs::write(records.path().join("checkpoints.ndjson"), checkpoint.to_string()).unwrap();
        fs::write(
            records.path().join("receipts.ndjson"),
            json!({ "seq": 104_101, "receipt": anchor["receipt"] }).to_string(),
        )
        .unwrap();
        moorlog("verify --json").arg(records.path()).args(&keys).run().fails(1, code);
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn chio_receipt_cases() {
    for case in cases("chio/cases/receipt.json", "cases", 20) {
        let receipt = case["receipt"].to_string();
        let verdict = verify_content(&receipt, &format!("--key {}", text(&case["receipt"]["kernel_key"])));
        match (case["expected"]["signature_valid"] == true, case["expected"]["parameter_hash_valid"] == true) {
            (true, true) => drop(verdict.passes()),
            (true, false) => drop(verdict.fails(1, "parameter_hash")),
            (false, _) => drop(verdict.fails(1, "receipt_signature")),
        }
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn chio_canonical_signing_and_hashing_cases() {
    for case in cases("chio/cases/canonical.json", "cases", 20) {
        with_parameters(text(&case["input_json"]), text(&case["canonical_json"])).passes();
    }
    for (list, count, message) in [("json_cases", 8, "canonical_json"), ("utf8_cases", 14, "input_utf8")] {
        for case in cases("chio/cases/signing.json", list, count) {
            let key = PublicKey::from_bytes(&hex::decode(text(&case["public_key_hex"])).unwrap()).unwrap();
            let signature = Hex::from_hex(text(&case["signature_hex"])).unwrap();
            assert_eq!(case["expected_verify"], key.verifies(text(&case[message]).as_bytes(), &signature), "{case}");
        }
    }
    let log = TestLog::running();
    for case in cases("chio/cases/hashing.json", "cases", 20) {
        let report = log.client("notarize --json").arg(log.save(text(&case["input_utf8"]))).run().passes().json();
        assert_eq!(report["notarized"][0]["digest"], case["sha256_hex"]);
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn kairo_trails() {
    let expected = load("kairo/expected.json");
    assert_eq!(expected.as_array().unwrap().len(), 18);
    for case in expected.as_array().unwrap() {
        let verdict = moorlog("verify --json").arg(vectors("kairo").join(text(&case["file"]))).run();
        if case["valid"] == true {
            assert_eq!(verdict.passes().json()["events"], if case["file"] == "valid-empty.json" { 0 } else { 12 });
        } else {
            assert_eq!(verdict.fails(1, text(&case["reason"]))["seq"], case["failing_seq"], "{case}");
        }
    }
    let hashes = read(vectors("kairo/preimages.json"));
    for event in cases("kairo/valid.json", "events", 12) {
        assert!(hashes.contains(text(&verify_content(event.to_string(), "").passes().json()["head"])));
    }
}
