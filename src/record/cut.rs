//! Cuts: the checkpoints that are anchored.

use serde::{Deserialize, Serialize};

use super::Timestamp;
use super::statement::Statement;
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;

/// A checkpoint such that an event's `index` is below `size` exactly when its `recordedAt` is before `through`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cut {
    /// Unix seconds.
    pub through: u64,
    /// The tree's size.
    pub size: u64,
    /// The tree's root.
    pub root: Hash,
    /// The digest of the checkpoint's statement.
    pub statement: Hash,
}

impl Cut {
    /// The cut that `statement` makes at `through`.
    #[doc(hidden)]
    pub fn of(statement: &Statement, through: u64) -> Self {
        Self { through, size: statement.size, root: statement.root, statement: statement.digest() }
    }

    /// The size and root.
    pub fn tree(&self) -> TreeHead {
        TreeHead { size: self.size, root: self.root }
    }

    /// `through` as an instant.
    pub fn time(&self) -> Timestamp {
        Timestamp::from_seconds(self.through)
    }
}
