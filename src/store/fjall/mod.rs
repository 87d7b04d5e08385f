//! The embedded store: fjall in `index/`, and the payloads beside it in `contents`.

mod contents;

use std::ops::Range;
use std::path::Path;

use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};
use parking_lot::{Mutex, RwLock};

use self::contents::{ContentFile, Extent};
use super::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

const CACHE_BYTES: u64 = 64 << 20;
const MEMTABLE_BYTES: u64 = 16 << 20;
/// A restart replays the journal, so this bounds how long that takes.
const JOURNAL_BYTES: u64 = 128 << 20;
/// How much of the content file is committed.
const CONTENTS_END: &[u8] = b"fjall/contents-end";
/// The extents that a commit has erased, until they are known to be overwritten.
const TO_WIPE: &[u8] = b"fjall/to-wipe";

pub struct FjallStore {
    database: Database,
    keyspaces: Vec<Keyspace>,
    /// Locked for writing only to wipe, so that no reader sees half a wiped value.
    contents: RwLock<ContentFile>,
    /// The end of the content file. Its lock makes comparing and swapping the head one step, and
    /// fjall's file lock keeps other processes out.
    contents_end: Mutex<u64>,
}

impl FjallStore {
    /// Opens the store in a directory, or creates an empty one.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let database =
            Database::builder(path.join("index")).cache_size(CACHE_BYTES).max_journaling_size(JOURNAL_BYTES).open()?;
        let options = || KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES);
        let keyspaces = Table::NAMES.iter().map(|name| database.keyspace(name, options)).collect::<Result<_, _>>()?;
        let contents = ContentFile::open(&path.join("contents"))?;
        std::fs::File::open(path)?.sync_all()?;
        let mut store = Self { database, keyspaces, contents: RwLock::new(contents), contents_end: Mutex::new(0) };

        let end =
            store.get(Table::Meta, CONTENTS_END)?.and_then(|end| end.try_into().ok()).map_or(0, u64::from_be_bytes);
        if store.contents.get_mut().length()? < end {
            return Err(StoreError::Damaged("its file `contents` is shorter than what was committed".into()));
        }
        // Bytes past the end are left for the next commit to overwrite. They are of a write that
        // was never committed, unless `index/` is an old copy, and then they must not be destroyed.
        *store.contents_end.get_mut() = end;
        store.wipe_erased()?;
        Ok(store)
    }

    fn raw(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.keyspaces[table as usize].get(key)?.map(|value| value.to_vec()))
    }

    fn extent(&self, key: &[u8]) -> Result<Option<Extent>, StoreError> {
        Ok(self.raw(Table::Contents, key)?.and_then(|value| Extent::decode_all(&value).next()))
    }

    fn write(&self, rows: impl IntoIterator<Item = Row>, mode: PersistMode) -> Result<(), StoreError> {
        let mut batch = self.database.batch().durability(Some(mode));
        for row in rows {
            batch.insert(&self.keyspaces[row.table as usize], row.key, row.value);
        }
        Ok(batch.commit()?)
    }

    fn wipe_erased(&self) -> Result<(), StoreError> {
        let extents: Vec<_> = Extent::decode_all(&self.raw(Table::Meta, TO_WIPE)?.unwrap_or_default()).collect();
        if extents.is_empty() {
            return Ok(());
        }
        self.contents.write().wipe(&extents)?;
        self.write([Table::Meta.row(TO_WIPE, [])], PersistMode::Buffer)
    }
}

impl Store for FjallStore {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        if table != Table::Contents {
            return self.raw(table, key);
        }
        let contents = self.contents.read();
        Ok(self.extent(key)?.map(|extent| contents.read(extent)).transpose()?)
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        let mut rows = self.keyspaces[table as usize].range(keys);
        while let Some(row) = if order == Order::Rising { rows.next() } else { rows.next_back() } {
            let (key, value) = row.into_inner()?;
            let flow = match table {
                Table::Contents => self.get(table, &key)?.map(|content| visit(&key, &content)),
                _ => Some(visit(&key, &value)),
            };
            if flow.is_some_and(|flow| flow.is_break()) {
                break;
            }
        }
        Ok(())
    }

    fn commit(&self, expected: Option<&[u8]>, head: &[u8], mut rows: Vec<Row>) -> Result<(), StoreError> {
        let mut end = self.contents_end.lock();
        if self.get(Table::Meta, HEAD)?.as_deref() != expected {
            return Err(StoreError::HeadMoved);
        }
        let (mut appended, mut erased) = (Vec::new(), Vec::new());
        for row in rows.iter_mut().filter(|row| row.table == Table::Contents) {
            if row.value.is_empty() {
                erased.extend(self.extent(&row.key)?.into_iter().flat_map(Extent::encode));
            } else {
                let extent = Extent { offset: *end + appended.len() as u64, length: row.value.len() as u64 };
                appended.extend_from_slice(&std::mem::replace(&mut row.value, extent.encode()));
            }
        }
        // Payloads are durable before anything points to them, and wiped only after nothing does.
        let (new_end, erases) = (*end + appended.len() as u64, !erased.is_empty());
        if !appended.is_empty() {
            self.contents.read().write_durably(*end, &appended)?;
            rows.push(Table::Meta.row(CONTENTS_END, new_end.to_be_bytes()));
        }
        rows.extend(erases.then(|| Table::Meta.row(TO_WIPE, erased)));
        self.write(rows.into_iter().chain([Table::Meta.row(HEAD, head)]), PersistMode::SyncData)?;
        *end = new_end;
        if erases { self.wipe_erased() } else { Ok(()) }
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
            fjall::Error::Io(error) => error.into(),
            other => Self::Engine(format!("{other:?}")),
        }
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::Engine(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_erasure_that_a_crash_interrupted_is_finished_at_start() {
        let directory = tempfile::tempdir().unwrap();
        let store = FjallStore::open(directory.path()).unwrap();
        store.commit(None, b"1", vec![Table::Contents.row("a", "secret"), Table::Contents.row("b", "kept")]).unwrap();
        let extent = store.extent(b"a").unwrap().unwrap();
        store
            .write([Table::Contents.row("a", []), Table::Meta.row(TO_WIPE, extent.encode())], PersistMode::SyncData)
            .unwrap();
        drop(store);
        let store = FjallStore::open(directory.path()).unwrap();
        assert_eq!(std::fs::read(directory.path().join("contents")).unwrap(), b"\0\0\0\0\0\0kept");
        assert_eq!([b"a", b"b"].map(|key| store.get(Table::Contents, key).unwrap()), [None, Some(b"kept".into())]);
        assert!(matches!(store.commit(None, b"2", Vec::new()), Err(StoreError::HeadMoved)));
    }
}
