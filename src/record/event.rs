//! Events: a signed header that commits to a salted payload and to the stream's previous event.

use std::fmt::Write;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::json::{self, Canonical, JsonError, present};
use super::{StreamName, Timestamp, V1};
use crate::tlog::ed25519::Signature;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

/// The most bytes that a payload's canonical form may have.
pub const MAX_PAYLOAD_BYTES: usize = 1 << 20;
/// The most bytes that an event's JSON may have, with room for other spellings of the same values.
pub const MAX_EVENT_BYTES: usize = 8 << 20;
/// How long after its `occurredAt` an application's event may be recorded. A slow commit adds to
/// that, and a step of the clock can take from it.
pub(crate) const APPLICATION_LAG_MILLIS: std::ops::RangeInclusive<i64> = -1000..=60_000;
/// The length of an event's entry in the log. A digest's is 32.
pub const EVENT_ENTRY_BYTES: usize = 64;
const USUAL_HEADER_BYTES: usize = 512;
const ROOM_FOR_SIGNATURE: usize = 288;

/// What an event's hash covers. The fields stand in canonical order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Header {
    /// The writer's name for what happened.
    pub event_type: String,
    /// Unique within the stream.
    pub id: String,
    /// The event's place in the log.
    pub index: u64,
    /// The log's origin.
    pub log: String,
    /// When the writer says that it happened.
    pub occurred_at: Timestamp,
    /// See [`Content::hash`].
    pub payload_hash: Hash,
    /// The hash of the stream's previous event, or zeros.
    pub prev_hash: Hash,
    /// When the log says that it recorded the event.
    pub recorded_at: Timestamp,
    /// The event's place in its stream, from 0.
    pub seq: u64,
    /// The state key that this payload becomes the value of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<String>,
    /// The key that signed the event.
    pub signer_key_id: String,
    /// Whose history this is.
    pub stream: StreamName,
    /// The state key that this event removes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsets: Option<String>,
    /// The format version.
    #[doc(hidden)]
    pub v: V1,
}

impl Header {
    /// The hash of the header's canonical JSON.
    pub fn hash(&self) -> Hash {
        Hash::of(&[self.to_json(0).as_bytes()])
    }

    fn to_json(&self, spare_bytes: usize) -> String {
        json::to_text_of_about(self, USUAL_HEADER_BYTES + spare_bytes)
    }
}

/// The part of an event that can be erased or withheld.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Content {
    /// Keeps a guessable payload from being found by its hash.
    pub salt: Hex<16>,
    /// The writer's data.
    pub payload: Canonical,
}

impl Content {
    /// The commitment that the header carries.
    pub fn hash(&self) -> Hash {
        Self::hash_of(&self.salt, &self.payload)
    }

    pub(crate) fn hash_of(salt: &Hex<16>, payload: &Canonical) -> Hash {
        Hash::of(&[&salt.0, payload.as_str().as_bytes()])
    }
}

/// An event as it is served and exported. Parsing one verifies nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The signed fields.
    pub header: Header,
    /// The stated hash of the header.
    pub hash: Hash,
    /// The event key's signature of that hash.
    pub signature: Signature,
    /// The salt and payload, unless erased or withheld.
    pub content: Option<Content>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Flat<'a> {
    event_type: String,
    id: String,
    index: u64,
    log: String,
    occurred_at: Timestamp,
    payload_hash: Hash,
    prev_hash: Hash,
    recorded_at: Timestamp,
    seq: u64,
    #[serde(default, deserialize_with = "present")]
    sets: Option<String>,
    signer_key_id: String,
    stream: StreamName,
    #[serde(default, deserialize_with = "present")]
    unsets: Option<String>,
    v: V1,
    hash: Hash,
    signature: Signature,
    #[serde(default, deserialize_with = "present")]
    salt: Option<Hex<16>>,
    #[serde(default, borrow, deserialize_with = "present")]
    payload: Option<&'a RawValue>,
}

