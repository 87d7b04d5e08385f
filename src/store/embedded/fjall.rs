//! The default engine.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use fjall::compaction::Leveled;
use fjall::config::{BloomConstructionPolicy, CompressionPolicy, FilterPolicy, FilterPolicyEntry, PartitioningPolicy};
use fjall::{CompressionType, Database, Keyspace, KeyspaceCreateOptions, KvSeparationOptions, PersistMode};

use super::{CACHE_BYTES, JOURNAL_BYTES, MEMTABLE_BYTES, Trees, journal};
use crate::store::{Durable, Order, Row, StoreError, Table, Visitor};

/// The first never merges, and spins while no other is free to. So there are more than ever merge at once.
const WORKERS: usize = 5;
/// One look-up in 300 then reads a block for nothing.
const FILTER_BITS_PER_KEY: f32 = 12.0;
/// More make each look-up dearer, and merging rarer.
const UNMERGED_LOADS: u8 = 8;
/// Below any event's header.
const SEPARATE_FROM_BYTES: u32 = 256;

pub struct Fjall {
    database: Database,
    keyspaces: Vec<Keyspace>,
}

impl Trees for Fjall {
    const DIRECTORY: &str = "fjall";

    fn open(path: &Path) -> Result<Self, StoreError> {
        // Tiles, the only large values, are hashes and do not compress.
        let builder = || Database::builder(path).journal_compression(CompressionType::None).worker_threads(WORKERS);
        let database =
            journal::open(path, || builder().cache_size(CACHE_BYTES.into()).max_journaling_size(JOURNAL_BYTES).open())?;
        let keyspace = |(place, name): (usize, &&str)| database.keyspace(name, || options(place));
        let keyspaces = Table::NAMES.iter().enumerate().map(keyspace).collect::<Result<_, _>>()?;
        Ok(Self { database, keyspaces })
    }

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.keyspaces[table as usize].get(key)?.map(|value| value.to_vec()))
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        let mut rows = self.keyspaces[table as usize].range(keys);
        while let Some(row) = if order == Order::Rising { rows.next() } else { rows.next_back() } {
            let (key, value) = row.into_inner()?;
            if visit(&key, &value).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, rows: Vec<Row>, durable: Durable) -> Result<(), StoreError> {
        let mode = if durable == Durable::BeforeReturning { PersistMode::SyncData } else { PersistMode::Buffer };
        let mut batch = self.database.batch().durability(Some(mode));
        for row in rows {
            batch.insert(&self.keyspaces[row.table as usize], row.key, row.value);
        }
        Ok(batch.commit()?)
    }

    fn load<'a>(&self, table: Table, rows: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Result<(), StoreError> {
        let mut ingestion = self.keyspaces[table as usize].start_ingestion()?;
        for (key, value) in rows {
            ingestion.write(key, value)?;
        }
        Ok(ingestion.finish()?)
    }

    fn delete(&self, table: Table, keys: impl Iterator<Item = Vec<u8>>) -> Result<(), StoreError> {
        let mut batch = self.database.batch().durability(Some(PersistMode::Buffer));
        keys.for_each(|key| batch.remove(&self.keyspaces[table as usize], key));
        Ok(batch.commit()?)
    }
}

/// For the table at this place. fjall keeps the options that a table was created with.
fn options(place: usize) -> KeyspaceCreateOptions {
    let options = KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES.into());
    let is = |table: Table| table as usize == place;
    if Table::UNORDERED.into_iter().any(is) {
        // A whole filter or index that the cache cannot hold would be read again for every look-up, and a load pins neither.
        let filter = FilterPolicyEntry::Bloom(BloomConstructionPolicy::BitsPerKey(FILTER_BITS_PER_KEY));
        return options
            .filter_policy(FilterPolicy::all(filter))
            .filter_block_partitioning_policy(PartitioningPolicy::all(true))
            .index_block_partitioning_policy(PartitioningPolicy::all(true))
            .data_block_compression_policy(CompressionPolicy::disabled())
            .compaction_strategy(Arc::new(Leveled::default().with_l0_threshold(UNMERGED_LOADS)));
    }
    if is(Table::Tiles) || is(Table::Events) {
        // Large values that never change are kept apart, so that merging does not write them again.
        let apart = KvSeparationOptions::default().separation_threshold(SEPARATE_FROM_BYTES);
        return options.with_kv_separation(Some(apart.compression(CompressionType::None)));
    }
    options
}

impl From<fjall::Error> for StoreError {
    fn from(error: fjall::Error) -> Self {
        match error {
            fjall::Error::Locked => Self::Locked,
            fjall::Error::Io(error) => error.into(),
            other => Self::Engine(format!("{other:?}")),
        }
    }
}
