//! RFC 6962 Merkle trees and the C2SP transparency log formats. Nothing here does I/O.

pub mod checkpoint;
mod cosignature;
pub mod ed25519;
mod encoding;
pub mod frontier;
mod hash;
pub mod key;
pub mod merkle;
pub mod note;
pub mod partial;
pub mod policy;
pub mod proof;
pub mod prove;
pub mod sparse;
pub mod tile_cache;
pub mod tiles;
pub mod witness;

pub use encoding::{FormatError, Hex};
pub use hash::Hash;

#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tree_tests;
