//! Packages from an operator who holds every key. In each, exactly one check is broken.

use std::fs;
use std::path::Path;

use moorlog::internals::tlog::key::KeyType;
use moorlog::internals::tlog::prove::Subtrees;
use serde_json::{Value, json};

use crate::support::files::{json_lines, ndjson, recompute_manifest, rewrite};
use crate::support::forge::{Forge, listed_key, log_key, merged, note_key, sign_note, time};
use crate::support::log::ORIGIN;
use crate::support::process::{Finished, moorlog};

fn verify_with(forge: &Forge, events: &[Value], edit: impl FnOnce(&Path)) -> Finished {
    let scratch = tempfile::tempdir().unwrap();
    let (package, policy) = (scratch.path().join("package"), scratch.path().join("policy.txt"));
    forge.package(events, &package);
    edit(&package);
    recompute_manifest(&package);
    fs::write(&policy, Forge::policy()).unwrap();
    moorlog("verify --json --policy").arg(policy).arg(package).run()
}

fn verify(forge: &Forge) -> Finished {
    verify_with(forge, &forge.stream("s"), |_| {})
}

/// Three events, of which the second has these fields.
fn with_second(changes: &Value) -> Forge {
    let mut forge = Forge::new();
    for changes in [&json!({}), changes, &json!({})] {
        forge.event(changes);
    }
    forge
}

fn closed_a(index: u64, seconds: u64) -> Value {
    merged(listed_key("a", 0), &json!({ "toIndex": index, "validTo": time(seconds) }))
}

#[test]
fn each_rule_for_a_signed_and_logged_event() {
    verify(&with_second(&json!({}))).passes();
    for (changes, code) in [
        (json!({ "prevHash": "11".repeat(32) }), "broken_chain"),
        (json!({ "seq": 2 }), "sequence"),
        (json!({ "log": "other.example/log" }), "wrong_log"),
        (json!({ "payloadHash": "11".repeat(32) }), "payload_hash"),
        (json!({ "signerKeyId": "b" }), "unknown_key"),
        (json!({ "signerKeyId": format!("log:{}", log_key().verifier().id()) }), "unknown_key"),
        (json!({ "recordedAt": time(0) }), "time_order"),
        (json!({ "recordedAt": time(1001) }), "time_order"),
        (json!({ "recordedAt": "2026-06-15T16:42:02Z" }), "malformed"),
        (json!({ "sets": "a", "unsets": "b" }), "malformed"),
        (json!({ "v": 2 }), "malformed"),
        (json!({ "note": "signed, and unknown" }), "malformed"),
    ] {
        assert_eq!(verify(&with_second(&changes)).fails(1, code)["seq"], 1, "{changes}");
    }
    let mut first_is_linked = Forge::new();
    first_is_linked.event(&json!({ "prevHash": "11".repeat(32) }));
    verify(&first_is_linked).fails(1, "broken_chain");
    let mixed = with_second(&json!({ "stream": "t" }));
    verify_with(&mixed, &mixed.events[1..3], |_| {}).fails(1, "wrong_stream");
}

#[test]
fn an_event_that_is_not_as_signed_or_not_in_the_tree() {
    let (honest, other) = (with_second(&json!({})), with_second(&json!({ "eventType": "other" })));
    let with_field = |field: &str| {
        let mut events = honest.stream("s");
        events[1][field] = other.events[2][field].clone();
        verify_with(&honest, &events, |_| {})
    };
    with_field("eventType").fails(1, "event_hash");
    with_field("signature").fails(1, "event_signature");
    let failure = verify_with(&honest, &other.stream("s"), |_| {}).fails(1, "inclusion");
    assert_eq!((&failure["seq"], &failure["index"]), (&json!(1), &json!(2)));
}

#[test]
fn a_key_signs_only_inside_both_its_windows() {
    let rotated = |a: Value, b: Value, signer: &str| {
        let mut forge = Forge::new();
        forge.event(&json!({}));
        forge.manifest(&[a, b]);
        forge.event(&json!({ "signerKeyId": signer }));
        verify(&forge)
    };
    let b = |changes: Value| merged(listed_key("b", 3), &changes);
    rotated(closed_a(3, 3), b(json!({})), "b").passes();
    rotated(closed_a(4, 4), b(json!({})), "a").passes();
    rotated(closed_a(3, 4), b(json!({})), "a").fails(1, "key_window");
    rotated(closed_a(4, 3), b(json!({})), "a").fails(1, "key_window");
    rotated(closed_a(3, 3), b(json!({ "fromIndex": 4 })), "b").fails(1, "key_window");
    rotated(closed_a(3, 3), b(json!({ "validFrom": time(4) })), "b").fails(1, "key_window");

    for (before, recorded_at) in [(true, 9), (false, 0)] {
        let mut forge = Forge::new();
        let event = |forge: &mut Forge| forge.event(&json!({ "recordedAt": time(recorded_at) }));
        if before {
            event(&mut forge);
        }
        forge.manifest(&[listed_key("a", 0)]);
        if !before {
            event(&mut forge);
        }
        verify(&forge).fails(1, "time_order");
    }
}

