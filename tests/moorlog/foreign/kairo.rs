//! Kairo trails in saved replies.

use serde_json::{Value, json};

use super::kairo_trail::{CHAIN, Field, Fields, PACKAGE, Trail, id, intent};
use super::verify_content;
use crate::support::files::{mutations, ndjson, utf16};
use crate::support::process::Finished;

fn verify(saved: &Value) -> Finished {
    verify_content(saved.to_string(), "")
}

fn rpc_reply(object: &Fields) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "result": object.rpc() })
}

fn graphql_reply(object: &Fields) -> Value {
    json!({ "data": { "object": object.node() } })
}

#[test]
fn a_trail_verifies_in_each_rendering() {
    let trail = Trail::of(4);
    let replies: Vec<_> = trail.events.iter().rev().chain([&trail.chain]).map(rpc_reply).collect();
    let renderings: [fn(&Fields) -> Value; 4] = [Fields::rpc, Fields::node, rpc_reply, graphql_reply];
    let saved = renderings.map(|render| trail.saved(render).to_string().into_bytes());
    for content in saved.into_iter().chain([utf16(&ndjson(&replies)), json!(replies).to_string().into_bytes()]) {
        let pass = verify_content(content, "").passes();
        let json = pass.json();
        assert_eq!(
            (&json["kind"], &json["events"], &json["chain"]),
            (&json!("kairo.trail"), &json!(4), &json!(id(CHAIN)))
        );
        assert_eq!(json["head"], hex::encode(trail.events[3].hash()));
        assert_eq!(pass.checks("proven"), ["hashes", "hash_chain", "head"]);
        pass.lists("notChecked", "package freshness approval authorship intents source");
    }
}

#[test]
fn saved_pages_may_hold_other_chains() {
    let trail = Trail::of(2);
    let stranger = trail.events[0].clone().with("chain_id", Field::Id(1)).rehashed();
    let page = |nodes: &[&Fields]| json!({ "data": { "objects": { "nodes": nodes.iter().map(|it| it.node()).collect::<Vec<_>>() } } });
    let pass =
        verify(&json!([graphql_reply(&trail.chain), page(&[&stranger, &trail.events[1]]), page(&[&trail.events[0]])]))
            .passes();
    assert_eq!(pass.json()["events"], 2);
    pass.lists("notChecked", "other_chains");
}

#[test]
fn each_failure_has_its_name_and_its_seq() {
    let fails = |code: &str, seq: u64, change: &dyn Fn(&mut Trail)| {
        let mut trail = Trail::of(4);
        change(&mut trail);
        assert_eq!(verify(&trail.saved(Fields::node)).fails(1, code)["seq"], seq, "{code}");
    };
    let rewrite = |trail: &mut Trail, seq: usize, name: &str, value: Field| {
        trail.events[seq] = trail.events[seq].clone().with(name, value).rehashed();
    };
    let set_length =
        |trail: &mut Trail, length| trail.chain = trail.chain.clone().with("length", Field::Number(length));
    fails("missing_event", 1, &|trail| drop(trail.events.remove(1)));
    fails("missing_event", 4, &|trail| set_length(trail, u64::MAX));
    fails("duplicate_seq", 2, &|trail| trail.events.push(trail.events[2].clone().with("id", Field::Id(77))));
    fails("wrong_chain", 0, &|trail| trail.chain = trail.chain.clone().with("id", Field::Id(1)));
    fails("hash_mismatch", 2, &|trail| {
        trail.events[2] = trail.events[2].clone().with("event_hash", Field::Bytes(vec![1; 32]));
    });
    fails("broken_link", 3, &|trail| rewrite(trail, 2, "kind", Field::Byte(3)));
    fails("broken_link", 0, &|trail| rewrite(trail, 0, "prev_hash", Field::Bytes(vec![1; 32])));
    fails("extra_event", 3, &|trail| trail.chain = Trail::of(3).chain);
    fails("head_mismatch", 3, &|trail| rewrite(trail, 3, "kind", Field::Byte(3)));
    fails("head_mismatch", 0, &|trail| {
        trail.events.clear();
        set_length(trail, 0);
    });
}

