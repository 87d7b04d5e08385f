//! A store for one process: an LSM engine, and the payloads beside it in the file `contents`.

mod contents;
mod fjall;
#[cfg(feature = "rocksdb")]
mod rocksdb;

use std::ops::{ControlFlow, Range};
use std::path::Path;

use parking_lot::{Mutex, RwLock};

use self::contents::{ContentFile, Extent};
pub use self::fjall::Fjall;
#[cfg(feature = "rocksdb")]
pub use self::rocksdb::RocksDb;
use super::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

const CACHE_BYTES: u32 = 64 << 20;
const MEMTABLE_BYTES: u32 = 16 << 20;
/// A restart replays the journal, so this bounds how long that takes.
const JOURNAL_BYTES: u64 = 128 << 20;
const CONTENTS_FILE: &str = "contents";
/// How much of the content file is committed.
const CONTENTS_END: &[u8] = b"embedded/contents-end";
/// The extents that a commit has erased, until they are known to be overwritten.
const TO_WIPE: &[u8] = b"embedded/to-wipe";

/// One sorted tree for each table. They share one journal, so a synced write covers all earlier ones.
pub trait Trees: Send + Sync + Sized {
    const DIRECTORY: &str;

    /// Also locks other processes out.
    fn open(path: &Path) -> Result<Self, StoreError>;

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError>;

    /// All or nothing.
    fn write(&self, rows: Vec<Row>, durable: Durable) -> Result<(), StoreError>;
}

pub struct Embedded<T> {
    trees: T,
    /// Locked for writing only to wipe, so that no reader sees half a wiped value.
    contents: RwLock<ContentFile>,
    /// The end of the content file. Its lock makes comparing and swapping the head one step.
    contents_end: Mutex<u64>,
}

impl<T: Trees> Embedded<T> {
    /// Opens the store in a directory, or creates an empty one.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        // New trees would take these payloads for leftovers, and overwrite them.
        if path.join(CONTENTS_FILE).exists() && !path.join(T::DIRECTORY).exists() {
            return Err(StoreError::OtherEngine(T::DIRECTORY));
        }
        let trees = T::open(&path.join(T::DIRECTORY))?;
        let contents = ContentFile::open(&path.join(CONTENTS_FILE))?;
        std::fs::File::open(path)?.sync_all()?;

        let end =
            trees.get(Table::Meta, CONTENTS_END)?.and_then(|end| end.try_into().ok()).map_or(0, u64::from_be_bytes);
        if contents.length()? < end {
            return Err(StoreError::Damaged("its file `contents` is shorter than what was committed".into()));
        }
        // Bytes past the end are left for the next commit to overwrite. They are of a write that
        // was never committed, unless the trees are an old copy, and then they must not be destroyed.
        let store = Self { trees, contents: RwLock::new(contents), contents_end: Mutex::new(end) };
        store.wipe_erased()?;
        Ok(store)
    }

    fn extent(&self, key: &[u8]) -> Result<Option<Extent>, StoreError> {
        Ok(self.trees.get(Table::Contents, key)?.and_then(|value| Extent::decode_all(&value).next()))
    }

    fn wipe_erased(&self) -> Result<(), StoreError> {
        let extents: Vec<_> = Extent::decode_all(&self.trees.get(Table::Meta, TO_WIPE)?.unwrap_or_default()).collect();
        if extents.is_empty() {
            return Ok(());
        }
        self.contents.write().wipe(&extents)?;
        self.put(Table::Meta.row(TO_WIPE, []), Durable::ByTheNextCommit)
    }
}

impl<T: Trees> Store for Embedded<T> {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        if table != Table::Contents {
            return self.trees.get(table, key);
        }
        let contents = self.contents.read();
        Ok(self.extent(key)?.map(|extent| contents.read(extent)).transpose()?)
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        if table != Table::Contents {
            return self.trees.scan(table, keys, order, visit);
        }
        let mut outcome = Ok(());
        self.trees.scan(table, keys, order, &mut |key, _| match self.get(table, key) {
            Ok(content) => content.map_or(ControlFlow::Continue(()), |content| visit(key, &content)),
            Err(error) => {
                outcome = Err(error);
                ControlFlow::Break(())
            }
        })?;
        outcome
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
        rows.push(Table::Meta.row(HEAD, head));
        self.trees.write(rows, Durable::BeforeReturning)?;
        *end = new_end;
        if erases { self.wipe_erased() } else { Ok(()) }
    }

    fn put(&self, row: Row, durable: Durable) -> Result<(), StoreError> {
        self.trees.write(vec![row], durable)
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
        let store = Embedded::<Fjall>::open(directory.path()).unwrap();
        store.commit(None, b"1", vec![Table::Contents.row("a", "secret"), Table::Contents.row("b", "kept")]).unwrap();
        let extent = store.extent(b"a").unwrap().unwrap();
        store
            .trees
            .write(
                vec![Table::Contents.row("a", []), Table::Meta.row(TO_WIPE, extent.encode())],
                Durable::BeforeReturning,
            )
            .unwrap();
        drop(store);
        let store = Embedded::<Fjall>::open(directory.path()).unwrap();
        assert_eq!(std::fs::read(directory.path().join("contents")).unwrap(), b"\0\0\0\0\0\0kept");
        assert_eq!([b"a", b"b"].map(|key| store.get(Table::Contents, key).unwrap()), [None, Some(b"kept".into())]);
        assert!(matches!(store.commit(None, b"2", Vec::new()), Err(StoreError::HeadMoved)));
    }
}
