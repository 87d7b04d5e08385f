//! The engine of the feature `rocksdb`.

use std::ops::Range;
use std::path::Path;

use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, DB, DBCompressionType, DBRecoveryMode, ErrorKind, IteratorMode, Options,
    ReadOptions, WriteBatch, WriteOptions,
};

use super::{CACHE_BYTES, JOURNAL_BYTES, MEMTABLE_BYTES, Trees};
use crate::store::{Durable, Order, Row, StoreError, Table, Visitor};

const BLOOM_BITS_PER_KEY: f64 = 10.0;
/// Commits wait behind each of these writes.
const ROWS_PER_LOAD: usize = 4096;

pub struct RocksDb(DB);

impl RocksDb {
    fn family(&self, table: Table) -> &ColumnFamily {
        self.0.cf_handle(Table::NAMES[table as usize]).expect("every table was opened")
    }
}

impl Trees for RocksDb {
    const DIRECTORY: &str = "rocksdb";

    fn open(path: &Path) -> Result<Self, StoreError> {
        let mut blocks = BlockBasedOptions::default();
        blocks.set_bloom_filter(BLOOM_BITS_PER_KEY, false);
        blocks.set_block_cache(&Cache::new_lru_cache(CACHE_BYTES as usize));
        let mut options = Options::default();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        options.set_block_based_table_factory(&blocks);
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_write_buffer_size(MEMTABLE_BYTES as usize);
        options.set_max_total_wal_size(JOURNAL_BYTES);
        // The default silently drops every write that follows a damaged one.
        options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
        // Or else an older journal that was cut short would pass for a torn one.
        options.set_track_and_verify_wals_in_manifest(true);
        Ok(Self(DB::open_cf_with_opts(&options, path, Table::NAMES.map(|name| (name, options.clone())))?))
    }

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.get_cf(self.family(table), key)?)
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        let mut bounds = ReadOptions::default();
        bounds.set_iterate_range(keys);
        let from = if order == Order::Rising { IteratorMode::Start } else { IteratorMode::End };
        for row in self.0.iterator_cf_opt(self.family(table), bounds, from) {
            let (key, value) = row?;
            if visit(&key, &value).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, rows: Vec<Row>, durable: Durable) -> Result<(), StoreError> {
        let (mut batch, mut options) = (WriteBatch::default(), WriteOptions::default());
        for row in rows {
            batch.put_cf(self.family(row.table), row.key, row.value);
        }
        options.set_sync(durable == Durable::BeforeReturning);
        Ok(self.0.write_opt(batch, &options)?)
    }

    fn load<'a>(&self, table: Table, rows: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Result<(), StoreError> {
        let mut rows = rows.map(|(key, value)| table.row(key, value)).peekable();
        while rows.peek().is_some() {
            self.write(rows.by_ref().take(ROWS_PER_LOAD).collect(), Durable::ByTheNextCommit)?;
        }
        Ok(self.0.flush_wal(true)?)
    }

    fn delete(&self, table: Table, keys: impl Iterator<Item = Vec<u8>>) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        keys.for_each(|key| batch.delete_cf(self.family(table), key));
        Ok(self.0.write(batch)?)
    }
}

impl From<rocksdb::Error> for StoreError {
    fn from(error: rocksdb::Error) -> Self {
        match error.kind() {
            ErrorKind::Corruption => Self::Damaged(error.into_string()),
            ErrorKind::IOError if error.as_ref().contains("/LOCK:") => Self::Locked,
            _ => Self::Engine(error.into_string()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damage_in_the_middle_of_the_write_ahead_log_is_reported_and_a_torn_end_is_not() {
        let reopened_after = |harm: fn(&mut Vec<u8>)| {
            let directory = tempfile::tempdir().unwrap();
            let trees = RocksDb::open(directory.path()).unwrap();
            for key in 0..9 {
                trees.write(vec![Table::Meta.row([key], [key; 100])], Durable::BeforeReturning).unwrap();
            }
            drop(trees);
            let files = std::fs::read_dir(directory.path()).unwrap().map(|file| file.unwrap().path());
            let journal = files.filter(|file| file.extension().is_some_and(|ending| ending == "log")).max().unwrap();
            let mut bytes = std::fs::read(&journal).unwrap();
            harm(&mut bytes);
            std::fs::write(journal, bytes).unwrap();
            let trees = RocksDb::open(directory.path())?;
            Ok([7, 8].map(|key| trees.get(Table::Meta, &[key]).unwrap().is_some()))
        };
        assert!(matches!(reopened_after(|bytes| bytes[450] ^= 1), Err(StoreError::Damaged(_))));
        assert!(matches!(reopened_after(|bytes| bytes.truncate(bytes.len() - 5)), Ok([true, false])));
    }
}
