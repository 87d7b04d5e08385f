//! Filling an empty store from a backup.

use std::io::BufRead;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::lines::LineReader;
use super::{BackupError, COPIED};
use crate::log::OpenError;
use crate::log::tables::Tables;
use crate::record::event::{EVENT_ENTRY_BYTES, Event};
use crate::record::statement::{CheckpointRecord, Statement};
use crate::record::{StreamName, json};
use crate::store::{Row, Store, StoreError};
use crate::support::text::excerpt;
use crate::tlog::key::VerifierKey;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;
use crate::tlog::tiles::{self, TileBuilder};
use crate::tlog::{Hash, Hex};

/// The head until the last commit. The store has no format version before then, so nothing opens it.
const UNFINISHED: &[u8] = b"restoring";
const COMMIT_BYTES: usize = 4 << 20;

type Problem = Box<dyn std::error::Error>;

/// Checks that a backup is whole, and gives its key and head.
pub fn check(input: impl BufRead) -> Result<(VerifierKey, Statement), BackupError> {
    let mut lines = LineReader::start(input)?;
    let opening = opening(&mut lines)?;
    while lines.next()?.is_some() {}
    Ok(opening)
}

/// Checks the entries, the events and the chain of statements against the last signature, and gives the head.
pub fn restore(input: impl BufRead, store: Arc<dyn Store>, policy: &Policy) -> Result<Statement, BackupError> {
    let mut lines = LineReader::start(input)?;
    let (key, head) = opening(&mut lines)?;
    if !policy.lists_log(&key) {
        return Err(OpenError::OtherKey(key.to_string()).into());
    }
    store.commit(None, UNFINISHED, Vec::new())?;
    let mut restorer = Restorer {
        tables: Tables::new(store),
        head,
        rows: Vec::new(),
        row_bytes: 0,
        builder: TileBuilder::default(),
        events_due: 0,
        last_event: None,
        last_record: None,
    };
    while let Some((word, value)) = lines.next()? {
        restorer.take(&word, &value).map_err(|problem| lines.error(problem))?;
    }
    restorer.finish(&key, policy).map_err(|problem| lines.error(problem))
}

fn opening(lines: &mut LineReader<impl BufRead>) -> Result<(VerifierKey, Statement), BackupError> {
    let key = lines.expect("key")?.parse().map_err(|error| lines.error(error))?;
    Ok((key, serde_json::from_str(&lines.expect("head")?).map_err(|error| lines.error(error))?))
}

struct Restorer {
    tables: Tables,
    head: Statement,
    rows: Vec<Row>,
    row_bytes: usize,
    builder: TileBuilder,
    /// Entries of events whose lines have not come yet.
    events_due: u64,
    last_event: Option<(StreamName, u64)>,
    last_record: Option<CheckpointRecord>,
}

impl Restorer {
    fn take(&mut self, word: &str, value: &str) -> Result<(), Problem> {
        let row = match word {
            "entries" => return self.entries(&BASE64_STANDARD.decode(value)?),
            "checkpoint" => return self.checkpoint(serde_json::from_str(value)?),
            "event" => return self.event(Event::parse(value)?),
            "published" => Tables::published_row(&serde_json::from_str(value)?),
            "quarantine" => Tables::quarantine_row(&serde_json::from_str(value)?),
            _ => {
                let table = COPIED.iter().find(|(_, name)| *name == word);
                let (table, _) = table.ok_or_else(|| format!("unknown word `{}`", excerpt(word)))?;
                let (key, value) = value
                    .split_once(' ')
                    .filter(|(key, _)| (2..=128).contains(&key.len()))
                    .ok_or("expected a key and a value")?;
                table.row(hex::decode(key)?, value)
            }
        };
        Ok(self.add([row])?)
    }

    fn entries(&mut self, bundle: &[u8]) -> Result<(), Problem> {
        let (start, mut finished) = (self.builder.head().size, Vec::new());
        for (entry, index) in tiles::bundle_entries(bundle).ok_or("this is no bundle")?.into_iter().zip(start..) {
            self.builder.push(entry, &mut finished)?;
            match entry.try_into() {
                Ok(digest) => self.add([Tables::digest_row(&Hex(digest), index)])?,
                Err(_) => self.events_due += u64::from(entry.len() == EVENT_ENTRY_BYTES),
            }
        }
        self.add(finished.into_iter().map(Tables::tile_row))?;
        if self.builder.head().size >= self.head.size {
            self.check_root()?;
            self.add(self.builder.unfinished_since(0).into_iter().map(Tables::tile_row))?;
            self.flush()?;
        }
        Ok(())
    }

    fn check_root(&self) -> Result<(), Problem> {
        require(self.builder.head() == self.head.tree(), "the entries do not give the root of the head")
    }

    fn checkpoint(&mut self, record: CheckpointRecord) -> Result<(), Problem> {
        let previous = self.last_record.as_ref().map_or(Hash::ZERO, |last| last.body.digest());
        require(record.body.prev == previous, "this statement does not link to the one before it")?;
        self.add([Tables::statement_row(&record.body), Tables::signatures_row(&record)])?;
        self.last_record = Some(record);
        Ok(())
    }

    fn event(&mut self, event: Event) -> Result<(), Problem> {
        event.check_hashes()?;
        let (index, size) = (event.header.index, self.head.size);
        let is_logged = index < size && self.tables.tree(size).subtree(0, index)? == Hash::leaf(&event.entry());
        require(is_logged, "this event is not the entry at its index")?;
        let place = Some((event.header.stream.clone(), event.header.seq));
        require(place > self.last_event, "this event is repeated or out of order")?;
        (self.last_event, self.events_due) = (place, self.events_due.saturating_sub(1));
        Ok(self.add(Tables::event_rows(event))?)
    }

    fn finish(mut self, key: &VerifierKey, policy: &Policy) -> Result<Statement, Problem> {
        self.check_root()?;
        require(self.events_due == 0, &format!("{} of the events are missing", self.events_due))?;
        let last = self.last_record.filter(|last| last.body == self.head || last.body.digest() == self.head.prev);
        let last = last.ok_or("the checkpoints do not end at the head")?;
        last.check_signed(policy)?;
        if last.body != self.head {
            // Committed, and without its signatures, which the log makes when it starts.
            let consistency =
                self.tables.tree(self.head.size).consistency(last.body.size.min(self.head.size), self.head.size)?;
            self.head.check_follows(&last.body, &consistency)?;
            self.rows.push(Tables::statement_row(&self.head));
        }
        self.rows.extend(Tables::identity_rows(key));
        self.tables.store.commit(Some(UNFINISHED), json::to_text(&self.head).as_bytes(), self.rows)?;
        Ok(self.head)
    }

    fn add(&mut self, rows: impl IntoIterator<Item = Row>) -> Result<(), StoreError> {
        self.rows.extend(rows.into_iter().inspect(|row| self.row_bytes += row.key.len() + row.value.len()));
        if self.row_bytes < COMMIT_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<(), StoreError> {
        self.row_bytes = 0;
        self.tables.store.commit(Some(UNFINISHED), UNFINISHED, std::mem::take(&mut self.rows))
    }
}

fn require(holds: bool, problem: &str) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(problem.into()) }
}
