//! Loose Chio receipts, and the keys that they are checked against.

use serde_json::{Value, json};

use super::chio_export::{Kernel, canonical, key, pinned, sign_text, without};
use super::verify_content;
use crate::support::files::{mutations, ndjson, sha256, utf16};
use crate::support::forge::merged;
use crate::support::process::Finished;

fn verify(receipt: &Value) -> Finished {
    verify_content(receipt.to_string(), &pinned())
}

/// A first-generation receipt whose parameters are written one way, and were hashed and signed in another.
pub fn with_parameters(written: &str, signed: &str) -> Finished {
    let action = json!({ "action": { "parameters": "HERE", "parameter_hash": sha256(signed) } });
    let body = without(Kernel(1).receipt(1, &action), "signature");
    let signature = sign_text("kernel", &canonical(&body).replace("\"HERE\"", signed));
    verify_content(merged(body, &json!({ "signature": signature })).to_string().replace("\"HERE\"", written), &pinned())
}

#[test]
fn receipts_verify_however_they_are_laid_out() {
    let receipts = [
        Kernel(1).receipt(1, &json!({})),
        Kernel(2).receipt(2, &json!({})),
        Kernel(3).receipt(3, &json!({})),
        Kernel(3).child(),
    ];
    let lines: Vec<_> = (1..).zip(&receipts).map(|(seq, receipt)| json!({ "seq": seq, "receipt": receipt })).collect();
    for content in [
        ndjson(&receipts).into_bytes(),
        ndjson(&lines).replace('\n', "\r\n\r\n").into_bytes(),
        format!("{:#}", json!(receipts)).into_bytes(),
        utf16(&json!({ "totalCount": 4, "receipts": receipts }).to_string()),
    ] {
        let pass = verify_content(content, &pinned()).passes();
        assert_eq!((&pass.json()["tool_receipts"], &pass.json()["child_receipts"]), (&json!(3), &json!(1)));
        pass.lists("notChecked", "uncheckpointed completeness witnesses");
    }
    verify_content(ndjson(&receipts), &(pinned() + " --require-checkpoint-coverage")).fails(1, "uncheckpointed");
    verify_content(ndjson(&receipts).repeat(2), &pinned()).fails_with(1, "sequence", "line 5");
    verify_content(ndjson(&receipts) + "{\"id\":", &pinned()).fails_with(2, "unreadable", "line 5");
    verify_content(ndjson(&receipts) + "7", &pinned()).fails_with(1, "malformed", "line 5");
}

#[test]
fn no_part_of_a_receipt_can_change() {
    for receipt in
        (1..=3).flat_map(|generation| [Kernel(generation).receipt(1, &json!({})), Kernel(generation).child()])
    {
        verify(&receipt).passes();
        for (what, changed) in mutations(&receipt) {
            assert!(matches!(verify(&changed).status, 1 | 2), "{what}");
        }
    }
}

#[test]
fn each_check_on_a_receipt_can_fail_alone() {
    let signed = |generation, changes: Value| verify(&Kernel(generation).receipt(1, &changes));
    for generation in 1..=3 {
        let receipt = Kernel(generation).receipt(1, &json!({}));
        let edited = |changes: Value| verify(&merged(receipt.clone(), &changes));
        edited(json!({ "signature": sign_text("kernel", "") })).fails(1, "receipt_signature");
        edited(json!({ "algorithm": "p256" })).fails_with(2, "unsupported", "p256");
        edited(json!({ "kernel_key": "p384:04ab" })).fails_with(2, "unsupported", "p384");
        edited(json!({ "algorithm": "ed25519", "kernel_key": format!("0x{}", key("kernel")) })).passes();
        signed(generation, json!({ "action": { "parameters": {}, "parameter_hash": sha256("") } }))
            .fails(1, "parameter_hash");
        signed(generation, json!({ "tool_name": null })).fails_with(1, "malformed", "tool_name");
        signed(generation, json!({ "decision": null })).fails_with(1, "malformed", "decision");
    }
    signed(1, json!({ "action": null })).fails_with(1, "malformed", "session_id");
    signed(2, json!({ "id": "chosen" })).fails(1, "receipt_id");
    signed(2, json!({ "trust_level": "advisory" })).fails_with(1, "malformed", "trust_level");
    signed(2, json!({ "receipt_kind": "trace_observation", "trust_level": "verified", "decision": null })).passes();
    signed(2, json!({ "bbs_signature": { "value": "ab" } })).passes().lists("notChecked", "bbs_signature");
}

#[test]
fn parameters_have_one_reading() {
    let wide = "[18446744073709551615,-9223372036854775808,9007199254740993,\"\\\"9007199254740993\"]";
    with_parameters(wide, wide).passes();
    with_parameters("9007199254740992", "9007199254740993").fails(1, "receipt_signature");
    with_parameters("100000000000000000001", "100000000000000000000").fails_with(1, "malformed", "rounded");
    with_parameters(r#"{"a":1,"a":2}"#, r#"{"a":2}"#).fails_with(1, "malformed", "duplicate key");
    with_parameters("\"\u{85}\"", "\"\\u0085\"").passes();
    with_parameters("\"\\u0085\"", "\"\u{85}\"").passes();
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    with_parameters(&deep, &deep).fails_with(1, "malformed", "depth limit");
    with_parameters(&format!("\"{}\"", "a".repeat(16 << 20)), "0").fails_with(2, "unreadable", "a record is over");
}

#[test]
fn only_pinned_keys_are_trusted() {
    let receipt = Kernel(2).receipt(1, &json!({})).to_string();
    verify_content(&receipt, "").fails_with(2, "usage", "--key");
    verify_content(&receipt, &format!("--key {}", key("other"))).fails_with(1, "unknown_signer", &key("kernel"));
    verify_content(&receipt, &format!("--key 01{}", "00".repeat(31))).fails_with(
        2,
        "usage",
        "not an Ed25519 public key",
    );
    let with_file = |content: Vec<u8>| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), content).unwrap();
        verify_content(&receipt, &format!("--keys {}", file.path().display()))
    };
    with_file(utf16(&format!("# keys\r\n{}\r\n\r\n 0x{} # current\r\n", key("other"), key("kernel").to_uppercase())))
        .passes();
    with_file(format!("{}\nabc\n", key("kernel")).into_bytes()).fails_with(2, "usage", "line 2");
    with_file(format!("# {}\n", key("kernel")).into_bytes()).fails_with(2, "usage", "pin its kernel keys");
}
