//! Chio's checkpoints, the proofs under them, and the records derived from them.

use serde_json::{Value, json};

use super::chio_export::{Export, key, without};
use crate::support::files::{mutations, sha256};
use crate::support::forge::merged;
use crate::support::process::Finished;

/// An export with no proofs, whose checkpoints are these, each validly signed.
fn with_checkpoints(generation: u8, bodies: impl FnOnce(&Export) -> Vec<Value>) -> Finished {
    let mut export = Export::new(generation);
    export.file("inclusion-proofs").clear();
    *export.file("checkpoints") =
        bodies(&export).into_iter().map(|body| export.kernel.checkpoint("kernel", body)).collect();
    export.verify()
}

fn with_last(generation: u8, change: impl FnOnce(Value) -> Value) -> Finished {
    with_checkpoints(generation, |export| vec![export.body(1), export.body(2), change(export.body(3))])
}

fn other_hash() -> String {
    format!("0x{}", sha256("other"))
}

#[test]
fn a_checkpoint_is_signed_by_a_pinned_key() {
    let mut export = Export::new(1);
    export.verify_changed(|export| export.file("checkpoints")[2]["body"]["issued_at"] = 1.into()).fails_with(
        1,
        "checkpoint_signature",
        "checkpoints.ndjson: line 3: checkpoint 3",
    );
    export.file("checkpoints")[2] = export.kernel.checkpoint("successor", export.body(3));
    export.verify().fails_with(1, "unknown_signer", &key("successor"));
    export.verify_after(&format!("--key {}", key("successor")), |_, _| {}).passes();
}

#[test]
fn a_signed_checkpoint_agrees_with_itself() {
    let changed = |generation, changes: Value| with_last(generation, |body| merged(body, &changes));
    changed(1, json!({})).passes();
    changed(1, json!({ "tree_size": 3 })).fails_with(1, "checkpoint_structure", "tree_size");
    changed(1, json!({ "batch_end_seq": 7, "tree_size": 0 })).fails_with(1, "checkpoint_structure", "tree_size");
    changed(1, json!({ "checkpoint_seq": 0 })).fails_with(1, "checkpoint_structure", "start at 1");
    changed(1, json!({ "batch_start_seq": 0, "tree_size": 10 })).fails_with(1, "checkpoint_structure", "start at 1");
    changed(1, json!({ "chain_root": other_hash() })).fails_with(1, "checkpoint_structure", "has no chain_root");
    changed(1, json!({ "note": "" })).fails_with(1, "malformed", "unknown field `note`");
    changed(1, json!({ "schema": "chio.checkpoint_statement.v3" })).fails(2, "unsupported");
    with_last(2, |body| without(body, "chain_root")).fails_with(1, "checkpoint_structure", "lacks its chain_root");
}

#[test]
fn checkpoints_form_one_chain_from_the_first() {
    let fails = |verdict: Finished, words: &str| verdict.fails_with(1, "checkpoint_chain", words);
    let only = |seqs: &[usize]| with_checkpoints(1, |export| seqs.iter().map(|seq| export.body(*seq)).collect());
    only(&[3, 1, 2]).passes();
    fails(only(&[2, 3]), "checkpoint 1 is missing");
    fails(only(&[1, 3]), "checkpoint 2 is missing");
    fails(only(&[1, 2, 2]), "twice");
    let dangling = json!({ "previous_checkpoint_sha256": sha256("nothing") });
    fails(with_last(1, |body| merged(body, &dangling)), "is not the digest");
    fails(with_last(1, |body| without(body, "previous_checkpoint_sha256")), "lacks previous");
    fails(with_checkpoints(1, |export| vec![merged(export.body(1), &dangling)]), "names a predecessor");
    fails(with_last(1, |body| merged(body, &json!({ "batch_start_seq": 9, "tree_size": 1 }))), "starts at entry 9");
    fails(with_last(2, |body| merged(body, &json!({ "chain_root": other_hash() }))), "chain_root");
}

