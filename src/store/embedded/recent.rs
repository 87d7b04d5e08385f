//! The newest rows of the tables that are only looked up.
//!
//! Their keys are random, which makes inserting them one by one the dearest part of a commit. So a
//! commit stores them all as one value, and they are found in memory. Once there are enough, a thread
//! loads them into their trees in order, and deletes those values. A start reads what is left of them.
//! A sieve of all the loaded keys spares most new ones a search of the trees.

use std::hash::{BuildHasher, RandomState};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use parking_lot::{Mutex, RwLock};

use super::Trees;
use super::packed::{self, Packed};
use super::sieve::Sieve;
use crate::store::{Order, Row, StoreError, Table};

/// In [`Table::Meta`], before each commit's number.
const PREFIX: &[u8] = b"embedded/recent/";

/// Bounds the deletions that end a load, when commits are small.
const MAX_COMMITS: u64 = 100_000;
/// How many keys enter the sieve while look-ups wait.
const SIFTED_AT_ONCE: usize = 1024;

pub struct Recent {
    shared: Arc<Shared>,
    work: Mutex<Work>,
    /// How many bytes of rows are loaded at once.
    limit: usize,
}

pub enum Found {
    Here(Vec<u8>),
    PerhapsInTree,
    Nowhere,
}

#[derive(Default)]
struct Shared {
    memory: RwLock<Memory>,
    /// Keyed at random, since writers choose the keys.
    hasher: RandomState,
    closing: AtomicBool,
}

#[derive(Default)]
struct Memory {
    filling: Packed,
    being_loaded: Option<Arc<Packed>>,
    sieve: Sieve,
    /// Whether the sieve also has the keys that were in the trees at the start.
    sieve_is_whole: bool,
}

#[derive(Default)]
struct Work {
    /// The numbers of the commits in `filling`.
    commits: Range<u64>,
    loader: Option<JoinHandle<Result<(), StoreError>>>,
    /// Started by the first commit, since a reader has no use for the sieve.
    sifter: Option<JoinHandle<()>>,
}