impl Event {
    /// Reads one event's JSON.
    pub fn parse(text: &str) -> Result<Self, JsonError> {
        let flat: Flat<'_> = json::parse_object(text, 1)?;
        let content = match (flat.salt, flat.payload) {
            (Some(salt), Some(payload)) => Some(Content { salt, payload: Canonical::of_checked(payload.get())? }),
            (None, None) => None,
            _ => return Err(JsonError::at(text, 0, "an event has both salt and payload, or neither")),
        };
        if flat.seq.max(flat.index) >= 1 << 53 {
            return Err(JsonError::at(text, 0, "seq and index are below 2^53"));
        }
        if flat.sets.is_some() && flat.unsets.is_some() {
            return Err(JsonError::at(text, 0, "an event has at most one of sets and unsets"));
        }
        let header = Header {
            event_type: flat.event_type,
            id: flat.id,
            index: flat.index,
            log: flat.log,
            occurred_at: flat.occurred_at,
            payload_hash: flat.payload_hash,
            prev_hash: flat.prev_hash,
            recorded_at: flat.recorded_at,
            seq: flat.seq,
            sets: flat.sets,
            signer_key_id: flat.signer_key_id,
            stream: flat.stream,
            unsets: flat.unsets,
            v: flat.v,
        };
        Ok(Self { header, hash: flat.hash, signature: flat.signature, content })
    }

    /// The event as one flat object on one line, with the header and payload exactly as they were hashed.
    pub fn to_json(&self) -> String {
        let payload_bytes = self.content.as_ref().map_or(0, |content| content.payload.as_str().len());
        let mut text = self.header.to_json(ROOM_FOR_SIGNATURE + payload_bytes);
        text.pop();
        let Self { hash, signature, .. } = self;
        let _ = write!(text, r#","hash":"{hash}","signature":"{signature}""#);
        if let Some(Content { salt, payload }) = &self.content {
            let _ = write!(text, r#","salt":"{salt}","payload":{}"#, payload.as_str());
        }
        text + "}"
    }

    /// The 64 bytes that stand for the event in the tree: its slot, then its hash.
    #[doc(hidden)]
    pub fn entry(&self) -> [u8; 64] {
        let mut entry = [0; 64];
        entry[..32].copy_from_slice(&slot(&self.header.stream, self.header.seq).0);
        entry[32..].copy_from_slice(&self.hash.0);
        entry
    }

    /// Checks that the header gives the hash, and that the payload, if here, is the one committed to.
    #[doc(hidden)]
    pub fn check_hashes(&self) -> Result<(), Failure> {
        Code::EVENT_HASH
            .require(self.header.hash() == self.hash, || "its header was changed: it does not give the event's hash")?;
        let intact = self.content.as_ref().is_none_or(|content| content.hash() == self.header.payload_hash);
        Code::PAYLOAD_HASH.require(intact, || "its payload was changed: it does not give the recorded payloadHash")
    }
}

/// What names one place in one stream, without revealing the stream.
pub fn slot(stream: &StreamName, seq: u64) -> Hash {
    Hash::of(&[b"moorlog.slot.v1\n", stream.as_str().as_bytes(), b"\n", seq.to_string().as_bytes()])
}

/// Whether an entry is that of a log's first key manifest, which is how a Moorlog starts.
pub fn is_first_manifest(entry: &[u8]) -> bool {
    entry.len() == 64 && entry.starts_with(&slot(&StreamName::keys(), 0).0)
}

/// What the key signs for the event with this hash.
pub fn signed_message(hash: &Hash) -> Vec<u8> {
    [&b"moorlog.event.v1\n"[..], &hash.0].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_is_written_in_canonical_form_and_read_back() {
        let awkward: String = ('\0'..='\u{ff}').chain(['\u{2028}', '😀']).collect();
        for (sets, unsets) in [(None, None), (Some(awkward.clone()), None), (None, Some("key".to_owned()))] {
            let header = Header {
                event_type: awkward.clone(),
                id: "id".into(),
                index: (1 << 53) - 1,
                log: "log".into(),
                occurred_at: Timestamp::from_millis(-1),
                payload_hash: Hash::leaf(b"a"),
                prev_hash: Hash::ZERO,
                recorded_at: Timestamp::from_millis(1),
                seq: 0,
                sets,
                signer_key_id: "key".into(),
                stream: StreamName::keys(),
                unsets,
                v: V1,
            };
            assert_eq!(json::to_text(&header), serde_jcs::to_string(&header).unwrap());
            for content in [None, Some(Content { salt: Hex([1; 16]), payload: Canonical::parse("null").unwrap() })] {
                let event = Event { hash: header.hash(), header: header.clone(), signature: Hex([2; 64]), content };
                assert_eq!(Event::parse(&event.to_json()).unwrap(), event);
            }
        }
    }
}