#[test]
fn each_kind_of_equivocation_is_a_fork() {
    let rival = json!({
        "checkpoint_seq": 4, "batch_start_seq": 10, "batch_end_seq": 11, "tree_size": 2, "previous_checkpoint_sha256": sha256(""),
    });
    for generation in 1..=3 {
        let export = Export::new(generation);
        let previous = export.body(3)["previous_checkpoint_sha256"].clone();
        for (shared, words) in [
            (json!({ "checkpoint_seq": 3 }), "one checkpoint_seq"),
            (json!({ "batch_start_seq": 8, "batch_end_seq": 9 }), "one log size"),
            (json!({ "previous_checkpoint_sha256": previous }), "one predecessor"),
        ] {
            let body = merged(merged(export.body(3), &rival), &shared);
            let add = |line: Value| export.verify_changed(|export| export.file("checkpoints").push(line));
            add(export.kernel.checkpoint("kernel", body.clone())).fails_with(3, "equivocation", words);
            // Nobody but the kernel can make it look forked.
            let forged = export.kernel.checkpoint("forger", body.clone());
            add(json!({ "body": body, "signature": forged["signature"] })).fails(1, "checkpoint_signature");
            add(forged).fails(1, "unknown_signer");
        }
    }
}

#[test]
fn two_honest_kernels_in_one_file_are_no_fork() {
    for seq in [1, 2] {
        let mut export = Export::new(1);
        let other = export.kernel.checkpoint("other", export.body(seq));
        export.file("checkpoints").push(other);
        export.verify_after(&format!("--key {}", key("other")), |_, _| {}).fails(1, "checkpoint_chain");
    }
}

#[test]
fn a_proof_is_of_its_own_receipt_place_and_checkpoint() {
    let export = Export::new(2);
    for (field, value, words) in [
        ("/receipt_seq", json!(99), "names receipt 99"),
        ("/receipt_seq", json!(10), "outside the batch"),
        ("/receipt_seq", json!(1), "second proof"),
        ("/checkpoint_seq", json!(4), "names checkpoint 4"),
        ("/checkpoint_seq", json!(0), "names checkpoint 0"),
        ("/merkle_root", json!(other_hash()), "merkle_root"),
        ("/proof/tree_size", json!(3), "tree_size"),
        ("/leaf_index", json!(0), "leaf_index"),
        ("/proof/leaf_index", json!(0), "leaf_index"),
        ("/proof/audit_path/0", json!(other_hash()), "audit path"),
        ("/proof/audit_path", json!([]), "audit path"),
    ] {
        export
            .verify_changed(|export| *export.file("inclusion-proofs")[4].pointer_mut(field).unwrap() = value)
            .fails_with(1, "inclusion", words);
    }
    let substitute = export.kernel.receipt(5, &json!({ "tool_name": "write" }));
    let verdict = export.verify_changed(|export| export.file("receipts")[4]["receipt"] = substitute);
    assert_eq!(verdict.fails_with(1, "inclusion", "audit path")["seq"], 5);
}

#[test]
fn every_field_of_a_derived_record_is_checked() {
    let export = Export::new(2).with_derived_records();
    for file in
        ["checkpoint-publications", "checkpoint-witnesses", "checkpoint-consistency-proofs", "uncheckpointed-receipts"]
    {
        let last = export.lines[file].len() - 1;
        for (what, record) in mutations(&export.lines[file][last]).into_iter().filter(|(_, record)| record.is_object())
        {
            let verdict = export.verify_changed(|export| export.file(file)[last] = record);
            assert_eq!(verdict.json()["failure"]["code"], "derived_record", "{file}{what}");
        }
        export.verify_changed(|export| drop(export.file(file).pop())).fails_with(1, "derived_record", "it lacks");
    }
    export.verify_changed(|export| drop(export.lines.remove("checkpoint-witnesses"))).fails(1, "derived_record");
    // An unsigned accusation proves no fork.
    export
        .verify_changed(|export| {
            export.file("checkpoint-equivocations").push(json!({ "kind": "conflicting_checkpoint_seq" }));
        })
        .fails_with(1, "derived_record", "no such record");
    let declared =
        export.verify_changed(|export| export.file("checkpoint-publications")[0]["trust_anchor_binding"] = json!({}));
    declared.passes().lists("notChecked", "publication");
}
