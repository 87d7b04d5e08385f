//! What writers send, and the limits on it.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::event::MAX_PAYLOAD_BYTES;
use super::json::{self, Canonical, JsonError, present};
use super::{StreamName, Timestamp};
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};

/// The most events and digests in one batch.
pub const MAX_BATCH_ITEMS: usize = 10_000;
/// The most bytes in the body of one batch.
pub const MAX_BATCH_BYTES: usize = 32 << 20;
/// The most characters in an id, an event type or a state key.
pub const MAX_LABEL_CHARACTERS: usize = 200;
pub(crate) const RESERVED_TYPE_PREFIX: &str = "moorlog.";

/// An event to be recorded.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct NewEvent {
    /// Whose history it joins.
    pub stream: StreamName,
    /// What happened. Types that start with `moorlog.` are the log's own.
    pub event_type: String,
    /// Any JSON value.
    pub payload: Canonical,
    /// Makes a retry safe: the same id again returns the first event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// When it happened, if not now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub occurred_at: Option<Timestamp>,
    /// Record it only if it would get this `seq`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_seq: Option<u64>,
    /// The state key that the payload becomes the value of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<String>,
    /// The state key that it removes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsets: Option<String>,
}

impl NewEvent {
    /// An event with no optional field.
    pub fn new(stream: StreamName, event_type: impl Into<String>, payload: Canonical) -> Self {
        let event_type = event_type.into();
        Self { stream, event_type, payload, id: None, occurred_at: None, expected_seq: None, sets: None, unsets: None }
    }
}

/// One thing to record.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Submission {
    /// An event.
    Event(Box<NewEvent>),
    /// The SHA-256 of something kept elsewhere.
    Digest {
        /// The hash.
        digest: Hash,
    },
}

/// Why a submission is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SubmissionError {
    /// It is not strict JSON of the right shape, or breaks a rule.
    #[error(transparent)]
    Invalid(#[from] JsonError),
    /// Its payload is past [`MAX_PAYLOAD_BYTES`].
    #[error(
        "line {line}: the payload is {bytes} bytes in canonical form, past the limit of {MAX_PAYLOAD_BYTES}; record its digest instead"
    )]
    TooLarge {
        /// The line on which the submission starts.
        line: usize,
        /// The payload's size.
        bytes: usize,
    },
}

impl SubmissionError {
    /// Renumbers an error in text that starts on line `first` of a file.
    #[must_use]
    pub(crate) fn starting_on_line(self, first: usize) -> Self {
        match self {
            Self::Invalid(error) => Self::Invalid(error.starting_on_line(first)),
            Self::TooLarge { bytes, .. } => Self::TooLarge { line: first, bytes },
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Fields<'a> {
    #[serde(default, deserialize_with = "present")]
    stream: Option<StreamName>,
    #[serde(default, deserialize_with = "present")]
    event_type: Option<String>,
    #[serde(default, borrow, deserialize_with = "present")]
    payload: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "present")]
    id: Option<String>,
    #[serde(default, deserialize_with = "present")]
    occurred_at: Option<String>,
    #[serde(default, deserialize_with = "present")]
    expected_seq: Option<u64>,
    #[serde(default, deserialize_with = "present")]
    sets: Option<String>,
    #[serde(default, deserialize_with = "present")]
    unsets: Option<String>,
    #[serde(default, deserialize_with = "present")]
    digest: Option<String>,
}

#[doc(hidden)]
impl Submission {
    /// Reads a submission that must be a digest.
    pub fn parse_digest(text: &str) -> Result<Hash, SubmissionError> {
        let fields: Fields<'_> = json::parse_object(text, 1)?;
        Ok(fields.into_digest().map_err(|problem| JsonError::at(text, 0, problem))?)
    }

    /// Reads one submission. With `stream` given, an event need not name one, and may name no other.
    pub fn parse(text: &str, stream: Option<&StreamName>) -> Result<Self, SubmissionError> {
        let invalid = |problem: String| JsonError::at(text, text.len() - text.trim_start().len(), problem);
        let fields: Fields<'_> = json::parse_object(text, 1)?;
        if fields.digest.is_some() {
            return Ok(Self::Digest { digest: fields.into_digest().map_err(invalid)? });
        }
        let payload = fields.payload.ok_or_else(|| invalid("missing field `payload`".into()))?;
        let event = fields.into_event(stream, Canonical::of_checked(payload.get())?).map_err(invalid)?;
        match event.payload.as_str().len() {
            bytes if bytes > MAX_PAYLOAD_BYTES => Err(SubmissionError::TooLarge { line: 1, bytes }),
            _ => Ok(Self::Event(Box::new(event))),
        }
    }
}

impl Fields<'_> {
    fn into_digest(self) -> Result<Hash, String> {
        let labels = [&self.event_type, &self.id, &self.occurred_at, &self.sets, &self.unsets];
        if labels.iter().any(|label| label.is_some())
            || self.stream.is_some()
            || self.payload.is_some()
            || self.expected_seq.is_some()
        {
            return Err("a digest stands alone: it takes no other field".into());
        }
        let read = |text: &str| Hex::from_hex(text).or_else(|| lenient_hex(text).map(Hex));
        self.digest.as_deref().and_then(read).ok_or_else(|| "`digest` must be 64 hex digits".into())
    }

    fn into_event(self, stream: Option<&StreamName>, payload: Canonical) -> Result<NewEvent, String> {
        let stream = match (self.stream, stream) {
            (Some(named), Some(given)) if named != *given => {
                return Err(format!("the event names stream `{named}`, but is being written to `{given}`"));
            }
            (named, given) => named.or_else(|| given.cloned()).ok_or("missing field `stream`")?,
        };
        if stream.is_reserved() {
            return Err(format!("stream `{stream}` is reserved: names that start with _ are the log's own"));
        }
        for (field, label) in
            [("eventType", &self.event_type), ("id", &self.id), ("sets", &self.sets), ("unsets", &self.unsets)]
        {
            if label.as_deref().is_some_and(|label| !is_label(label)) {
                return Err(format!(
                    "`{field}` must have 1 to {MAX_LABEL_CHARACTERS} characters, and no control character"
                ));
            }
        }
        let event_type = self.event_type.ok_or("missing field `eventType`")?;
        if event_type.starts_with(RESERVED_TYPE_PREFIX) {
            return Err(format!("event types that start with `{RESERVED_TYPE_PREFIX}` are reserved for the log"));
        }
        if self.sets.is_some() && self.unsets.is_some() {
            return Err("an event has at most one of `sets` and `unsets`".into());
        }
        let occurred_at = self.occurred_at.map(|text| text.parse()).transpose();
        let occurred_at = occurred_at.map_err(|error| format!("occurredAt: {error}"))?;
        Ok(NewEvent {
            stream,
            event_type,
            payload,
            id: self.id,
            occurred_at,
            expected_seq: self.expected_seq,
            sets: self.sets,
            unsets: self.unsets,
        })
    }
}

pub(crate) fn is_label(text: &str) -> bool {
    (1..=MAX_LABEL_CHARACTERS).contains(&text.chars().count()) && !text.chars().any(char::is_control)
}
