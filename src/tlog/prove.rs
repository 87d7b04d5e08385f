//! Making roots and proofs from stored hashes.

use super::Hash;
use super::merkle::{Step, TreeHead, steps};

/// A tree whose complete subtrees can be looked up.
///
/// Sizes and indexes given to these methods must lie within the tree.
pub trait Subtrees {
    /// Why a look-up failed.
    type Error;

    /// The hash of the `2^height` leaves from `index << height` on.
    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Self::Error>;

    /// The hash of `width` leaves from `start`, which is aligned to the largest subtree among them.
    fn range(&self, start: u64, width: u64) -> Result<Hash, Self::Error> {
        join_subtrees(self, start, width)
    }

    /// The tree's head when it had `size` entries.
    fn head(&self, size: u64) -> Result<TreeHead, Self::Error> {
        Ok(TreeHead { size, root: self.range(0, size)? })
    }

    /// The audit path of leaf `index` in the tree of `size` entries.
    fn inclusion(&self, index: u64, size: u64) -> Result<Vec<Hash>, Self::Error> {
        siblings(self, steps(index, size, 0), size)
    }

    /// The proof that the tree of `old` entries is a prefix of the tree of `new` entries.
    /// It is empty when `old` is zero or equals `new`.
    fn consistency(&self, old: u64, new: u64) -> Result<Vec<Hash>, Self::Error> {
        if old == 0 || old >= new {
            return Ok(Vec::new());
        }
        let height = old.trailing_zeros();
        let mut proof = siblings(self, steps(old - 1, new, height), new)?;
        if !old.is_power_of_two() {
            proof.insert(0, self.subtree(height, (old - 1) >> height)?);
        }
        Ok(proof)
    }
}

pub(super) fn siblings<T: Subtrees + ?Sized>(
    tree: &T,
    steps: impl Iterator<Item = Step>,
    size: u64,
) -> Result<Vec<Hash>, T::Error> {
    let width = |step: &Step| (size - step.sibling_start).min(1 << step.height);
    steps.map(|step| tree.range(step.sibling_start, width(&step))).collect()
}

pub(super) fn join_subtrees<T: Subtrees + ?Sized>(tree: &T, start: u64, width: u64) -> Result<Hash, T::Error> {
    let mut hash = None;
    let mut remaining = width;
    while remaining > 0 {
        let height = remaining.trailing_zeros();
        remaining -= 1 << height;
        let left = tree.subtree(height, (start + remaining) >> height)?;
        hash = Some(hash.map_or(left, |right| Hash::node(&left, &right)));
    }
    Ok(hash.unwrap_or_else(Hash::empty_root))
}
