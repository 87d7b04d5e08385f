//! Noticing two events for one place in a stream, among a log's entries.

use std::collections::HashMap;

use super::RemoteLog;
use super::view::View;
use crate::record::equivocation::{Fork, ProvenEntry, SignedHead};
use crate::tlog::Hex;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::TileSource;
use crate::verdict::{Code, Failure};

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

    /// Fails if a slot was seen twice among the entries of `head`: with a fork proof, if it has a statement.
    pub fn require_distinct(&self, log: &RemoteLog, head: &View) -> Result<(), Failure> {
        let Some([first, second]) = self.reused else { return Ok(()) };
        let Some(record) = &head.record else {
            let reuse = format!("entries {first} and {second} are two events for one place in a stream");
            return Err(Code::SLOT_REUSED.because(reuse).at_index(second));
        };
        let size = head.tree().size;
        let changed =
            || log.damaged(format!("entries {first} and {second} seem to share a slot, but the tiles do not prove it"));
        let prove = |index| {
            let entry = Hex(log.entry(index, size)?.try_into().map_err(|_| changed())?);
            Ok::<_, Failure>(ProvenEntry { index, entry, hashes: log.tree(size).inclusion(index, size)? })
        };
        let fork = Fork::by_slot(&SignedHead::statement(record), [prove(first)?, prove(second)?], &head.keys);
        Err(fork.map_or_else(changed, Failure::from))
    }
}
