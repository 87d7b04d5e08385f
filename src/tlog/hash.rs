//! SHA-256, and the leaf and node hashes of RFC 6962, section 2.1.

use sha2::{Digest, Sha256};

use super::Hex;

/// A SHA-256 hash.
pub type Hash = Hex<32>;

impl Hash {
    /// The predecessor of a chain's first link.
    pub const ZERO: Self = Self([0; 32]);

    /// The hash of the parts, joined.
    #[inline]
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = Sha256::new();
        for part in parts {
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }

    /// The leaf hash of a log entry.
    #[doc(hidden)]
    pub fn leaf(entry: &[u8]) -> Self {
        Self::of(&[&[0], entry])
    }

    /// The hash of an inner node.
    #[doc(hidden)]
    pub fn node(left: &Self, right: &Self) -> Self {
        let mut bytes = [1; 65];
        bytes[1..33].copy_from_slice(&left.0);
        bytes[33..].copy_from_slice(&right.0);
        Self(Sha256::digest(bytes).into())
    }

    /// The root of the tree with no entries.
    #[doc(hidden)]
    pub fn empty_root() -> Self {
        Self::of(&[])
    }
}
