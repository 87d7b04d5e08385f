//! What makes the reply to one write verifiable with nothing but a policy.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::event::Event;
use super::json::{self, JsonError};
use crate::tlog::Hash;

/// The `extra` data of an event's tlog-proof: the key manifest that governs the event, and its own audit path.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GoverningKeys {
    /// An event of the stream `_keys`.
    pub manifest: Event,
    /// Its audit path, under the proof's checkpoint.
    pub hashes: Vec<Hash>,
}

impl GoverningKeys {
    /// Reads the extra data.
    pub fn parse(text: &str) -> Result<Self, JsonError> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Fields<'a> {
            #[serde(borrow)]
            manifest: &'a RawValue,
            hashes: Vec<Hash>,
        }
        let fields: Fields<'_> = json::parse_object(text, 2)?;
        Ok(Self { manifest: Event::parse(fields.manifest.get())?, hashes: fields.hashes })
    }

    /// Writes the extra data.
    pub fn to_json(&self) -> String {
        format!(r#"{{"manifest":{},"hashes":{}}}"#, self.manifest.to_json(), json::to_text(&self.hashes))
    }
}
