//! An operator who holds every key of the log, and none of the account's, logs an honest trail with one change.

use moorlog::Timestamp;
use serde_json::json;

use super::*;
use crate::support::files::{json_lines, ndjson, recompute_manifest};
use crate::support::forge::Forge;
use crate::support::log::DAY;

const SEND: usize = 3;
const FIRST_VOTE: usize = 4;
const REDEEM: usize = 6;
const SECOND_REDEEM: usize = 7;
const OVER_LIMIT: usize = 8;
const QUEUED: usize = 9;
const TICK: usize = 10;

fn honest_trail() -> (Vault, Vec<Value>) {
    let vault = Vault::create("");
    let id = vault.redeemed("600wei", "a");
    vault.is_refused("owner", &redeeming(&id, "a"), "already_redeemed");
    vault.is_refused("owner", &sending("600wei", "b"), "over_limit");
    vault.does("owner", "limits drop");
    vault.log.set_clock(DAY + 1);
    vault.query("tick --account acme:vault");
    let events = json_lines(vault.trail().join("events.ndjson"));
    (vault, events)
}

fn verify_forged(log: &TestLog, events: &[Value]) -> Finished {
    let (mut forge, package) = (Forge::new(), log.new_path(""));
    for event in events {
        let mut header = event.clone();
        let kept = ["eventType", "id", "recordedAt", "sets", "unsets"];
        header.as_object_mut().unwrap().retain(|field, _| kept.contains(&field.as_str()));
        forge.record(STREAM, &event["payload"], &header);
    }
    forge.package(&forge.stream(STREAM), &package);
    let checkpoint = forge.record_of_checkpoint(&json!({ "issuedAt": events.last().unwrap()["recordedAt"] }));
    std::fs::write(package.join("checkpoint.json"), checkpoint.to_string()).unwrap();
    recompute_manifest(&package);
    moorlog("verify --json --policy").arg(log.save(Forge::policy())).arg(package).run()
}

fn shift(time: &mut Value, millis: i64) {
    *time = json!(Timestamp::from_millis(text(time).parse::<Timestamp>().unwrap().millis() + millis));
}

#[test]
fn what_the_rules_forbid_fails_at_its_event_though_the_log_signed_it() {
    let (vault, honest) = honest_trail();
    verify_forged(&vault.log, &honest).says(0, "1 of 1 transfer authorised");
    let fails = |seq: usize, code: &str, words: &str, change: &dyn Fn(&mut Vec<Value>)| {
        let mut events = honest.clone();
        change(&mut events);
        let failure = verify_forged(&vault.log, &events).fails(1, code);
        assert!(failure["seq"] == seq && text(&failure["message"]).contains(words), "{words}: {failure}");
    };

    fails(FIRST_VOTE, "custody_outcome", "authorised at", &|events| drop(events.remove(FIRST_VOTE)));
    fails(SECOND_REDEEM, "custody_outcome", "already been redeemed", &|events| {
        events[SECOND_REDEEM]["payload"]["outcome"] = events[REDEEM]["payload"]["outcome"].clone();
    });
    fails(OVER_LIMIT, "custody_outcome", "would pass a limit", &|events| {
        let mut opened = events[SEND]["payload"]["outcome"]["effects"][1].clone();
        opened["transfer"] = events[OVER_LIMIT]["id"].clone();
        let outcome = &mut events[OVER_LIMIT]["payload"]["outcome"];
        *outcome = json!({ "effects": [outcome["effects"][0], opened] });
    });
    fails(SEND, "custody_command", "valid signature", &|events| {
        events[SEND]["payload"]["signed"]["command"]["action"]["terms"]["to"] = json!("thief");
    });
    fails(FIRST_VOTE + 1, "custody_command", "nonce", &|events| events.insert(FIRST_VOTE, events[FIRST_VOTE].clone()));

    // The delay is skipped by an early tick, by a tick that lies about the time, or by backdating the change.
    let queued_at = &honest[QUEUED]["recordedAt"];
    fails(TICK, "custody_outcome", "drop every limit", &|events| {
        (events[TICK]["recordedAt"], events[TICK]["payload"]["now"]) = (queued_at.clone(), queued_at.clone());
    });
    fails(TICK, "custody_time", "recorded it at", &|events| events[TICK]["recordedAt"] = queued_at.clone());
    fails(QUEUED, "custody_time", "recorded it at", &|events| shift(&mut events[QUEUED]["recordedAt"], 61_000));
    fails(FIRST_VOTE, "custody_time", "is before", &|events| {
        events[FIRST_VOTE]["payload"]["now"] = events[SEND]["payload"]["now"].clone();
        shift(&mut events[FIRST_VOTE]["payload"]["now"], -1);
    });

    fails(SEND, "custody_malformed", "no custody event", &|events| events[SEND]["payload"]["extra"] = json!(1));
    fails(SEND, "custody_malformed", "type, id", &|events| events[SEND]["eventType"] = json!("custody.tick"));
    fails(REDEEM, "custody_malformed", "type, id", &|events| events[REDEEM]["id"] = json!("hidden"));
    for effect in ["sets", "unsets"] {
        fails(SEND, "custody_malformed", "or effect", &|events| events[SEND][effect] = json!("policy"));
    }
    fails(0, "custody_malformed", "max_size", &|events| events[0]["payload"]["parameters"]["maxSize"] = json!(1));
    fails(QUEUED, "custody_malformed", "parameters", &|events| {
        events[QUEUED]["payload"]["parameters"] = events[0]["payload"]["parameters"].clone();
    });
}

#[test]
fn a_trail_that_cannot_be_replayed_is_unfinished() {
    let (vault, mut events) = honest_trail();
    let late = vault.log.new_path("");
    let export = format!("export --stream {STREAM} --from {} --out", text(&events[TICK]["recordedAt"]));
    vault.log.client(&export).arg(&late).run().passes();
    assert_eq!(vault.log.verify(&late, "").fails(4, "custody_not_replayed")["seq"], QUEUED);

    let withheld = vault.trail();
    events[REDEEM].as_object_mut().unwrap().retain(|field, _| field != "salt" && field != "payload");
    std::fs::write(withheld.join("events.ndjson"), ndjson(&events)).unwrap();
    recompute_manifest(&withheld);
    assert_eq!(vault.log.verify(&withheld, "").fails(4, "custody_not_replayed")["seq"], REDEEM);
}

#[test]
fn a_trail_under_newer_rules_is_unfinished_whatever_its_shape() {
    let (vault, mut events) = honest_trail();
    events[0]["payload"]["parameters"]["newField"] = json!(true);
    verify_forged(&vault.log, &events).fails(1, "custody_malformed");
    events[0]["payload"]["parameters"]["rules"] = json!(2);
    assert_eq!(verify_forged(&vault.log, &events).fails(4, "custody_rules")["seq"], 0);
}
