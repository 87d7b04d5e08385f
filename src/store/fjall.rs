//! The embedded store.

use std::ops::Range;
use std::path::Path;

use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};
use parking_lot::Mutex;

use super::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

const CACHE_BYTES: u64 = 64 << 20;
const MEMTABLE_BYTES: u64 = 16 << 20;
/// A restart replays the journal, so this bounds how long that takes.
const JOURNAL_BYTES: u64 = 128 << 20;

pub struct FjallStore {
    database: Database,
    keyspaces: Vec<Keyspace>,
    /// Makes comparing and swapping the head one step. fjall's file lock keeps other processes out.
    committing: Mutex<()>,
}

impl FjallStore {
    /// Opens the store in a directory, or creates an empty one.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let database = Database::builder(path).cache_size(CACHE_BYTES).max_journaling_size(JOURNAL_BYTES).open()?;
        let options = || KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES);
        let keyspaces = Table::NAMES.iter().map(|name| database.keyspace(name, options)).collect::<Result<_, _>>()?;
        Ok(Self { database, keyspaces, committing: Mutex::new(()) })
    }

    fn write(&self, rows: impl IntoIterator<Item = Row>, mode: PersistMode) -> Result<(), StoreError> {
        let mut batch = self.database.batch().durability(Some(mode));
        for row in rows {
            batch.insert(&self.keyspaces[row.table as usize], row.key, row.value);
        }
        Ok(batch.commit()?)
    }
}

impl Store for FjallStore {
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

    fn commit(&self, expected: Option<&[u8]>, head: &[u8], rows: Vec<Row>) -> Result<(), StoreError> {
        let _committing = self.committing.lock();
        if self.get(Table::Meta, HEAD)?.as_deref() != expected {
            return Err(StoreError::HeadMoved);
        }
        self.write(rows.into_iter().chain([Table::Meta.row(HEAD, head)]), PersistMode::SyncData)
    }

    fn put(&self, row: Row, durable: Durable) -> Result<(), StoreError> {
        // All tables share one journal, so a later sync covers this row too.
        self.write([row], if durable == Durable::BeforeReturning { PersistMode::SyncData } else { PersistMode::Buffer })
    }
}

impl From<fjall::Error> for StoreError {
    fn from(error: fjall::Error) -> Self {
        match error {
            fjall::Error::Locked => Self::Locked,
            fjall::Error::Io(error) => Self::Engine(error.to_string()),
            other => Self::Engine(format!("{other:?}")),
        }
    }
}
