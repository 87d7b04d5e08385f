//! Checking inclusion and consistency proofs: RFC 6962, sections 2.1.1 and 2.1.2.

use serde::{Deserialize, Serialize};

use super::Hash;

/// One state of a log. Authenticity is the caller's concern.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TreeHead {
    /// The number of entries.
    pub size: u64,
    /// The Merkle tree hash of those entries.
    pub root: Hash,
}

/// Why a proof does not hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// The index, or the older size, does not lie in the tree.
    #[error("the position lies outside the tree")]
    OutOfRange,
    /// The proof has too few hashes or too many.
    #[error("the proof has the wrong number of hashes")]
    WrongLength,
    /// The hashes lead to another root.
    #[error("the proof leads to a different root")]
    WrongRoot,
}

/// Checks that `leaf` is the leaf hash at `index` in `tree`.
pub fn check_inclusion(tree: &TreeHead, index: u64, leaf: Hash, proof: &[Hash]) -> Result<(), ProofError> {
    if index >= tree.size {
        return Err(ProofError::OutOfRange);
    }
    let mut hash = leaf;
    for (step, sibling) in pair(steps(index, tree.size, 0), proof)? {
        hash = step.join(&hash, sibling);
    }
    (hash == tree.root).then_some(()).ok_or(ProofError::WrongRoot)
}

/// Checks that `old` is a prefix of `new`. An empty `old` is refused: no proof speaks of it.
pub fn check_consistency(old: &TreeHead, new: &TreeHead, proof: &[Hash]) -> Result<(), ProofError> {
    if old.size == 0 || old.size > new.size {
        return Err(ProofError::OutOfRange);
    }
    if old.size == new.size {
        if !proof.is_empty() {
            return Err(ProofError::WrongLength);
        }
        return (old.root == new.root).then_some(()).ok_or(ProofError::WrongRoot);
    }
    // The proof omits the old tree's last complete subtree when that is the whole old tree.
    let (start, siblings) = if old.size.is_power_of_two() {
        (&old.root, proof)
    } else {
        proof.split_first().ok_or(ProofError::WrongLength)?
    };
    (climb_both(old.size, new.size, start, siblings)? == (old.root, new.root))
        .then_some(())
        .ok_or(ProofError::WrongRoot)
}

/// The root that a consistency proof shows `new` to have had at `old_size`, if it shows one by itself.
pub fn proven_prefix(old_size: u64, new: &TreeHead, proof: &[Hash]) -> Option<Hash> {
    let (start, siblings) =
        proof.split_first().filter(|_| (1..new.size).contains(&old_size) && !old_size.is_power_of_two())?;
    let (old_root, new_root) = climb_both(old_size, new.size, start, siblings).ok()?;
    (new_root == new.root).then_some(old_root)
}

/// Climbs from the old tree's last complete subtree to the roots of both trees.
fn climb_both(old_size: u64, new_size: u64, start: &Hash, siblings: &[Hash]) -> Result<(Hash, Hash), ProofError> {
    let (mut old_root, mut new_root) = (*start, *start);
    for (step, sibling) in pair(steps(old_size - 1, new_size, old_size.trailing_zeros()), siblings)? {
        new_root = step.join(&new_root, sibling);
        if step.sibling_is_left {
            old_root = step.join(&old_root, sibling);
        }
    }
    Ok((old_root, new_root))
}

/// One level of the climb from a leaf to the root at which the node has a sibling.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub height: u32,
    pub sibling_is_left: bool,
    /// The index of the sibling's first leaf.
    pub sibling_start: u64,
}

impl Step {
    pub fn join(&self, node: &Hash, sibling: &Hash) -> Hash {
        if self.sibling_is_left { Hash::node(sibling, node) } else { Hash::node(node, sibling) }
    }
}

/// The steps above leaf `index` in a tree of `size`, from `lowest` height upwards.
pub(super) fn steps(index: u64, size: u64, lowest: u32) -> impl Iterator<Item = Step> + Clone {
    let top = u64::BITS - size.saturating_sub(1).leading_zeros();
    (lowest..top).filter_map(move |height| {
        let sibling_start = ((index >> height) ^ 1) << height;
        (sibling_start < size).then_some(Step { height, sibling_is_left: sibling_start < index, sibling_start })
    })
}

/// Gives each step its hash, provided that there are exactly as many.
pub(super) fn pair(
    steps: impl Iterator<Item = Step> + Clone,
    hashes: &[Hash],
) -> Result<impl Iterator<Item = (Step, &Hash)>, ProofError> {
    if steps.clone().count() != hashes.len() {
        return Err(ProofError::WrongLength);
    }
    Ok(steps.zip(hashes))
}
