//! Tiles and entry bundles: <https://c2sp.org/tlog-tiles>.
//!
//! ```text
//! tile/<level>/<index>[.p/<width>]     up to 256 hashes, joined
//! tile/entries/<index>[.p/<width>]     up to 256 entries, each after a big-endian u16 length
//! ```

use std::fmt;

use super::encoding::decimal;
use super::frontier::Frontier;
use super::merkle::TreeHead;
use super::{Hash, Hex};

/// The tree levels that one tile spans.
pub const HEIGHT: u32 = 8;
/// The hashes or entries in a full tile.
pub const WIDTH: u64 = 1 << HEIGHT;
/// The most bytes that an entry bundle can hold.
pub const MAX_BUNDLE_BYTES: u64 = WIDTH * (2 + u16::MAX as u64);

/// What a tile holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Level {
    /// The entries themselves.
    Entries,
    /// Leaf hashes at 0; above that, the roots of full tiles of the level below.
    Hashes(u8),
}

/// The name of a tile. It displays as the tile's path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TileId {
    /// What it holds.
    pub level: Level,
    /// Its place in the level.
    pub index: u64,
    /// How many hashes or entries it holds, from 1 to 256.
    pub width: u64,
}

impl TileId {
    /// The tile at this place in a tree of `size` entries, if the tree reaches it.
    pub fn in_tree(level: Level, index: u64, size: u64) -> Option<Self> {
        let nodes = match level {
            Level::Entries => size,
            Level::Hashes(level) => size.checked_shr(u32::from(level) * HEIGHT)?,
        };
        let width = nodes.checked_sub(index.checked_mul(WIDTH)?)?.min(WIDTH);
        (width > 0).then_some(Self { level, index, width })
    }

    /// Reads a path such as `tile/0/x001/234.p/5`.
    pub fn from_path(path: &str) -> Option<Self> {
        let (level, rest) = path.strip_prefix("tile/")?.split_once('/')?;
        let level = match level {
            "entries" => Level::Entries,
            number => Level::Hashes(u8::try_from(decimal(number)?).ok().filter(|level| *level < 64)?),
        };
        let (groups, width) = match rest.split_once(".p/") {
            Some((groups, width)) => (groups, decimal(width).filter(|width| (1..WIDTH).contains(width))?),
            None => (rest, WIDTH),
        };
        let tile = Self { level, index: groups.replace(['x', '/'], "").parse().ok()?, width };
        (tile.to_string() == path).then_some(tile)
    }
}

impl fmt::Display for TileId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.level {
            Level::Entries => formatter.write_str("tile/entries/")?,
            Level::Hashes(level) => write!(formatter, "tile/{level}/")?,
        }
        for group in (1..=self.index.checked_ilog(1000).unwrap_or(0)).rev() {
            write!(formatter, "x{:03}/", self.index / 1000_u64.pow(group) % 1000)?;
        }
        write!(formatter, "{:03}", self.index % 1000)?;
        if self.width < WIDTH {
            write!(formatter, ".p/{}", self.width)?;
        }
        Ok(())
    }
}

/// Splits an entry bundle, or gives `None` if it ends in the middle of an entry.
pub fn bundle_entries(mut bundle: &[u8]) -> Option<Vec<&[u8]>> {
    let mut entries = Vec::with_capacity(1 << HEIGHT);
    while !bundle.is_empty() {
        let (length, rest) = bundle.split_first_chunk()?;
        let (entry, rest) = rest.split_at_checked(usize::from(u16::from_be_bytes(*length)))?;
        entries.push(entry);
        bundle = rest;
    }
    Some(entries)
}

/// Splits a hash tile, or gives `None` if it ends in the middle of a hash.
pub fn tile_hashes(tile: &[u8]) -> Option<Vec<Hash>> {
    let (hashes, rest) = tile.as_chunks();
    rest.is_empty().then(|| hashes.iter().copied().map(Hex).collect())
}

/// Cuts a tile down to the width that `id` names, or gives `None` if it is narrower or damaged.
pub fn narrow(mut tile: Vec<u8>, id: TileId) -> Option<Vec<u8>> {
    let width = usize::try_from(id.width).ok()?;
    let length = match id.level {
        Level::Entries => bundle_entries(&tile)?.get(..width)?.iter().map(|entry| 2 + entry.len()).sum(),
        Level::Hashes(_) => width * 32,
    };
    tile.get(..length)?;
    tile.truncate(length);
    Some(tile)
}

/// An entry past the format's limit of 65,535 bytes.
#[derive(Debug, thiserror::Error)]
#[error("an entry of {0} bytes is past the limit of 65535")]
pub struct EntryTooLong(pub usize);

/// Turns entries into tiles, holding only the unfinished tile of each level.
#[derive(Clone, Default)]
pub struct TileBuilder {
    frontier: Frontier,
    bundle: Vec<u8>,
    levels: Vec<Vec<u8>>,
}

impl TileBuilder {
    /// Carries on from a stored tree. `read` gives the content of its unfinished tiles.
    pub fn resume<E>(frontier: Frontier, mut read: impl FnMut(TileId) -> Result<Vec<u8>, E>) -> Result<Self, E> {
        let mut builder = Self { frontier, bundle: Vec::new(), levels: vec![Vec::new(); 8] };
        for id in unfinished(builder.frontier.size()) {
            match id.level {
                Level::Entries => builder.bundle = read(id)?,
                Level::Hashes(level) => builder.levels[usize::from(level)] = read(id)?,
            }
        }
        Ok(builder)
    }

