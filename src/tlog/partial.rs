//! What some audit paths reveal of a tree.

use std::collections::HashMap;

use super::Hash;
use super::merkle::{ProofError, TreeHead, steps};
use super::prove::{Subtrees, join_subtrees};
use super::sparse::SparseChecker;

/// A node that no path has touched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unknown;

/// The authenticated nodes of one tree, by their first leaf and their number of leaves.
pub struct PartialTree {
    size: u64,
    nodes: HashMap<(u64, u64), Hash>,
}

impl PartialTree {
    /// A tree of which only the root is known.
    pub fn new(tree: TreeHead) -> Self {
        Self { size: tree.size, nodes: HashMap::from([((0, tree.size), tree.root)]) }
    }

    /// Checks a sparse proof with `checker`, which must be of this tree, and keeps every node that it touches.
    pub fn add(
        &mut self,
        checker: &mut SparseChecker,
        index: u64,
        leaf: Hash,
        proof: &[Hash],
    ) -> Result<(), ProofError> {
        checker.check(index, leaf, proof)?;
        let span = |start: u64, height: u32| (start, (self.size - start).min(1 << height));
        let mut hash = leaf;
        for (step, sibling) in steps(index, self.size, 0).zip(proof) {
            self.nodes.insert(span(index >> step.height << step.height, step.height), hash);
            self.nodes.insert(span(step.sibling_start, step.height), *sibling);
            hash = step.join(&hash, sibling);
        }
        Ok(())
    }
}

impl Subtrees for PartialTree {
    type Error = Unknown;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Unknown> {
        self.nodes.get(&(index << height, 1 << height)).copied().ok_or(Unknown)
    }

    fn range(&self, start: u64, width: u64) -> Result<Hash, Unknown> {
        self.nodes.get(&(start, width)).copied().map_or_else(|| join_subtrees(self, start, width), Ok)
    }
}
