//! How the log lays its data out in a store. Numbers in keys are big-endian, so that they sort.

mod events;

use std::ops::ControlFlow;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::OpenError;
use crate::record::cut::Cut;

use crate::record::json;
use crate::record::quarantine::Quarantine;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::store::{Durable, HEAD, Order, Row, Store, StoreError, Table};
use crate::tlog::Hash;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::VerifierKey;
use crate::tlog::merkle::TreeHead;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::{TileCache, TileSource, TiledTree};
use crate::tlog::tiles::{self, Level, TileId};

const FORMAT_VERSION: &str = "1";
const FORMAT: &[u8] = b"format";
const LOG_KEY: &[u8] = b"log-key";
const PUBLISHED: &[u8] = b"published";
const QUARANTINE: &[u8] = b"quarantine";
const CACHED_TILES: usize = 2048;

pub struct Tables {
    pub store: Arc<dyn Store>,
    tiles: TileCache,
}

#[derive(Serialize, Deserialize)]
struct Signatures {
    signature: Signature,
    note: String,
}

impl Tables {
    pub(super) fn new(store: Arc<dyn Store>) -> Self {
        Self { store, tiles: TileCache::new(CACHED_TILES) }
    }

    /// Opens a store that holds the log of this key, in a format that this release knows.
    pub fn open(store: Arc<dyn Store>, key: &VerifierKey) -> Result<Self, OpenError> {
        let text = |key| {
            Ok::<_, OpenError>(
                String::from_utf8_lossy(&store.get(Table::Meta, key)?.ok_or(OpenError::EmptyStore)?).into_owned(),
            )
        };
        match (text(FORMAT)?, text(LOG_KEY)) {
            (format, _) if format != FORMAT_VERSION => Err(OpenError::NewerFormat(format)),
            (_, Ok(stored)) if stored != key.to_string() => Err(OpenError::OtherKey(stored)),
            (_, stored) => stored.map(|_| Self::new(store)),
        }
    }

    /// Opens a store without its keys at hand, and gives the key that it belongs to.
    pub fn open_any(store: Arc<dyn Store>) -> Result<(Self, VerifierKey), OpenError> {
        let stored = store.get(Table::Meta, LOG_KEY)?.ok_or(OpenError::EmptyStore)?;
        let key = String::from_utf8_lossy(&stored)
            .parse()
            .map_err(|error| StoreError::Damaged(format!("its key: {error}")))?;
        Ok((Self::open(store, &key)?, key))
    }

    pub(super) fn identity_rows(key: &VerifierKey) -> Vec<Row> {
        vec![Table::Meta.row(FORMAT, FORMAT_VERSION), Table::Meta.row(LOG_KEY, key.to_string())]
    }

    /// The last committed statement, which may not be signed yet.
    pub fn head(&self) -> Result<Statement, StoreError> {
        self.required(Table::Meta, HEAD, "the head")
    }

    pub fn statement(&self, seq: u64) -> Result<Statement, StoreError> {
        self.required(Table::Statements, &seq.to_be_bytes(), "a statement")
    }

    pub(super) fn commit(
        &self,
        previous: Option<&Statement>,
        next: &Statement,
        mut rows: Vec<Row>,
    ) -> Result<(), StoreError> {
        let head = json::to_text(next);
        rows.push(Self::statement_row(next));
        self.store.commit(previous.map(json::to_text).as_ref().map(String::as_bytes), head.as_bytes(), rows)
    }

    /// The record of a statement that has been signed, without cosignatures.
    pub fn record(&self, seq: u64) -> Result<CheckpointRecord, StoreError> {
        let record = self.bare_record(seq)?;
        let size = record.body.size;
        let consistency = self.tree(size).consistency(self.size_before(&record.body)?, size)?;
        Ok(CheckpointRecord { consistency: Some(consistency), ..record })
    }

    /// The same without its proof, for which no tile is read.
    pub(super) fn bare_record(&self, seq: u64) -> Result<CheckpointRecord, StoreError> {
        let Signatures { signature, note } = self.required(Table::Signatures, &seq.to_be_bytes(), "a signature")?;
        Ok(CheckpointRecord { body: self.statement(seq)?, signature, note, consistency: None })
    }

    /// The `seq` of the head if its signatures are stored, or else of the statement before it.
    pub fn last_signed(&self) -> Result<Option<u64>, StoreError> {
        let seq = self.head()?.seq;
        Ok(self.store.get(Table::Signatures, &seq.to_be_bytes())?.map_or(seq.checked_sub(1), |_| Some(seq)))
    }

    pub(super) fn size_before(&self, statement: &Statement) -> Result<u64, StoreError> {
        statement.seq.checked_sub(1).map_or(Ok(0), |seq| Ok(self.statement(seq)?.size))
    }

    pub(super) fn statement_row(statement: &Statement) -> Row {
        Table::Statements.row(statement.seq.to_be_bytes(), json::to_text(statement))
    }

    pub(super) fn signatures_row(record: &CheckpointRecord) -> Row {
        let signatures = json::to_text(&Signatures { signature: record.signature, note: record.note.clone() });
        Table::Signatures.row(record.body.seq.to_be_bytes(), signatures)
    }

    pub(super) fn put_signatures(&self, record: &CheckpointRecord) -> Result<(), StoreError> {
        self.store.put(Self::signatures_row(record), Durable::ByTheNextCommit)
    }

