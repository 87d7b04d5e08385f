//! One step of the log: commit, read back, sign.

use std::sync::Arc;

use super::error::Fatal;
use super::publisher::SignedCheckpoint;
use super::tables::Tables;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::record::statement::Statement;
use crate::signer::{Signer, SignerError};
use crate::store::{Row, StoreError};
use crate::tlog::frontier::Frontier;
use crate::tlog::merkle::TreeHead;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::{TileCache, TileSource};
use crate::tlog::tiles::{self, Level, TileBuilder, TileId};

pub(super) struct Writer {
    pub tables: Arc<Tables>,
    pub signer: Arc<dyn Signer>,
    head: Statement,
    builder: TileBuilder,
}

impl Writer {
    /// Signs the store's head: again if the guard holds it, or for the first time if a crash came between.
    pub fn recover(tables: Arc<Tables>, signer: Arc<dyn Signer>) -> Result<(Self, SignedCheckpoint), Fatal> {
        let (head, signed) = (tables.head()?, signer.last_signed()?);
        if head.seq < signed.seq {
            return Err(SignerError::Behind { store: head.into(), signed: signed.into() }.into());
        }
        let mut writer = Self { tables, signer, head: head.clone(), builder: TileBuilder::default() };
        let checkpoint = writer.sign(&head, writer.tables.size_before(&head)?)?;
        Ok((writer, checkpoint))
    }

    pub fn head(&self) -> &Statement {
        &self.head
    }

    /// Appends entries and the rows that go with them, under a new signed checkpoint.
    /// That checkpoint is also the cut for the time `cut`, if there is one.
    pub fn append(
        &mut self,
        entries: &[Vec<u8>],
        mut rows: Vec<Row>,
        time: Timestamp,
        cut: Option<u64>,
    ) -> Result<SignedCheckpoint, Fatal> {
        let previous = self.head().clone();
        rows.extend(tile_rows(&mut self.builder, entries)?);
        let statement = previous.next(self.builder.head(), time);
        rows.extend(cut.map(|through| Tables::cut_row(&Cut::of(&statement, through))));
        // A crash before this returns loses only writes that nobody was told of. A crash after it
        // leaves a commit one ahead of the guard, which `recover` signs.
        self.tables.commit(Some(&previous), &statement, rows)?;
        self.sign(&statement, previous.size)
    }

    fn sign(&mut self, statement: &Statement, previous_size: u64) -> Result<SignedCheckpoint, Fatal> {
        self.builder = read_back(&self.tables, previous_size, statement.tree())?;
        let consistency = self.tables.tree(statement.size).consistency(previous_size, statement.size)?;
        let record = self.signer.sign_checkpoint(statement, consistency)?;
        self.head = statement.clone();
        // If a crash loses this row, no later commit exists, so `recover` writes it again.
        self.tables.put_signatures(&record)?;
        Ok(SignedCheckpoint::new(record)?)
    }
}

pub(super) fn tile_rows(builder: &mut TileBuilder, entries: &[Vec<u8>]) -> Result<Vec<Row>, StoreError> {
    let earlier_size = builder.head().size;
    let mut changed = Vec::new();
    for entry in entries {
        builder.push(entry, &mut changed).map_err(|error| StoreError::Engine(error.to_string()))?;
    }
    changed.extend(builder.unfinished_since(earlier_size));
    Ok(changed.into_iter().map(Tables::tile_row).collect())
}

/// Hashes the stored entries from `from` on again, past every cache, and requires the stored tiles
/// and `head` to match. So a flipped bit stops the log before it is signed.
pub(super) fn read_back(tables: &Tables, from: u64, head: TreeHead) -> Result<TileBuilder, StoreError> {
    let start = from.min(head.size) / tiles::WIDTH * tiles::WIDTH;
    let frontier = Frontier::of(&TileCache::new(16).tree(tables, start), start)?;
    let mut builder = TileBuilder::resume(frontier, |id| tables.tile(id))?;
    let mut rebuilt = Vec::new();
    for id in (start / tiles::WIDTH..).map_while(|index| TileId::in_tree(Level::Entries, index, head.size)) {
        for entry in tiles::bundle_entries(&tables.tile(id)?).unwrap_or_default() {
            builder.push(entry, &mut rebuilt).map_err(|error| tables.damaged(error.to_string()))?;
        }
    }
    if builder.head() != head {
        return Err(tables.damaged(format!("the entries from {start} on do not give the root of the head")));
    }
    rebuilt.extend(builder.unfinished_since(start));
    for (id, content) in rebuilt.iter().filter(|(id, _)| id.level != Level::Entries) {
        if tables.tile(*id)? != *content {
            return Err(tables.damaged(format!("{id} does not match the entries")));
        }
    }
    Ok(builder)
}
