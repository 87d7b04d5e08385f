//! Backups, in one format for every store. They hold nothing derived: a restore rebuilds every
//! hash tile and index.

mod lines;
mod restore;

use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use self::lines::LineWriter;
pub use self::restore::{check, restore};
use super::OpenError;
use super::tables::Tables;
use crate::record::event::EVENT_ENTRY_BYTES;
use crate::record::json;
use crate::record::statement::Statement;
use crate::store::{StoreError, Table};
use crate::tlog::Hash;
use crate::tlog::frontier::Frontier;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{self, Level, TileId};

/// Tables that are copied as they are, and the word for each.
const COPIED: [(Table, &str); 3] = [(Table::Cuts, "cut"), (Table::Postings, "posting"), (Table::Tokens, "token")];

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Open(#[from] OpenError),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("line {line}: {problem}")]
    Line { line: u64, problem: String },
}

/// Writes the log up to its head, which it gives. Writers are not held up.
///
/// The head may lack its signatures: their row is not synced, so a power cut can take it from a commit that was
/// acknowledged. The restored log signs that head at start, as after any crash.
pub fn write(tables: &Tables, output: impl Write) -> Result<Statement, BackupError> {
    // Read first, so that it is not ahead of the head.
    let published = tables.published()?;
    let head = tables.head()?;
    let last_signed = tables.last_signed()?.ok_or(OpenError::NeverStarted)?.min(head.seq);
    let mut lines = LineWriter::start(output)?;
    lines.write("key", &Tables::open_any(tables.store.clone())?.1.to_string())?;
    lines.write("head", &json::to_text(&head))?;

    let (mut frontier, mut event_entries) = (Frontier::default(), 0_u64);
    for id in (0..).map_while(|index| TileId::in_tree(Level::Entries, index, head.size)) {
        let bundle = tables.tile(id)?;
        for entry in tiles::bundle_entries(&bundle).unwrap_or_default() {
            frontier.push(Hash::leaf(entry));
            event_entries += u64::from(entry.len() == EVENT_ENTRY_BYTES);
        }
        lines.write("entries", &BASE64_STANDARD.encode(bundle))?;
    }
    if frontier.head() != head.tree() {
        return Err(tables.damaged("its entries do not give the root of its last checkpoint".into()).into());
    }
    for seq in 0..=last_signed {
        lines.write("checkpoint", &json::to_text(&tables.bare_record(seq)?))?;
    }
    let mut events = 0;
    tables.each_event(head.size, |event| {
        let damaged = |failure| tables.damaged(format!("the event at entry {}: {failure}", event.header.index));
        event.check_hashes().map_err(damaged)?;
        events += 1;
        Ok::<_, BackupError>(lines.write("event", &event.to_json())?)
    })?;
    if events != event_entries {
        return Err(tables.damaged(format!("it holds {events} of its {event_entries} events")).into());
    }
    for (table, word) in COPIED {
        tables.each_row(table, |key, value| {
            // Cuts and postings are kept by `through`. A later one is of a statement that this backup lacks.
            if table != Table::Tokens && key > &head.issued_at.seconds().to_be_bytes()[..] {
                return Ok(());
            }
            Ok::<_, BackupError>(
                lines.write(word, &format!("{} {}", hex::encode(key), String::from_utf8_lossy(value)))?,
            )
        })?;
    }
    if let Some(record) = published.filter(|record| record.body.seq <= last_signed) {
        lines.write("published", &json::to_text(&record))?;
    }
    lines.write("quarantine", &json::to_text(&tables.quarantine()?))?;
    lines.finish()?;
    Ok(head)
}
