//! Durable storage: ordered tables of bytes, and one head that every append must swap.

#[cfg(test)]
mod conformance;
mod embedded;
mod engine;
#[cfg(test)]
pub mod memory;
pub mod postgres;

use std::ops::{ControlFlow, Range};

pub use self::engine::{Engine, Opened};

/// PostgreSQL keeps each table under its place in this list, so a new one goes at the end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    /// The format version, the log's identity, the head, the published checkpoint and any quarantine.
    Meta,
    /// Hash tiles and entry bundles, each at its widest so far.
    Tiles,
    /// Statement bodies by `seq`.
    Statements,
    /// The two signatures of each statement, by `seq`.
    Signatures,
    /// Events without their salt and payload, by stream and `seq`.
    Events,
    /// Salts and payloads, under the same keys. An empty value erases one: it reads as absent or
    /// empty from then on. An embedded store has overwritten its bytes when the commit returns.
    Contents,
    /// Derived: the stream, type and `seq` of each event.
    EventTypes,
    /// Derived: the stream, state key and `seq` of each event that has an effect.
    StateChanges,
    /// Derived: an event's `seq` by stream and id.
    EventIds,
    /// Derived: an event's key in `Events` by its hash.
    EventHashes,
    /// Derived: a digest's index.
    Digests,
    /// Checkpoints to anchor, by `through`.
    Cuts,
    /// Anchor transactions by `through`, for the last contract that the cut was sent to.
    Postings,
    /// Tokens by their hash.
    Tokens,
}

impl Table {
    /// In the order of declaration, with the names that stores use on disk.
    pub const NAMES: [&str; 14] = [
        "meta",
        "tiles",
        "statements",
        "signatures",
        "events",
        "contents",
        "event_types",
        "state_changes",
        "event_ids",
        "event_hashes",
        "digests",
        "cuts",
        "postings",
        "tokens",
    ];

    /// These are only looked up: a store need not scan them, and takes their rows only in a commit.
    const UNORDERED: [Self; 3] = [Self::EventIds, Self::EventHashes, Self::Digests];

    fn is_unordered(self) -> bool {
        Self::UNORDERED.contains(&self)
    }
}

/// The key of the head in [`Table::Meta`].
pub const HEAD: &[u8] = b"head";

#[derive(Clone)]
pub struct Row {
    pub table: Table,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

impl Table {
    pub fn row(self, key: impl Into<Vec<u8>>, value: impl Into<Vec<u8>>) -> Row {
        Row { table: self, key: key.into(), value: value.into() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Rising,
    Falling,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durable {
    BeforeReturning,
    ByTheNextCommit,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum StoreError {
    #[error("the store failed: {0}")]
    Engine(String),
    #[error("another process is using this store")]
    Locked,
    #[error("the data was not written by the engine `{0}`; to change engines, use `moorlog backup` and `restore`")]
    OtherEngine(&'static str),
    #[error("another writer has taken over the log")]
    HeadMoved,
    #[error("the store is damaged: {0}")]
    Damaged(String),
}

pub type Visitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> ControlFlow<()>;

/// Every method may be called from many threads. After an error from a write, the caller cannot
/// know whether the rows were stored, and must not write again until it has reopened the store.
pub trait Store: Send + Sync {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    /// Which of these keys are stored. A store that is far away answers in one round trip.
    fn contains(&self, table: Table, keys: &[Vec<u8>]) -> Result<Vec<bool>, StoreError> {
        keys.iter().map(|key| Ok(self.get(table, key)?.is_some())).collect()
    }

    /// Visits keys and values until the visitor breaks.
    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError>;

    /// Stores all the rows and the new head, or none, and only if the head is still `expected`.
    /// Nothing is readable before it is durable, and all is durable when this returns.
    fn commit(&self, expected: Option<&[u8]>, head: &[u8], rows: Vec<Row>) -> Result<(), StoreError>;

    /// Stores a row that is no part of the log's history.
    fn put(&self, row: Row, durable: Durable) -> Result<(), StoreError>;
}