impl Recent {
    pub fn open(trees: &impl Trees, limit: usize) -> Result<Self, StoreError> {
        let shared = Arc::<Shared>::default();
        let (mut filling, mut commits, mut outcome) = (Packed::default(), None::<Range<u64>>, Ok(()));
        trees.scan(Table::Meta, &key(0)..&key(u64::MAX), Order::Rising, &mut |key, rows| {
            let number = key.last_chunk().copied().map_or(0, u64::from_be_bytes);
            commits.get_or_insert(number..number).end = number + 1;
            outcome = filling.extend(rows, &shared.hasher);
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome?;
        shared.memory.write().filling = filling;
        Ok(Self { shared, work: Mutex::new(Work { commits: commits.unwrap_or_default(), ..Work::default() }), limit })
    }

    /// Ask this before the trees: a row leaves it only once it is in its tree.
    pub fn find(&self, table: Table, key: &[u8]) -> Found {
        let (hash, memory) = (self.shared.hasher.hash_one(key), self.shared.memory.read());
        let held = memory.filling.get(table, key, hash).or_else(|| memory.being_loaded.as_ref()?.get(table, key, hash));
        match held {
            Some(value) => Found::Here(value.into()),
            None if memory.sieve_is_whole && !memory.sieve.may_hold(hash) => Found::Nowhere,
            None => Found::PerhapsInTree,
        }
    }

    /// Has `write` store the rows durably, with those that belong here as one.
    pub fn commit<T: Trees>(
        &self,
        trees: &Arc<T>,
        rows: Vec<Row>,
        write: impl FnOnce(Vec<Row>) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let mut work = self.work.lock();
        work.sifter.get_or_insert_with(|| {
            let (shared, trees) = (self.shared.clone(), trees.clone());
            // If this fails, the trees go on answering, and a look-up reports what is wrong with them.
            std::thread::spawn(move || drop(shared.sift_trees(&*trees)))
        });
        let is_full = self.shared.memory.read().filling.len() >= self.limit
            || work.commits.end - work.commits.start >= MAX_COMMITS;
        if let Some(loader) = work.loader.take_if(|loader| is_full || loader.is_finished()) {
            loader.join().map_err(|_| StoreError::Engine("loading an index crashed".into()))??;
        }
        if is_full {
            self.start_loading(trees.clone(), &mut work);
        }
        let bytes = rows.iter().filter(|row| row.table.is_unordered()).map(packed::length).sum();
        let (mut others, mut joined) = (Vec::new(), Vec::with_capacity(bytes));
        for row in rows {
            if row.table.is_unordered() { packed::pack(&row, &mut joined)? } else { others.push(row) }
        }
        if joined.is_empty() {
            return write(others);
        }
        others.push(Table::Meta.row(key(work.commits.end), joined.clone()));
        write(others)?;
        work.commits.end += 1;
        self.shared.memory.write().filling.extend(&joined, &self.shared.hasher)
    }

    fn start_loading<T: Trees>(&self, trees: Arc<T>, work: &mut Work) {
        let mut memory = self.shared.memory.write();
        let next = memory.filling.successor();
        let full = Arc::new(std::mem::replace(&mut memory.filling, next));
        memory.being_loaded = Some(full.clone());
        let (shared, end) = (self.shared.clone(), work.commits.end);
        let commits = std::mem::replace(&mut work.commits, end..end);
        work.loader = Some(std::thread::spawn(move || {
            for table in Table::UNORDERED.into_iter().filter(|table| full.has_rows_of(*table)) {
                trees.load(table, full.sorted(table))?;
            }
            let mut hashes = Vec::new();
            let _ = full.keys().try_for_each(|key| shared.sift(key, &mut hashes));
            let _ = shared.finish_sifting(&mut hashes);
            shared.memory.write().being_loaded = None;
            // If a crash loses this, the same rows are loaded again.
            trees.delete(Table::Meta, commits.map(key))
        }));
    }
}

impl Shared {
    fn sift_trees(&self, trees: &impl Trees) -> Result<(), StoreError> {
        let (mut hashes, mut flow) = (Vec::new(), ControlFlow::Continue(()));
        for table in Table::UNORDERED {
            trees.scan(table, &[]..&[0xff; 64], Order::Rising, &mut |key, _| {
                flow = if self.closing.load(Ordering::Relaxed) {
                    ControlFlow::Break(())
                } else {
                    self.sift(key, &mut hashes)
                };
                flow
            })?;
            if flow.is_break() {
                return Ok(());
            }
        }
        let _ = self.finish_sifting(&mut hashes);
        self.memory.write().sieve_is_whole = true;
        Ok(())
    }

    /// Breaks once the sieve takes no more.
    fn sift(&self, key: &[u8], hashes: &mut Vec<u64>) -> ControlFlow<()> {
        hashes.push(self.hasher.hash_one(key));
        if hashes.len() < SIFTED_AT_ONCE { ControlFlow::Continue(()) } else { self.finish_sifting(hashes) }
    }

    fn finish_sifting(&self, hashes: &mut Vec<u64>) -> ControlFlow<()> {
        let sieve = &mut self.memory.write().sieve;
        hashes.drain(..).for_each(|hash| sieve.insert(hash));
        if sieve.has_overflowed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Drop for Recent {
    /// The threads hold the trees, and with them the lock on the store.
    fn drop(&mut self) {
        self.shared.closing.store(true, Ordering::Relaxed);
        let work = self.work.get_mut();
        let _ = (work.loader.take().map(JoinHandle::join), work.sifter.take().map(JoinHandle::join));
    }
}

fn key(commit: u64) -> Vec<u8> {
    [PREFIX, &commit.to_be_bytes()].concat()
}