#[test]
fn a_manifest_cannot_disown_the_past() {
    let after = |first: &[Value], second: &[Value]| {
        let mut forge = Forge::new();
        forge.event(&json!({}));
        forge.manifest(first);
        forge.manifest(second);
        verify(&forge)
    };
    let (a, b) = (listed_key("a", 0), |changes: Value| merged(listed_key("b", 3), &changes));
    after(std::slice::from_ref(&a), &[closed_a(3, 3), b(json!({}))]).passes();
    for second in [
        vec![],
        vec![closed_a(2, 3)],
        vec![closed_a(3, 2)],
        vec![merged(a.clone(), &json!({ "publicKey": listed_key("b", 0)["publicKey"] }))],
        vec![merged(a.clone(), &json!({ "fromIndex": 2 }))],
        vec![a.clone(), b(json!({ "fromIndex": 2 }))],
        vec![a.clone(), b(json!({ "validFrom": time(2) }))],
        vec![a.clone(), b(json!({ "id": "a" }))],
        vec![a.clone(), b(json!({ "id": "log:00000000" }))],
        vec![a.clone(), b(json!({ "publicKey": format!("01{}", "00".repeat(31)) }))],
    ] {
        assert_eq!(after(std::slice::from_ref(&a), &second).fails(1, "key_manifest")["index"], 3, "{second:?}");
    }
    after(&[closed_a(3, 3)], std::slice::from_ref(&a)).fails(1, "key_manifest");
    after(&[closed_a(3, 3)], &[closed_a(9, 3)]).fails(1, "key_manifest");
    after(std::slice::from_ref(&a), &[merged(a.clone(), &json!({ "role": "x" }))]).fails(1, "malformed");
}

#[test]
fn a_manifest_counts_only_if_the_log_key_signed_it_in_its_place() {
    let with_manifest = |padding: usize, changes: Value| {
        let mut forge = Forge::default();
        forge.tree.0.resize(padding, vec![0; 32]);
        forge.manifest_with(&[listed_key("a", 1)], &changes);
        forge.event(&json!({}));
        forge
    };
    verify(&with_manifest(0, json!({}))).passes();
    verify(&with_manifest(1, json!({}))).fails(1, "key_manifest");
    verify(&with_manifest(0, json!({ "eventType": "other" }))).fails(1, "key_manifest");
    verify(&with_manifest(0, json!({ "signerKeyId": "a" }))).fails(1, "unknown_key");

    let forge = with_manifest(0, json!({}));
    let edit_keys = |edit: fn(&mut Value)| {
        verify_with(&forge, &forge.stream("s"), |package| {
            let mut keys = json_lines(package.join("keys.ndjson"));
            edit(&mut keys[0]);
            fs::write(package.join("keys.ndjson"), ndjson(&keys)).unwrap();
        })
    };
    edit_keys(|manifest| manifest["signature"] = "11".repeat(64).into()).fails(1, "event_signature");
    edit_keys(|manifest| manifest.as_object_mut().unwrap().retain(|field, _| field != "salt" && field != "payload"))
        .fails(1, "malformed");

    let mut disowning = Forge::new();
    disowning.manifest(&[]);
    let shown = disowning.events.clone();
    disowning.events.pop();
    verify_with(&disowning, &shown, |_| {}).fails(1, "key_manifest");
}

#[test]
fn both_forms_of_the_checkpoint_must_be_signed_and_agree() {
    let forge = with_second(&json!({}));
    let with_record = |record: Value| {
        verify_with(&forge, &forge.stream("s"), |package| {
            fs::write(package.join("checkpoint.json"), record.to_string()).unwrap();
        })
    };
    let (honest, tree) = (forge.record_of_checkpoint(&json!({})), forge.tree.head(4).unwrap());
    let stranger = sign_note(&note_key(ORIGIN, KeyType::Ed25519, 2), tree).to_string();
    with_record(merged(honest.clone(), &json!({ "note": stranger }))).fails(1, "checkpoint_signature");
    with_record(merged(honest.clone(), &json!({ "signature": "11".repeat(64) }))).fails(1, "statement_signature");
    with_record(merged(honest, &json!({ "consistency": [] }))).fails(1, "malformed");
    with_record(forge.record_of_checkpoint(&json!({ "size": 5 }))).fails(1, "statement_mismatch");
    with_record(forge.record_of_checkpoint(&json!({ "root": "11".repeat(32) }))).fails(3, "fork");
}

#[test]
fn what_no_signature_covers_may_change_with_the_manifest() {
    let forge = with_second(&json!({}));
    let edited = verify_with(&forge, &forge.stream("s"), |package| {
        rewrite(package.join("events.ndjson"), |text| format!("\u{feff}{text}"));
        fs::write(package.join("README.txt"), b"caf\xe9").unwrap();
    });
    edited.passes();
}

#[test]
fn a_broken_event_is_named_before_a_later_fault_of_its_file() {
    let forge = with_second(&json!({ "prevHash": "11".repeat(32) }));
    let blank = |package: &Path| rewrite(package.join("events.ndjson"), |text| text + &"\n".repeat(70_000));
    assert_eq!(verify_with(&forge, &forge.stream("s"), blank).fails(1, "broken_chain")["seq"], 1);
    let forge = with_second(&json!({}));
    verify_with(&forge, &forge.stream("s"), blank).fails(1, "malformed");
}

#[test]
fn a_range_cannot_start_at_a_seq_that_a_double_cannot_count_on_from() {
    let starting_at = |seq: u64| {
        let mut forge = Forge::new();
        forge.event(&json!({ "seq": seq }));
        let range = json!({ "from": time(5) }).to_string();
        verify_with(&forge, &forge.stream("s"), |package| fs::write(package.join("range.json"), range).unwrap())
    };
    starting_at((1 << 53) - 1).passes();
    starting_at(1 << 53).fails(1, "malformed");
}
