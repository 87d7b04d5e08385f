//! Keys, checkpoints and trees for unit tests.

use std::convert::Infallible;

use super::Hash;
use super::checkpoint::Checkpoint;
use super::key::{KeyType, SignerKey};
use super::merkle::TreeHead;
use super::prove::Subtrees;

/// The same key for the same name.
pub fn key(name: &str, key_type: KeyType) -> SignerKey {
    SignerKey::from_seed(name, key_type, Hash::of(&[name.as_bytes()]).0).unwrap()
}

pub fn signed(origin: &str, signers: &[(&SignerKey, u64)]) -> Checkpoint {
    signed_tree(origin, TreeHead { size: 7, root: Hash::leaf(b"root") }, signers)
}

pub fn signed_tree(origin: &str, tree: TreeHead, signers: &[(&SignerKey, u64)]) -> Checkpoint {
    let mut checkpoint = Checkpoint::unsigned(origin, tree);
    checkpoint.note.signatures = signers.iter().map(|(key, time)| key.sign(&checkpoint, *time).unwrap()).collect();
    checkpoint
}

/// A tree held as its leaf hashes.
pub struct Leaves(pub Vec<Hash>);

impl Leaves {
    pub fn numbered(size: u64) -> Self {
        Self((0..size).map(|index| Hash::leaf(&index.to_be_bytes())).collect())
    }

    pub fn at(&self, index: u64) -> Hash {
        self.0[usize::try_from(index).unwrap()]
    }
}

impl Subtrees for Leaves {
    type Error = Infallible;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Infallible> {
        Ok(match height {
            0 => self.at(index),
            _ => Hash::node(&self.subtree(height - 1, 2 * index)?, &self.subtree(height - 1, 2 * index + 1)?),
        })
    }
}