    /// Appends an entry, and adds each tile that it fills to `finished`.
    pub fn push(&mut self, entry: &[u8], finished: &mut Vec<(TileId, Vec<u8>)>) -> Result<(), EntryTooLong> {
        let length = u16::try_from(entry.len()).map_err(|_| EntryTooLong(entry.len()))?;
        self.bundle.extend(length.to_be_bytes());
        self.bundle.extend(entry);
        let position = self.frontier.size();
        if (position + 1).is_multiple_of(WIDTH) {
            let id = TileId { level: Level::Entries, index: position / WIDTH, width: WIDTH };
            finished.push((id, std::mem::take(&mut self.bundle)));
        }
        self.push_leaf(Hash::leaf(entry), finished);
        Ok(())
    }

    /// Appends a leaf hash, for a reader who has no entries. The bundles then mean nothing.
    pub fn push_leaf(&mut self, leaf: Hash, finished: &mut Vec<(TileId, Vec<u8>)>) {
        let position = self.frontier.size();
        self.levels.resize(8, Vec::new());
        self.frontier.push_observing(leaf, |height, hash| {
            let (Ok(level), 0) = (u8::try_from(height / HEIGHT), height % HEIGHT) else { return };
            let tile = &mut self.levels[usize::from(level)];
            tile.extend(hash.0);
            if tile.len() as u64 == WIDTH * 32 {
                let id = TileId { level: Level::Hashes(level), index: (position >> height) / WIDTH, width: WIDTH };
                finished.push((id, std::mem::take(tile)));
            }
        });
    }

    /// The unfinished tiles that differ from those of the tree of `earlier_size` entries.
    pub fn unfinished_since(&self, earlier_size: u64) -> Vec<(TileId, Vec<u8>)> {
        let changed = |id: &TileId| TileId::in_tree(id.level, id.index, earlier_size) != Some(*id);
        let content = |id: TileId| match id.level {
            Level::Entries => (id, self.bundle.clone()),
            Level::Hashes(level) => (id, self.levels[usize::from(level)].clone()),
        };
        unfinished(self.frontier.size()).filter(changed).map(content).collect()
    }

    /// The size and root so far.
    pub fn head(&self) -> TreeHead {
        self.frontier.head()
    }
}

/// The partial tiles of a tree of this size.
pub fn unfinished(size: u64) -> impl Iterator<Item = TileId> {
    let hashes = (0..8).map(move |level| (Level::Hashes(level), size >> (u32::from(level) * HEIGHT)));
    let levels = std::iter::once((Level::Entries, size)).chain(hashes);
    levels.filter_map(move |(level, nodes)| TileId::in_tree(level, nodes / WIDTH, size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_have_one_spelling() {
        let id = TileId { level: Level::Hashes(1), index: 1_234_067, width: 8 };
        assert_eq!(id.to_string(), "tile/1/x001/x234/067.p/8");
        for good in ["tile/1/x001/x234/067.p/8", "tile/entries/000", "tile/63/999.p/255", "tile/0/x001/000"] {
            assert_eq!(TileId::from_path(good).unwrap().to_string(), good);
        }
        for bad in [
            "tile/0/0",
            "tile/00/000",
            "tile/64/000",
            "tile/0/x000/001",
            "tile/0/001/001",
            "tile/0/000.p/0",
            "tile/0/000.p/256",
            "tile/0/000.p/01",
            "tile/0/+01",
            "tile/0/000/",
            "tile/0/../000",
            "tile/data/000",
            "tile/0/x999/x999/x999/x999/x999/x999/999",
        ] {
            assert_eq!(TileId::from_path(bad), None, "{bad}");
        }
    }

    #[test]
    fn a_tree_of_70000_has_the_tiles_that_the_specification_lists() {
        let (mut builder, mut finished) = (TileBuilder::default(), Vec::new());
        for entry in 0..70_000_u32 {
            builder.push(&entry.to_be_bytes(), &mut finished).unwrap();
        }
        let full = |level| finished.iter().filter(|(id, _)| id.level == level).count();
        assert_eq!((full(Level::Entries), full(Level::Hashes(0)), full(Level::Hashes(1))), (273, 273, 1));
        let partial: Vec<_> = builder.unfinished_since(0).iter().map(|(id, _)| id.to_string()).collect();
        assert_eq!(partial, ["tile/entries/273.p/112", "tile/0/273.p/112", "tile/1/001.p/17", "tile/2/000.p/1"]);
        assert_eq!(builder.unfinished_since(69_999).len(), 2);
    }

    #[test]
    fn entries_stop_at_the_length_limit() {
        let mut builder = TileBuilder::default();
        assert!(builder.push(&vec![0; 65_535], &mut Vec::new()).is_ok());
        assert!(builder.push(&vec![0; 65_536], &mut Vec::new()).is_err());
        assert_eq!(builder.head().size, 1);
        assert_eq!(bundle_entries(&[0, 2, 1]), None);
    }
}
