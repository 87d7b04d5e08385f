//! A stream's state at one time, from the signed effects of its events.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Timestamp;
use super::event::{Event, Header};
use super::json::Canonical;

const MAX_STATE_BYTES: usize = 64 << 20;
/// What a key costs beyond its text.
const KEY_OVERHEAD_BYTES: usize = 128;

/// Each key's value at one time.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Snapshot {
    /// The time.
    pub at: Timestamp,
    /// The payload of the last event that set each key.
    pub state: BTreeMap<String, Canonical>,
    /// The keys that are set, and whose payload is gone.
    pub unavailable: BTreeMap<String, Absence>,
    /// The id of the last event recorded by then.
    pub last_event_id: Option<String>,
    /// Its place in the stream.
    pub last_seq: Option<u64>,
}

/// Why a payload is gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Absence {
    /// The stream records its erasure.
    Erased,
    /// Nothing accounts for it.
    Withheld,
}

impl Snapshot {
    /// A heading, then a line for each key.
    pub(crate) fn lines(&self) -> Vec<String> {
        let after = self.last_seq.map_or("before any event".into(), |seq| format!("after event {seq}"));
        let is_empty = self.state.is_empty() && self.unavailable.is_empty();
        let values = self.state.iter().map(|(key, payload)| format!("{key} = {}", payload.as_str()));
        let gone = self.unavailable.iter().map(|(key, absence)| format!("{key} is unavailable: {absence}"));
        [format!("State at {}, {after}:{}", self.at, if is_empty { " empty" } else { "" })]
            .into_iter()
            .chain(values)
            .chain(gone)
            .collect()
    }
}

impl std::fmt::Display for Absence {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the state is larger than the limit of {MAX_STATE_BYTES} bytes")]
pub(crate) struct TooLarge;

pub(crate) struct SnapshotBuilder {
    at: Timestamp,
    /// The `seq` that set each key, and its payload.
    values: BTreeMap<String, (u64, Option<Canonical>)>,
    bytes: usize,
    last: Option<(String, u64)>,
}

impl SnapshotBuilder {
    pub fn new(at: Timestamp) -> Self {
        Self { at, values: BTreeMap::new(), bytes: 0, last: None }
    }

    /// Takes the events of each key in order. One that was recorded too late changes nothing.
    pub fn apply(&mut self, event: &Event) -> Result<(), TooLarge> {
        let header = &event.header;
        if header.recorded_at > self.at {
            return Ok(());
        }
        self.reach(header);
        let weigh = |key: &str, payload: Option<&Canonical>| {
            KEY_OVERHEAD_BYTES + key.len() + payload.map_or(0, |payload| payload.as_str().len())
        };
        if let Some((key, (_, old))) =
            header.sets.as_ref().or(header.unsets.as_ref()).and_then(|key| self.values.remove_entry(key))
        {
            self.bytes -= weigh(&key, old.as_ref());
        }
        if let Some(key) = &header.sets {
            let payload = event.content.as_ref().map(|content| content.payload.clone());
            self.bytes += weigh(key, payload.as_ref());
            self.values.insert(key.clone(), (header.seq, payload));
        }
        if self.bytes > MAX_STATE_BYTES { Err(TooLarge) } else { Ok(()) }
    }

    /// Notes the last event recorded by the snapshot's time.
    pub fn reach(&mut self, header: &Header) {
        self.last = Some((header.id.clone(), header.seq));
    }

    /// The events whose payloads make up the state.
    pub fn sources(&self) -> impl Iterator<Item = u64> {
        self.values.values().map(|(seq, _)| *seq)
    }

    pub fn finish(self, absence: impl Fn(u64) -> Absence) -> Snapshot {
        let (last_event_id, last_seq) = self.last.unzip();
        let mut snapshot =
            Snapshot { at: self.at, state: BTreeMap::new(), unavailable: BTreeMap::new(), last_event_id, last_seq };
        for (key, (seq, payload)) in self.values {
            match payload {
                Some(payload) => drop(snapshot.state.insert(key, payload)),
                None => drop(snapshot.unavailable.insert(key, absence(seq))),
            }
        }
        snapshot
    }
}
