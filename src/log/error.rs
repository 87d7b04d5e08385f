//! Why a log does not start, and why a write is not recorded.

use crate::record::{StreamName, Timestamp};
use crate::signer::SignerError;
use crate::store::StoreError;
use crate::support::files::FileError;
use crate::support::text::excerpt;

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Signer(#[from] SignerError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "the store holds no log. Starting this key on an empty store would fork the log: restore its data, or create a new log with `moorlog init`"
    )]
    EmptyStore,
    #[error("{0}")]
    Outdated(String),
    #[error("this log has signed nothing yet; start it once")]
    NeverStarted,
    #[error("the store has format version {0}, which this release does not know; upgrade moorlog")]
    NewerFormat(String),
    #[error("the store belongs to the log key {0}, not to the signer's")]
    OtherKey(String),
    #[error("the policy does not list this log's key; add the line `log {0}`")]
    NotInPolicy(String),
    #[error(
        "the clock says {now}, long after the last checkpoint at {last}. Recorded times can never go back, so check the clock; if it is right, start once with --accept-clock"
    )]
    ClockAhead { now: Timestamp, last: Timestamp },
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum WriteError {
    #[error("stream `{stream}` already has an event with id `{}`, at seq {seq}, and its {field} differs", excerpt(.id))]
    IdConflict { item: usize, stream: StreamName, id: String, seq: u64, field: &'static str },
    #[error("expectedSeq is {expected}, but the next seq of stream `{stream}` is {next}")]
    SeqConflict { item: usize, stream: StreamName, expected: u64, next: u64 },
    #[error("{0}")]
    Conflict(String),
    #[error("the log is under quarantine, and takes no writes, because {0}")]
    Quarantined(String),
    #[error("too many writes are waiting")]
    Overloaded,
    /// Nothing was stored.
    #[error("the log is not taking writes: {0}")]
    Stopped(String),
    /// The commit was under way.
    #[error("the write may or may not have been stored ({0}); send it again with the same id once the log is back")]
    Unknown(String),
}

impl From<StoreError> for WriteError {
    fn from(error: StoreError) -> Self {
        Self::Stopped(error.to_string())
    }
}

/// A fault after which the stored state is unknown, so that the log stops writing.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fatal {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Signer(#[from] SignerError),
}

impl From<Fatal> for OpenError {
    fn from(fatal: Fatal) -> Self {
        match fatal {
            Fatal::Store(error) => error.into(),
            Fatal::Signer(error) => error.into(),
        }
    }
}
