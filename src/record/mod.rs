//! What Moorlog signs: events, key manifests and checkpoint statements. Nothing here does I/O.

pub mod cut;
pub mod equivocation;
pub(crate) mod erasure;
pub mod event;
pub mod json;
pub mod keys;
#[cfg(feature = "witness")]
pub(crate) mod quarantine;
pub mod receipt;
#[cfg(feature = "server")]
pub(crate) mod rules;
pub mod snapshot;
pub mod statement;
mod stream;
pub mod submission;
mod time;

pub use stream::{StreamName, StreamNameError};
pub use time::{Bound, Period, TimeError, Timestamp};

use serde::{Deserialize, Serialize};

/// The `v` of every object in format version 1. Any other number is refused.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "u64", try_from = "u64")]
pub struct V1;

impl V1 {
    /// The `v` of a JSON object, whatever else it holds.
    pub(crate) fn claimed_by(object: &str) -> Option<u64> {
        #[derive(Deserialize)]
        struct Versioned {
            v: u64,
        }
        serde_json::from_str::<Versioned>(object)
            .ok()
            .filter(|_| object.trim_start().starts_with('{'))
            .map(|object| object.v)
    }
}

impl From<V1> for u64 {
    fn from(_: V1) -> Self {
        1
    }
}

impl TryFrom<u64> for V1 {
    type Error = String;

    fn try_from(version: u64) -> Result<Self, String> {
        (version == 1).then_some(Self).ok_or_else(|| format!("format version {version} is unknown to this release"))
    }
}
