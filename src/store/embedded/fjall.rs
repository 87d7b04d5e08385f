//! The default engine.

use std::ops::Range;
use std::path::Path;

use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};

use super::{CACHE_BYTES, JOURNAL_BYTES, MEMTABLE_BYTES, Trees};
use crate::store::{Durable, Order, Row, StoreError, Table, Visitor};

pub struct Fjall {
    database: Database,
    keyspaces: Vec<Keyspace>,
}

impl Trees for Fjall {
    const DIRECTORY: &str = "fjall";

    fn open(path: &Path) -> Result<Self, StoreError> {
        let database =
            Database::builder(path).cache_size(CACHE_BYTES.into()).max_journaling_size(JOURNAL_BYTES).open()?;
        let options = || KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES.into());
        let keyspaces = Table::NAMES.iter().map(|name| database.keyspace(name, options)).collect::<Result<_, _>>()?;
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