#[test]
fn one_event_verifies_alone_and_no_hashed_field_can_change() {
    let events = Trail::of(2).events;
    let pass = verify(&rpc_reply(&events[1])).passes();
    assert_eq!((&pass.json()["kind"], pass.checks("proven")), (&json!("kairo.event"), vec!["hashes".to_owned()]));
    pass.lists("notChecked", "hash_chain");
    let short = events[1].clone().with("payload", Field::Bytes(b"{\"a\":1}".to_vec())).rehashed().node();
    for (what, fields) in mutations(&short["asMoveObject"]["contents"]["json"]) {
        let mut changed = short.clone();
        changed["asMoveObject"]["contents"]["json"] = fields;
        changed["asMoveObject"]["contents"]["bcs"] = Value::Null;
        assert!(matches!(verify(&changed).status, 1 | 2), "{what}");
    }
    let changed = |seq: usize, name: &str, bytes: Vec<u8>| events[seq].clone().with(name, Field::Bytes(bytes));
    verify(&changed(1, "to_addr", vec![]).rpc()).fails_with(1, "hash_mismatch", "legacy");
    verify(&changed(0, "prev_hash", vec![1; 32]).rehashed().rpc()).fails(1, "broken_link");
    for name in ["prev_hash", "intent_hash", "to_addr", "src_tx_hash"] {
        verify(&changed(1, name, vec![1; 65]).rehashed().rpc()).fails_with(1, "malformed", name);
    }
    verify(&json!([events[0].rpc(), events[1].rpc()])).fails_with(2, "unreadable", "0 chain objects and 2 events");
}

#[test]
fn a_reply_agrees_with_itself() {
    let trail = Trail::of(2);
    let with = |render: fn(&Fields) -> Value, place: &str, value: Value| {
        let mut saved = trail.saved(render);
        *saved.pointer_mut(&format!("/events/1{place}")).unwrap() = value;
        verify(&saved)
    };
    let lookalike = || json!(format!("{}::custody_ledger::CustodyEvent", id(1)));
    with(Fields::node, "/asMoveObject/contents/json", Value::Null).passes();
    with(Fields::node, "/asMoveObject/contents/json/kind", json!(1)).fails_with(
        1,
        "malformed",
        "JSON and its BCS differ",
    );
    with(Fields::node, "/asMoveObject/contents/bcs", json!("AAAA")).fails_with(1, "malformed", "its BCS");
    with(Fields::node, "/address", json!(id(9))).fails_with(1, "malformed", "the reply is for");
    with(Fields::node, "/asMoveObject/contents/type/repr", lookalike()).fails(1, "wrong_package");
    with(Fields::node, "/asMoveObject/contents/type/repr", json!("0x2::coin::Coin")).fails_with(
        2,
        "unreadable",
        "no part of",
    );
    with(Fields::node, "/asMoveObject/contents/type", Value::Null).fails_with(2, "unreadable", "type");
    with(Fields::rpc, "/data/type", lookalike()).fails_with(1, "malformed", "two types");
    with(Fields::rpc, "/data/content", Value::Null).fails_with(2, "unreadable", "content");
    with(Fields::rpc, "/data/content/fields/seq", json!(1.0)).fails_with(1, "malformed", "64-bit");
    with(Fields::rpc, "", json!({ "error": { "code": "notExists" } })).fails_with(2, "unreadable", "notExists");
    with(Fields::rpc, "", json!({ "data": null })).fails_with(2, "unreadable", "expected one Sui object");
    with(Fields::rpc, "", (0..20).fold(json!([]), |inner, _| json!([inner]))).fails_with(
        2,
        "unreadable",
        "nested past",
    );
}

#[test]
fn the_package_and_the_head_can_be_pinned() {
    let trail = Trail::of(3);
    let (saved, [_, older, head]) =
        (trail.saved(Fields::rpc).to_string(), [0, 1, 2].map(|seq| hex::encode(trail.events[seq].hash())));
    verify_content(&saved, &format!("--sui-package {} --sui-head {head}", id(PACKAGE)))
        .passes()
        .lists("proven", "package pinned_head");
    for evidence in [saved, trail.events[2].rpc().to_string()] {
        verify_content(&evidence, "--sui-package 0x2").fails(1, "wrong_package");
        assert_eq!(verify_content(&evidence, &format!("--sui-head {older}")).fails(1, "head_mismatch")["seq"], 2);
    }
}

#[test]
fn intent_records_are_compared_where_they_are_supplied() {
    let with = |intents: Value| {
        let mut saved = Trail::of(4).saved(Fields::rpc);
        saved["intents"] = intents;
        verify(&saved)
    };
    let record = intent(2, 2).node()["asMoveObject"]["contents"]["json"]["value"].clone();
    let value = json!({ "type": { "repr": "0xaa::policy_vault::IntentRecord" }, "json": record });
    let dynamic_field = json!({ "data": { "object": { "dynamicField": { "value": value } } } });
    let pass = with(json!([intent(0, 0).rpc(), intent(1, 9).node(), dynamic_field])).passes();
    let tally =
        ["intentsMatched", "intentsDiffering", "intentsMissing"].map(|name| pass.json()[name].as_u64().unwrap());
    assert_eq!(tally, [2, 1, 1]);
    pass.says(0, "Warning: the authorisation of 1 event (seq 1)");
    pass.says(0, "The authorisation of 1 event (seq 3)");
    with(json!([intent(0, 0).rpc(), intent(0, 1).rpc()])).fails_with(1, "malformed", "different receipts");
    with(json!([intent(0, 0).with("name", Field::Bytes(vec![1; 32])).rpc()])).fails_with(
        1,
        "malformed",
        "another digest",
    );
}
