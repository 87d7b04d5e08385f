//! Comparing events with the policy vault's intent records.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::objects::{Event, IntentRecord};
use crate::support::text::counted;
use crate::verdict::{Code, Failure, Findings};

const MAX_NAMED_EVENTS: usize = 20;

/// How many events have a record that names their receipt, have one that names another, or have none.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Tally {
    intents_matched: u64,
    intents_differing: u64,
    intents_missing: u64,
}

/// Another receipt is no failure: the vault keeps the first record when an intent is repeated.
pub fn compare<'a>(
    events: impl Iterator<Item = &'a Event>,
    records: &[IntentRecord],
    findings: &mut Findings,
) -> Result<Tally, Failure> {
    let mut receipts = BTreeMap::new();
    for IntentRecord { intent_digest, receipt_id, .. } in records {
        Code::MALFORMED.require(*receipts.entry(intent_digest).or_insert(receipt_id) == receipt_id, || {
            format!("two records of one intent name different receipts, one of them {receipt_id}")
        })?;
    }
    let [mut matched, mut differing, mut missing] = [const { BTreeSet::new() }; 3];
    for event in events {
        match receipts.get(&event.intent_hash) {
            Some(receipt) if **receipt == event.receipt_object_id => matched.insert(event.seq.0),
            Some(_) => differing.insert(event.seq.0),
            None => missing.insert(event.seq.0),
        };
    }
    if !matched.is_empty() {
        findings.prove("intents", format!("A supplied intent record names the policy receipt of {}.", named(&matched)));
        findings.leave("vault", "That the intent records come from the vault that governs this asset.");
    }
    if !differing.is_empty() {
        findings.leave(
            "intent_receipt",
            format!("Warning: the authorisation of {}. The intent record names another receipt, as it would after a repeated intent.", named(&differing)),
        );
    }
    if !missing.is_empty() {
        findings.leave("intents", format!("The authorisation of {}: no intent record was supplied.", named(&missing)));
    }
    let [intents_matched, intents_differing, intents_missing] =
        [matched, differing, missing].map(|set| set.len() as u64);
    Ok(Tally { intents_matched, intents_differing, intents_missing })
}

fn named(events: &BTreeSet<u64>) -> String {
    let list: Vec<_> = events.iter().take(MAX_NAMED_EVENTS).map(u64::to_string).collect();
    let more = if events.len() > MAX_NAMED_EVENTS { ", ..." } else { "" };
    format!("{} (seq {}{more})", counted(events.len() as u64, "event"), list.join(", "))
}
