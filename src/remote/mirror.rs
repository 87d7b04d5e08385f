//! A verified copy of a log's tiles in a directory, brought up to date a step at a time.

use std::path::{Path, PathBuf};

use super::{Location, RemoteLog};
use crate::support::files::{self, FileError};
use crate::tlog::frontier::Frontier;
use crate::tlog::merkle::TreeHead;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{self, Level, TileBuilder, TileId};
use crate::verdict::{Code, Failure};

pub struct Mirror {
    directory: PathBuf,
    /// Without entries, only the hash tiles are copied.
    with_entries: bool,
}

impl Mirror {
    pub fn at(directory: &Path, with_entries: bool) -> Self {
        Self { directory: directory.to_owned(), with_entries }
    }

    pub fn reader(&self) -> RemoteLog {
        RemoteLog::new(Location::Directory(self.directory.clone()), None)
    }

    /// Copies what lies between `from`, which the directory holds, and `to`, and checks that it gives the root of `to`.
    /// Until this succeeds, and the caller has recorded `to`, the new tiles count for nothing.
    pub fn extend(&self, source: &RemoteLog, from: u64, to: TreeHead) -> Result<(), Failure> {
        let own = self.reader();
        let held =
            |id: TileId| if id.level == Level::Entries && !self.with_entries { Ok(Vec::new()) } else { own.tile(id) };
        let mut builder = TileBuilder::resume(Frontier::of(&own.tree(from), from)?, held)?;
        let level = if self.with_entries { Level::Entries } else { Level::Hashes(0) };
        for id in (from / tiles::WIDTH..).map_while(|index| TileId::in_tree(level, index, to.size)) {
            let (tile, mut finished) = (source.tile(id)?, Vec::new());
            let known = usize::try_from(from.saturating_sub(id.index * tiles::WIDTH)).unwrap_or(usize::MAX);
            if self.with_entries {
                for entry in source.entries_of(id, &tile)?.into_iter().skip(known) {
                    builder.push(entry, &mut finished).map_err(|error| source.damaged(error.to_string()))?;
                }
            } else {
                for leaf in tiles::tile_hashes(&tile).unwrap_or_default().into_iter().skip(known) {
                    builder.push_leaf(leaf, &mut finished);
                }
            }
            self.store(finished)?;
        }
        Code::TILE.require(builder.head() == to, || {
            format!("what {source} serves does not give the root of its checkpoint of {} entries", to.size)
        })?;
        Ok(self.store(builder.unfinished_since(from))?)
    }

    /// Removes the partial tiles of size `old` that size `new` has outgrown.
    pub fn prune(&self, old: u64, new: u64) {
        for id in tiles::unfinished(old).filter(|id| TileId::in_tree(id.level, id.index, new) != Some(*id)) {
            let path = self.directory.join(id.to_string());
            // A leftover only takes up space.
            let _ = std::fs::remove_file(&path);
            let _ = std::fs::remove_dir(files::parent(&path));
        }
    }

    fn store(&self, tiles: Vec<(TileId, Vec<u8>)>) -> Result<(), FileError> {
        for (id, content) in tiles.into_iter().filter(|(id, _)| self.with_entries || id.level != Level::Entries) {
            files::publish(&self.directory.join(id.to_string()), &content)?;
        }
        Ok(())
    }
}
