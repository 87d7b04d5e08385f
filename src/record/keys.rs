//! Key manifests: which event keys were valid when, as the log key attests in the stream `_keys`.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Timestamp;
use super::event::{Event, Header, signed_message};
use super::json::{self, JsonError};
use crate::support::text::excerpt;
use crate::tlog::Hex;
use crate::tlog::ed25519::PublicKey;
use crate::tlog::key::VerifierKey;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

/// The type of every event in the stream `_keys`.
pub const MANIFEST_EVENT_TYPE: &str = "moorlog.keys";
const LOG_KEY_PREFIX: &str = "log:";

/// Every event key that the log has had.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyManifest {
    /// The keys, oldest first.
    pub keys: Vec<EventKey>,
}

/// One event key and its two windows, whose ends are exclusive, and null while open.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct EventKey {
    /// What events give as `signerKeyId`.
    pub id: String,
    /// The Ed25519 key.
    pub public_key: Hex<32>,
    /// The earliest `recordedAt` that it may sign.
    pub valid_from: Timestamp,
    /// The end of that window.
    pub valid_to: Option<Timestamp>,
    /// The lowest `index` that it may sign.
    pub from_index: u64,
    /// The end of that window.
    pub to_index: Option<u64>,
}

impl EventKey {
    fn covers(&self, header: &Header) -> bool {
        let in_time = self.valid_from <= header.recorded_at && self.valid_to.is_none_or(|end| header.recorded_at < end);
        in_time && self.from_index <= header.index && self.to_index.is_none_or(|end| header.index < end)
    }
}

impl KeyManifest {
    /// Reads the payload of an event of `_keys`.
    pub fn of(event: &Event) -> Result<Self, JsonError> {
        let content = event.content.as_ref().ok_or_else(|| JsonError::at("", 0, "a key manifest is never withheld"))?;
        json::parse_exact(content.payload.as_str())
    }

    /// Checks that this manifest, recorded under `header`, changes nothing about the past.
    fn check_follows(&self, previous: &Self, header: &Header) -> Result<(), String> {
        let (now, here) = (header.recorded_at, header.index);
        if self.keys.len() < previous.keys.len() {
            return Err("it drops a key".into());
        }
        for (place, key) in self.keys.iter().enumerate() {
            let id = excerpt(&key.id);
            let unclosed = EventKey { valid_to: None, to_index: None, ..key.clone() };
            let old = match previous.keys.get(place) {
                Some(old) => old,
                None if key.valid_from >= now && key.from_index >= here => &unclosed,
                None => return Err(format!("it makes key `{id}` valid for the past")),
            };
            if (EventKey { valid_to: None, to_index: None, ..old.clone() }) != unclosed {
                return Err(format!("it rewrites key `{id}`"));
            }
            if !closes_only_the_future(old.valid_to, key.valid_to, now)
                || !closes_only_the_future(old.to_index, key.to_index, here)
            {
                return Err(format!("it reopens key `{id}`, or closes it in the past"));
            }
        }
        Ok(())
    }
}

/// An end may stay, or come closer as long as it does not pass `present`.
fn closes_only_the_future<T: Ord + Copy>(old: Option<T>, new: Option<T>, present: T) -> bool {
    new == old || new.is_some_and(|new| new >= present && old.is_none_or(|old| new < old))
}

/// What events of `_keys` give as `signerKeyId`.
pub fn log_signer_id(key: &VerifierKey) -> String {
    format!("{LOG_KEY_PREFIX}{}", key.id())
}

/// Checks that a key which the policy lists for the event's log signed it.
pub fn check_log_signed(event: &Event, policy: &Policy) -> Result<(), Failure> {
    let named = |key: &&VerifierKey| log_signer_id(key) == event.header.signer_key_id;
    let keys: Vec<_> = policy.log_keys(&event.header.log).filter(named).filter_map(VerifierKey::ed25519).collect();
    Code::UNKNOWN_KEY.require(!keys.is_empty(), || "its signer is not a log key that the policy lists")?;
    let signed = keys.iter().any(|key| key.verifies(&signed_message(&event.hash), &event.signature));
    Code::EVENT_SIGNATURE.require(signed, || "its signature is invalid")
}

/// Authenticated manifests, in the order of the log.
#[derive(Clone, Default)]
pub(crate) struct KeyHistory(Vec<Arc<Epoch>>);

struct Epoch {
    index: u64,
    recorded_at: Timestamp,
    manifest: KeyManifest,
    public_keys: Vec<PublicKey>,
}

impl KeyHistory {
    /// Adds an event of `_keys` whose signature and inclusion the caller has checked.
    /// The first one added need not be the log's first.
    pub fn push(&mut self, event: &Event) -> Result<(), Failure> {
        let header = &event.header;
        let manifest = KeyManifest::of(event).map_err(|error| Code::MALFORMED.because(error.problem))?;
        let rule = Code::KEY_MANIFEST;
        rule.require(header.event_type == MANIFEST_EVENT_TYPE, || format!("its type is not {MANIFEST_EVENT_TYPE}"))?;
        rule.require((header.seq == 0) == (header.index == 0), || "the first manifest must be entry 0 of the log")?;
        let mut ids = HashSet::new();
        let distinct = manifest.keys.iter().all(|key| ids.insert(&key.id) && !key.id.starts_with(LOG_KEY_PREFIX));
        rule.require(distinct, || "a key id is repeated or reserved")?;
        let public_keys: Option<Vec<_>> =
            manifest.keys.iter().map(|key| PublicKey::from_bytes(&key.public_key.0)).collect();
        let public_keys = public_keys.ok_or_else(|| rule.because("it lists a weak or invalid Ed25519 key"))?;
        match self.0.last() {
            Some(previous) => manifest.check_follows(&previous.manifest, header),
            None if header.seq == 0 => manifest.check_follows(&KeyManifest::default(), header),
            None => Ok(()),
        }
        .map_err(|problem| rule.because(problem))?;
        self.0.push(Arc::new(Epoch { index: header.index, recorded_at: header.recorded_at, manifest, public_keys }));
        Ok(())
    }

    /// Whether the manifest at this index has been added.
    pub fn holds(&self, index: u64) -> bool {
        self.0.binary_search_by_key(&index, |epoch| epoch.index).is_ok()
    }

    /// Checks an event's signature under the last manifest before it.
    pub fn check_signed(&self, event: &Event) -> Result<(), Failure> {
        let header = &event.header;
        let id = || excerpt(&header.signer_key_id);
        let (before, after) = self.0.split_at(self.0.partition_point(|epoch| epoch.index < header.index));
        let epoch = before.last().ok_or_else(|| Code::UNKNOWN_KEY.because("no key manifest comes before it"))?;
        let (key, public_key) = (epoch.manifest.keys.iter().zip(&epoch.public_keys))
            .find(|(key, _)| key.id == header.signer_key_id)
            .ok_or_else(|| Code::UNKNOWN_KEY.because(format!("its key `{}` is not in the key manifest", id())))?;
        let signed = public_key.verifies(&signed_message(&event.hash), &event.signature);
        Code::EVENT_SIGNATURE.require(signed, || "its signature is invalid")?;
        Code::KEY_WINDOW
            .require(key.covers(header), || format!("its key `{}` was not valid at its time and index", id()))?;
        let in_order = epoch.recorded_at <= header.recorded_at
            && after.first().is_none_or(|next| header.recorded_at <= next.recorded_at);
        Code::TIME_ORDER.require(in_order, || "its recordedAt is out of order with the key manifests around it")
    }
}
