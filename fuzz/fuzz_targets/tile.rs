//! A tile has one path, and an entry bundle one reading.
#![no_main]

use moorlog::internals::tlog::tiles::{self, Level, TileId};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(id) = str::from_utf8(bytes).ok().and_then(TileId::from_path) {
        assert_eq!(id.to_string().as_bytes(), bytes);
        assert!((1..=tiles::WIDTH).contains(&id.width));
        assert!(TileId::in_tree(id.level, id.index, u64::MAX).is_none_or(|widest| widest.width <= tiles::WIDTH));
    }
    let Some(entries) = tiles::bundle_entries(bytes) else { return };
    let framed = |entry: &&[u8]| [&u16::try_from(entry.len()).unwrap().to_be_bytes(), *entry].concat();
    assert_eq!(entries.iter().flat_map(framed).collect::<Vec<_>>(), bytes);
    for width in [1, 2, entries.len(), entries.len() + 1] {
        let narrowed = tiles::narrow(bytes.to_vec(), TileId { level: Level::Entries, index: 0, width: width as u64 });
        assert_eq!(narrowed.as_deref().and_then(tiles::bundle_entries).as_deref(), entries.get(..width));
    }
});
