//! Inclusion proofs for many leaves of one tree, in rising order, without repeated hashes.
//!
//! A leaf's audit path authenticates the subtrees to its right, and the next leaf lies in one of
//! them. So each later proof is only the start of its audit path, up to that subtree. Every leaf
//! is still checked on its own, in constant memory.

use super::Hash;
use super::merkle::{ProofError, Step, TreeHead, pair, steps};
use super::prove::{Subtrees, siblings};

/// The proof for leaf `index`, for a checker that last accepted leaf `previous`.
pub fn prove<T: Subtrees>(tree: &T, size: u64, previous: Option<u64>, index: u64) -> Result<Vec<Hash>, T::Error> {
    siblings(tree, steps_below(split_height(previous, index), index, size), size)
}

/// Checks the proofs that [`prove`] makes.
pub struct SparseChecker {
    tree: TreeHead,
    /// The index and hash of the last accepted leaf.
    last: Option<(u64, Hash)>,
    /// That leaf's whole audit path, by height.
    siblings: [Hash; 64],
}

impl SparseChecker {
    /// Starts before the first leaf of `tree`.
    pub fn new(tree: TreeHead) -> Self {
        Self { tree, last: None, siblings: [Hash::ZERO; 64] }
    }

    /// Checks that `leaf` is at `index`, which must be past the last accepted leaf.
    pub fn check(&mut self, index: u64, leaf: Hash, proof: &[Hash]) -> Result<(), ProofError> {
        let (size, previous) = (self.tree.size, self.last.map(|(index, _)| index));
        if index >= size || previous.is_some_and(|previous| index <= previous) {
            return Err(ProofError::OutOfRange);
        }
        let split = split_height(previous, index);
        let path = || pair(steps_below(split, index, size), proof);
        let reached = path()?.fold(leaf, |hash, (step, sibling)| step.join(&hash, sibling));
        if reached != split.map_or(self.tree.root, |height| self.siblings[height as usize]) {
            return Err(ProofError::WrongRoot);
        }
        if let (Some(height), Some((previous, previous_leaf))) = (split, self.last) {
            self.siblings[height as usize] = self.climb(previous_leaf, steps_below(split, previous, size));
        }
        for (step, sibling) in path()? {
            self.siblings[step.height as usize] = *sibling;
        }
        self.last = Some((index, leaf));
        Ok(())
    }

    /// The whole audit path of the last accepted leaf.
    pub fn path(&self) -> Vec<Hash> {
        let steps = self.last.into_iter().flat_map(|(index, _)| steps(index, self.tree.size, 0));
        steps.map(|step| self.siblings[step.height as usize]).collect()
    }

    /// The tree's head at an earlier `size`, if that ends just before or just after the last accepted leaf.
    pub fn prefix(&self, size: u64) -> Option<TreeHead> {
        let (index, leaf) = self.last?;
        let mut to_the_left = steps(index, self.tree.size, 0).filter(|step| step.sibling_is_left);
        let last_subtree = match size.checked_sub(index)? {
            0 => self.siblings[to_the_left.next()?.height as usize],
            1 => leaf,
            _ => return None,
        };
        Some(TreeHead { size, root: self.climb(last_subtree, to_the_left) })
    }

    fn climb(&self, from: Hash, steps: impl Iterator<Item = Step>) -> Hash {
        steps.fold(from, |hash, step| step.join(&hash, &self.siblings[step.height as usize]))
    }
}

/// The height at which the two leaves' ancestors are siblings.
fn split_height(previous: Option<u64>, index: u64) -> Option<u32> {
    (previous? ^ index).checked_ilog2()
}

fn steps_below(split: Option<u32>, index: u64, size: u64) -> impl Iterator<Item = Step> + Clone {
    steps(index, size, 0).take_while(move |step| split.is_none_or(|split| step.height < split))
}