    pub(super) fn published(&self) -> Result<Option<CheckpointRecord>, StoreError> {
        self.decoded(Table::Meta, PUBLISHED, "the published checkpoint")
    }

    pub(super) fn put_published(&self, record: &CheckpointRecord) -> Result<(), StoreError> {
        self.store.put(Self::published_row(record), Durable::BeforeReturning)
    }

    pub(super) fn published_row(record: &CheckpointRecord) -> Row {
        Table::Meta.row(PUBLISHED, json::to_text(record))
    }

    pub(super) fn quarantine(&self) -> Result<Quarantine, StoreError> {
        Ok(self.decoded(Table::Meta, QUARANTINE, "the quarantine")?.unwrap_or_default())
    }

    pub(super) fn quarantine_row(quarantine: &Quarantine) -> Row {
        Table::Meta.row(QUARANTINE, json::to_text(quarantine))
    }

    /// The first `size` entries, which must all be committed.
    pub fn tree(&self, size: u64) -> TiledTree<'_, Self> {
        self.tiles.tree(self, size)
    }

    pub(super) fn tile_row((id, content): (TileId, Vec<u8>)) -> Row {
        Table::Tiles.row(tile_key(id), content)
    }

    pub fn entry(&self, index: u64) -> Result<Vec<u8>, StoreError> {
        let id = TileId { level: Level::Entries, index: index / tiles::WIDTH, width: index % tiles::WIDTH + 1 };
        let entry = tiles::bundle_entries(&self.tile(id)?).and_then(|entries| Some(entries.last()?.to_vec()));
        entry.ok_or_else(|| self.damaged(format!("entry {index} is missing")))
    }

    pub(super) fn digest_row(digest: &Hash, index: u64) -> Row {
        Table::Digests.row(digest.0, index.to_be_bytes())
    }

    pub fn digest_index(&self, digest: &Hash) -> Result<Option<u64>, StoreError> {
        self.number(Table::Digests, &digest.0)
    }

    pub(super) fn cut_row(cut: &Cut) -> Row {
        Table::Cuts.row(cut.through.to_be_bytes(), json::to_text(cut))
    }

    /// Up to `limit` cuts whose `through` is at least `from`, oldest first.
    pub fn cuts(&self, from: u64, limit: usize) -> Result<Vec<Cut>, StoreError> {
        let mut cuts = Vec::new();
        let mut collect = collect(&mut cuts, limit);
        self.store.scan(Table::Cuts, &from.to_be_bytes()..&[0xff; 8], Order::Rising, &mut |_, row| {
            collect(decode(row, "a cut"))
        })?;
        drop(collect);
        cuts.into_iter().collect()
    }

    /// Visits a table's keys and values until `visit` fails.
    pub(super) fn each_row<E: From<StoreError>>(
        &self,
        table: Table,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        self.store.scan(table, &[]..&[0xff; 64], Order::Rising, &mut |key, value| {
            outcome = visit(key, value);
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome
    }

    pub fn has_statement(&self, statement: &Statement) -> Result<bool, StoreError> {
        Ok(statement.seq <= self.head()?.seq && self.statement(statement.seq)? == *statement)
    }

    /// Whether the first `size` entries begin with this tree.
    pub fn holds(&self, tree: TreeHead, size: u64) -> Result<bool, StoreError> {
        Ok(tree.size <= size && self.tree(size).head(tree.size)? == tree)
    }

    /// A row that holds JSON.
    pub fn decoded<T: DeserializeOwned>(&self, table: Table, key: &[u8], what: &str) -> Result<Option<T>, StoreError> {
        self.store.get(table, key)?.map(|row| decode(&row, what)).transpose()
    }

    fn required<T: DeserializeOwned>(&self, table: Table, key: &[u8], what: &str) -> Result<T, StoreError> {
        self.decoded(table, key, what)?.ok_or_else(|| self.damaged(format!("{what} is missing")))
    }

    fn number(&self, table: Table, key: &[u8]) -> Result<Option<u64>, StoreError> {
        let decode = |row: Vec<u8>| {
            row.try_into().map(u64::from_be_bytes).map_err(|_| self.damaged("an index row has the wrong length".into()))
        };
        self.store.get(table, key)?.map(decode).transpose()
    }
}

impl TileSource for Tables {
    type Error = StoreError;

    fn tile(&self, id: TileId) -> Result<Vec<u8>, StoreError> {
        let tile = self.store.get(Table::Tiles, &tile_key(id))?.and_then(|tile| tiles::narrow(tile, id));
        tile.ok_or_else(|| self.damaged(format!("{id} is missing or cut short")))
    }

    fn damaged(&self, problem: String) -> StoreError {
        StoreError::Damaged(problem)
    }
}

fn collect<T>(into: &mut Vec<T>, limit: usize) -> impl FnMut(T) -> ControlFlow<()> {
    move |value| {
        into.push(value);
        if into.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

fn decode<T: DeserializeOwned>(row: &[u8], what: &str) -> Result<T, StoreError> {
    serde_json::from_slice(row).map_err(|error| StoreError::Damaged(format!("{what} cannot be read: {error}")))
}

fn tile_key(id: TileId) -> Vec<u8> {
    let level = match id.level {
        Level::Hashes(level) => level,
        Level::Entries => 0xff,
    };
    [&[level][..], &id.index.to_be_bytes()].concat()
}
