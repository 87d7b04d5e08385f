//! Looking up subtree hashes in tiles, with the inner nodes of recent tiles kept in memory.

use std::sync::Arc;

use quick_cache::sync::Cache;

use super::Hash;
use super::prove::Subtrees;
use super::tiles::{HEIGHT, Level, TileId, WIDTH, tile_hashes};

/// Where tiles come from.
pub trait TileSource {
    /// Why a tile could not be had.
    type Error;

    /// The content of exactly this tile.
    fn tile(&self, id: TileId) -> Result<Vec<u8>, Self::Error>;

    /// The error for a look-up that the tiles cannot answer.
    fn damaged(&self, problem: String) -> Self::Error;
}

/// Recently used tiles of one log. Their hashes are not authenticated: check what is made from them.
pub struct TileCache(Cache<(u8, u64), Arc<Vec<Vec<Hash>>>>);

impl TileCache {
    /// Keeps up to `tiles` tiles, of 16 KiB each.
    pub fn new(tiles: usize) -> Self {
        Self(Cache::new(tiles))
    }

    /// The tree of `size` entries in `source`.
    pub fn tree<'a, S>(&'a self, source: &'a S, size: u64) -> TiledTree<'a, S> {
        TiledTree { cache: self, source, size }
    }
}

/// A tree read through a [`TileCache`].
pub struct TiledTree<'a, S> {
    cache: &'a TileCache,
    source: &'a S,
    size: u64,
}

impl<S: TileSource> Subtrees for TiledTree<'_, S> {
    type Error = S::Error;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, S::Error> {
        let outside = || self.source.damaged(format!("node {index} at height {height} lies outside the tree"));
        let level = u8::try_from(height / HEIGHT).map_err(|_| outside())?;
        let row = height % HEIGHT;
        let (tile_index, column) = (index / (WIDTH >> row), index % (WIDTH >> row));
        let column = usize::try_from(column).map_err(|_| outside())?;
        let node = |rows: &[Vec<Hash>]| rows.get(row as usize)?.get(column).copied();

        // Tiles only grow, so a node found in an older, narrower copy is still right.
        if let Some(hash) = self.cache.0.get(&(level, tile_index)).and_then(|rows| node(&rows)) {
            return Ok(hash);
        }
        let id = TileId::in_tree(Level::Hashes(level), tile_index, self.size).ok_or_else(outside)?;
        let hashes = tile_hashes(&self.source.tile(id)?).filter(|hashes| hashes.len() as u64 == id.width);
        let rows = inner_rows(hashes.ok_or_else(|| self.source.damaged(format!("{id} has the wrong length")))?);
        let hash = node(&rows);
        self.cache.0.insert((level, tile_index), Arc::new(rows));
        hash.ok_or_else(outside)
    }
}

fn inner_rows(bottom: Vec<Hash>) -> Vec<Vec<Hash>> {
    let above = |row: &Vec<Hash>| {
        let pairs = row.as_chunks().0.iter();
        (row.len() > 1).then(|| pairs.map(|[left, right]| Hash::node(left, right)).collect())
    };
    std::iter::successors(Some(bottom), above).take(HEIGHT as usize).collect()
}
