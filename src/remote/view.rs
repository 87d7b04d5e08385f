//! One checkpoint that a log signed, as somebody was shown it, and how two of them compare.

use super::RemoteLog;
use crate::record::equivocation::{Fork, Prefix, SignedHead};
use crate::record::statement::CheckpointRecord;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::VerifierKey;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;
use crate::verdict::{Code, Failure};

/// The log's signature has been checked. The cosignatures have not.
#[derive(Clone)]
pub struct View {
    pub checkpoint: Checkpoint,
    /// For a log that has statements.
    pub record: Option<CheckpointRecord>,
    pub keys: Vec<VerifierKey>,
}

impl View {
    pub fn of_note(checkpoint: Checkpoint, policy: &Policy) -> Result<Self, Failure> {
        policy.check_log_signature(&checkpoint)?;
        Ok(Self { keys: policy.keys_of(&checkpoint.origin), checkpoint, record: None })
    }

    pub fn of_record(record: CheckpointRecord, policy: &Policy) -> Result<Self, Failure> {
        let checkpoint = record.check_signed(policy)?;
        Ok(Self { keys: policy.keys_of(&checkpoint.origin), checkpoint, record: Some(record) })
    }

    /// The record called `name`, or for a log without statements, its one checkpoint.
    pub fn fetch(log: &RemoteLog, name: &str, policy: &Policy) -> Result<Self, Failure> {
        match log.record(name)? {
            Some(record) => Self::of_record(record, policy),
            None => Self::of_note(log.checkpoint()?, policy),
        }
    }

    pub fn tree(&self) -> TreeHead {
        self.checkpoint.tree
    }

    pub fn note(&self) -> SignedHead {
        SignedHead::note(&self.checkpoint, &self.keys)
    }

    /// A fork that the two show with no tiles.
    pub fn contradicts(&self, other: &Self) -> Option<Fork> {
        let statements = || {
            Fork::between(
                &SignedHead::statement(self.record.as_ref()?),
                &SignedHead::statement(other.record.as_ref()?),
                &self.keys,
            )
        };
        Fork::between(&self.note(), &other.note(), &self.keys).or_else(statements)
    }

    /// Requires this tree, whose hashes are in `tiles`, to extend a smaller or equal one.
    /// Hashes that do not lead to this tree's root accuse nobody of a fork.
    pub fn require_extends(&self, smaller: &Self, tiles: &impl Subtrees<Error = Failure>) -> Result<(), Failure> {
        if let Some(fork) = self.contradicts(smaller) {
            return Err(fork.into());
        }
        let (old, new) = (smaller.tree(), self.tree());
        let unproven = || {
            Code::TILE.because(format!(
                "the tiles give no proof between the checkpoints of {} and {} entries",
                old.size, new.size
            ))
        };
        if old == new {
            return Ok(());
        }
        match Prefix::of(tiles, old.size, &new)?.ok_or_else(unproven)? {
            prefix if prefix.root == old.root => Ok(()),
            prefix => {
                Err(Fork::by_prefix(&smaller.note(), &self.note(), prefix, &self.keys)
                    .map_or_else(unproven, Failure::from))
            }
        }
    }
}
