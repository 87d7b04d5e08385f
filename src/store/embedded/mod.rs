//! A store for one process: an LSM engine, and the payloads beside it in the file `contents`.

mod contents;
mod fjall;
mod framing;
mod journal;
mod packed;
mod recent;
#[cfg(feature = "rocksdb")]
mod rocksdb;
mod sieve;

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use self::contents::{ContentFile, Extent};
pub use self::fjall::Fjall;
use self::recent::{Found, Recent};
#[cfg(feature = "rocksdb")]
pub use self::rocksdb::RocksDb;
use super::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

const CACHE_BYTES: u32 = 32 << 20;
const MEMTABLE_BYTES: u32 = 16 << 20;
/// A restart replays the journal, so this bounds how long that takes.
const JOURNAL_BYTES: u64 = 64 << 20;
/// About 750,000 digests. Twice this is held in memory at most.
const RECENT_BYTES: usize = 32 << 20;
const CONTENTS_FILE: &str = "contents";
/// How much of the content file is committed.
const CONTENTS_END: &[u8] = b"embedded/contents-end";
/// The extents that a commit has erased, until they are known to be overwritten.
const TO_WIPE: &[u8] = b"embedded/to-wipe";

/// One sorted tree for each table. They share one journal, so a synced write covers all earlier ones.
pub trait Trees: Send + Sync + Sized + 'static {
    const DIRECTORY: &str;

    /// Also locks other processes out.
    fn open(path: &Path) -> Result<Self, StoreError>;

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError>;

    /// All or nothing.
    fn write(&self, rows: Vec<Row>, durable: Durable) -> Result<(), StoreError>;

    /// Stores many rows, given in the order of their keys, which are durable when this returns.
    fn load<'a>(&self, table: Table, rows: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Result<(), StoreError>;

    /// All or nothing, and durable by the next commit.
    fn delete(&self, table: Table, keys: impl Iterator<Item = Vec<u8>>) -> Result<(), StoreError>;
}

pub struct Embedded<T> {
    trees: Arc<T>,
    recent: Recent,
    /// Locked for writing only to wipe, so that no reader sees half a wiped value.
    contents: RwLock<ContentFile>,
    /// The end of the content file. Its lock makes comparing and swapping the head one step.
    contents_end: Mutex<u64>,
}

impl<T: Trees> Embedded<T> {
    /// Opens the store in a directory, or creates an empty one.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        Self::open_loading_at(path, RECENT_BYTES)
    }

    fn open_loading_at(path: &Path, recent_bytes: usize) -> Result<Self, StoreError> {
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
        let recent = Recent::open(&trees, recent_bytes)?;
        let store =
            Self { trees: Arc::new(trees), recent, contents: RwLock::new(contents), contents_end: Mutex::new(end) };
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
        match table.is_unordered().then(|| self.recent.find(table, key)) {
            Some(Found::Here(value)) => return Ok(Some(value)),
            Some(Found::Nowhere) => return Ok(None),
            Some(Found::PerhapsInTree) | None => {}
        }
        if table != Table::Contents {
            return self.trees.get(table, key);
        }
        let contents = self.contents.read();
        Ok(self.extent(key)?.map(|extent| contents.read(extent)).transpose()?)
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        if table.is_unordered() {
            return Err(StoreError::Engine(format!("the table {table:?} has no order")));
        }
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
        let bytes = rows.iter().filter(|row| row.table == Table::Contents).map(|row| row.value.len()).sum();
        let (mut appended, mut erased) = (Vec::with_capacity(bytes), Vec::new());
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
        if erases {
            // A write that a crash kept from being committed may have left a copy there.
            self.contents.read().drop_from(*end)?;
        }
        if !appended.is_empty() {
            self.contents.read().write_durably(*end, &appended)?;
            rows.push(Table::Meta.row(CONTENTS_END, new_end.to_be_bytes()));
        }
        rows.extend(erases.then(|| Table::Meta.row(TO_WIPE, erased)));
        rows.push(Table::Meta.row(HEAD, head));
        self.recent.commit(&self.trees, rows, |rows| self.trees.write(rows, Durable::BeforeReturning))?;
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
    fn index_rows_are_found_before_during_and_after_their_loading_and_across_restarts() {
        fn check<T: Trees>() {
            let (directory, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(10));
            let (mut expected, mut head) = (std::collections::BTreeMap::new(), None);
            for _ in 0..4 {
                let store = Embedded::<T>::open_loading_at(directory.path(), 4000).unwrap();
                for _ in 0..random.usize(10..20) {
                    let mut row = || {
                        let key = [vec![7; random.usize(..20)], random.u16(..300).to_be_bytes().into()].concat();
                        Table::UNORDERED[random.usize(..3)].row(key, random.u64(..).to_be_bytes())
                    };
                    let rows: Vec<_> = (0..40).map(|_| row()).collect();
                    expected.extend(rows.iter().map(|row| ((row.table, row.key.clone()), row.value.clone())));
                    store.commit(head.replace(&b"head"[..]), b"head", rows).unwrap();
                    assert!(
                        expected
                            .iter()
                            .all(|((table, key), value)| store.get(*table, key).unwrap().as_ref() == Some(value))
                    );
                    assert_eq!(store.get(Table::Digests, b"absent").unwrap(), None);
                }
            }
            let store = Embedded::<T>::open(directory.path()).unwrap();
            let is_here = |(table, key): &&(Table, Vec<u8>)| matches!(store.recent.find(*table, key), Found::Here(_));
            let in_memory = expected.keys().filter(is_here).count();
            assert!((1..300).contains(&in_memory) && expected.len() > 1500, "{in_memory} of {}", expected.len());

            store.commit(head, b"head", Vec::new()).unwrap();
            while !(0..9).any(|absent| matches!(store.recent.find(Table::Digests, &[absent]), Found::Nowhere)) {
                std::thread::yield_now();
            }
            assert!(expected.keys().all(|(table, key)| store.get(*table, key).unwrap().is_some()));
        }
        check::<Fjall>();
        #[cfg(feature = "rocksdb")]
        check::<RocksDb>();
    }

    #[test]
    fn an_erasure_also_removes_the_copy_that_an_uncommitted_write_left() {
        let directory = tempfile::tempdir().unwrap();
        drop(Embedded::<Fjall>::open(directory.path()).unwrap());
        std::fs::write(directory.path().join("contents"), "another payload, secret").unwrap();
        let store = Embedded::<Fjall>::open(directory.path()).unwrap();
        store.commit(None, b"1", vec![Table::Contents.row("a", "secret"), Table::Contents.row("b", "kept")]).unwrap();
        store.commit(Some(b"1"), b"2", vec![Table::Contents.row("a", [])]).unwrap();
        assert_eq!(std::fs::read(directory.path().join("contents")).unwrap(), b"\0\0\0\0\0\0kept");
    }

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
