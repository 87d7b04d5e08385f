//! The right edge of a growing tree: all that is needed to append to it.

use super::Hash;
use super::merkle::TreeHead;
use super::prove::Subtrees;

/// The roots of a tree's largest complete subtrees, from left to right.
#[derive(Clone, Default)]
pub struct Frontier {
    size: u64,
    peaks: Vec<Hash>,
}

impl Frontier {
    /// The frontier of the first `size` leaves of a stored tree.
    pub fn of<T: Subtrees>(tree: &T, size: u64) -> Result<Self, T::Error> {
        let heights = (0..u64::BITS).rev().filter(|height| size >> height & 1 == 1);
        let peaks = heights.map(|height| tree.subtree(height, (size >> height) - 1));
        Ok(Self { size, peaks: peaks.collect::<Result<_, _>>()? })
    }

    /// Appends a leaf hash.
    pub fn push(&mut self, leaf: Hash) {
        self.push_observing(leaf, |_, _| {});
    }

    /// Appends a leaf hash, and reports the height and hash of each subtree that it completes.
    pub fn push_observing(&mut self, leaf: Hash, mut completed: impl FnMut(u32, &Hash)) {
        let mut hash = leaf;
        completed(0, &hash);
        for height in 1..=self.size.trailing_ones() {
            if let Some(left) = self.peaks.pop() {
                hash = Hash::node(&left, &hash);
                completed(height, &hash);
            }
        }
        self.peaks.push(hash);
        self.size += 1;
    }

    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The size and root.
    pub fn head(&self) -> TreeHead {
        let root = self.peaks.iter().rev().copied().reduce(|right, left| Hash::node(&left, &right));
        TreeHead { size: self.size, root: root.unwrap_or_else(Hash::empty_root) }
    }
}
