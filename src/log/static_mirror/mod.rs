//! Publishing the log as static files: the tiles first, and then the checkpoint that needs them.

mod target;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use self::target::Problem;
pub use self::target::Target;
use super::Log;
use crate::support::stop::Stop;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{self, Level, TileId};

#[derive(Clone, Default)]
pub struct StaticMirror {
    size: Arc<AtomicU64>,
}

impl StaticMirror {
    /// The size of the checkpoint that the mirror was last seen to hold.
    pub fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    /// Keeps the mirror up to date until it is told to stop. Trouble there never holds up a write.
    pub fn run(&self, log: &Log, target: &Target, with_entries: bool, interval: Duration, stop: &Stop) {
        let (mut copier, mut copied, mut problem) =
            (Copier { log, target, with_entries, stop, reached: None }, None, None);
        loop {
            let published =
                log.publisher.published().filter(|published| copied.as_ref() != Some(&published.record.note));
            if let Some(published) = published {
                match copier.copy(&published.checkpoint) {
                    Ok(()) => {
                        self.size.store(published.statement.size, Ordering::Relaxed);
                        (copied, problem) = (Some(published.record.note.clone()), None);
                    }
                    Err(error) if problem.is_none() => {
                        tracing::error!("the mirror is not being updated: {error}");
                        problem = Some(error);
                    }
                    Err(_) => {}
                }
            }
            if stop.sleep(interval) {
                return;
            }
        }
    }
}

struct Copier<'a> {
    log: &'a Log,
    target: &'a Target,
    with_entries: bool,
    stop: &'a Stop,
    /// The size of the mirror's checkpoint, and a size up to which every full tile was copied beside that one.
    /// A long copy that fails goes on from here, unless the mirror has been emptied or set back since.
    reached: Option<(u64, u64)>,
}

impl Copier<'_> {
    fn copy(&mut self, checkpoint: &Checkpoint) -> Result<(), Problem> {
        let (held, size) = (self.target.checkpoint()?, checkpoint.tree.size);
        let old = held.as_ref().map_or(Ok(0), |held| self.size_of(&String::from_utf8_lossy(&held.bytes), size))?;
        let mut reached = match self.reached.take().filter(|(beside, _)| *beside == old) {
            Some((_, reached)) => reached,
            // Entries may have been made public since the mirror was last written.
            None if self.with_entries && !self.has_last_bundle(old)? => 0,
            None => old,
        };
        self.reached = Some((old, reached));
        while reached < size / tiles::WIDTH * tiles::WIDTH {
            if self.stop.sleep(Duration::ZERO) {
                return Err("the log is stopping".into());
            }
            let next = (reached / tiles::WIDTH + 1) * tiles::WIDTH;
            self.put(filled_between(reached, next))?;
            (reached, self.reached) = (next, Some((old, next)));
        }
        self.put(tiles::unfinished(size))?;
        // With no checkpoint there to go missing, the first tile shows whether the mirror was emptied meanwhile.
        if let (None, Some(first)) = (&held, TileId::in_tree(Level::Hashes(0), 0, size))
            && !self.target.has(&first.to_string())?
        {
            self.reached = None;
            return Err("it was emptied while it was being filled".into());
        }
        self.target.replace_checkpoint(held, &checkpoint.to_string())?;
        self.reached = Some((size, size));
        // Readers fall back to the full tile, so its partial forms can go. Only a tile that the old
        // checkpoint ended in can have any.
        for id in tiles::unfinished(old) {
            let is_full = TileId::in_tree(id.level, id.index, size).is_some_and(|now| now.width == tiles::WIDTH);
            if is_full {
                self.target.remove_folder(&format!("{}.p", TileId { width: tiles::WIDTH, ..id }))?;
            }
        }
        Ok(())
    }

    fn size_of(&self, note: &str, size: u64) -> Result<u64, Problem> {
        let held = Checkpoint::parse(note)?;
        if held.origin == self.log.origin && self.log.tables.holds(held.tree, size)? {
            return Ok(held.tree.size);
        }
        Err("it holds a checkpoint that is not in this log's published history, and is left as it is".into())
    }

    fn has_last_bundle(&self, size: u64) -> Result<bool, Problem> {
        let last = TileId::in_tree(Level::Entries, size.saturating_sub(1) / tiles::WIDTH, size);
        last.map_or(Ok(false), |id| self.target.has(&id.to_string()))
    }

    fn put(&self, ids: impl Iterator<Item = TileId>) -> Result<(), Problem> {
        ids.filter(|id| self.with_entries || id.level != Level::Entries)
            .try_for_each(|id| self.target.put_tile(&id.to_string(), self.log.tables.tile(id)?))
    }
}

/// The tiles that become full as the tree grows from `old` to `new` entries, which end one bundle.
fn filled_between(old: u64, new: u64) -> impl Iterator<Item = TileId> {
    let levels = [(Level::Entries, 0)].into_iter().chain((0..7).map(|level| (Level::Hashes(level), u32::from(level))));
    levels.flat_map(move |(level, height)| {
        let shift = tiles::HEIGHT * (height + 1);
        (old >> shift..new >> shift).map(move |index| TileId { level, index, width: tiles::WIDTH })
    })
}
