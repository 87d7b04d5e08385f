//! Noticing two events for one place in a stream, among a log's entries.

use std::collections::HashMap;

use super::RemoteLog;
use crate::record::equivocation::{Fork, ProvenEntry, SignedHead};
use crate::tlog::Hex;
use crate::tlog::key::VerifierKey;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::TileSource;
use crate::verdict::Failure;

#[derive(Default)]
pub struct Slots {
    seen: HashMap<[u8; 32], u64>,
    reused: Option<[u64; 2]>,
}

impl Slots {
    pub fn observe(&mut self, index: u64, entry: &[u8]) {
        if let ([slot, _], []) = entry.as_chunks() {
            self.reused = self.reused.or(self.seen.insert(*slot, index).map(|first| [first, index]));
        }
    }

    pub fn count(&self) -> u64 {
        self.seen.len() as u64
    }

    /// Fails with a fork proof if a slot was seen twice in the tree of `size` entries that `head` signs.
    pub fn require_distinct(
        &self,
        log: &RemoteLog,
        head: &SignedHead,
        size: u64,
        keys: &[VerifierKey],
    ) -> Result<(), Failure> {
        self.reused.map_or(Ok(()), |indexes| Err(prove_reuse(log, head, size, indexes, keys)))
    }
}

/// A fork, or why the log's tiles do not prove one after all.
pub fn prove_reuse(
    log: &RemoteLog,
    head: &SignedHead,
    size: u64,
    [first, second]: [u64; 2],
    keys: &[VerifierKey],
) -> Failure {
    let changed =
        || log.damaged(format!("entries {first} and {second} seem to share a slot, but the tiles do not prove it"));
    let prove = |index| {
        let entry = Hex(log.entry(index, size)?.try_into().map_err(|_| changed())?);
        Ok::<_, Failure>(ProvenEntry { index, entry, hashes: log.tree(size).inclusion(index, size)? })
    };
    match (prove(first), prove(second)) {
        (Ok(first), Ok(second)) => Fork::by_slot(head, [first, second], keys).map_or_else(changed, Failure::from),
        (Err(failure), _) | (_, Err(failure)) => failure,
    }
}
