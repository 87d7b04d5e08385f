//! What the machine does with no log in the way.

use std::hint::black_box;
use std::time::{Duration, Instant};

use ed25519_dalek::{Signer, SigningKey};
use fjall::{Database, KeyspaceCreateOptions, PersistMode};

use crate::load::{BATCH, entry};
use crate::process::scratch;
use crate::results::per_second;

const SPELL: Duration = Duration::from_millis(1500);

pub fn cores() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

/// As long as what an event's key signs.
fn message(number: u64) -> Vec<u8> {
    [&b"moorlog.event.v1\n"[..], &entry(number)].concat()
}

pub fn signing_rate() -> f64 {
    let (key, messages) = (SigningKey::from_bytes(&entry(0)), (0..256).map(message).collect::<Vec<_>>());
    on_every_core(|turn| _ = black_box(key.sign(&messages[usize::from(turn)])))
}

pub fn verifying_rate() -> f64 {
    let key = SigningKey::from_bytes(&entry(0));
    let signed: Vec<_> = (0..256).map(message).map(|message| (key.sign(&message), message)).collect();
    let key = key.verifying_key();
    on_every_core(|turn| {
        let (signature, message) = &signed[usize::from(turn)];
        key.verify_strict(message, signature).unwrap();
    })
}

/// Does some work, and gives the mean of a rate just before and just after it, since a shared machine's speed drifts.
pub fn around<T>(rate: fn() -> f64, work: impl FnOnce() -> T) -> (T, f64) {
    let (before, done) = (rate(), work());
    (done, before.midpoint(rate()))
}

fn on_every_core(work: impl Fn(u8) + Sync) -> f64 {
    let started = Instant::now();
    let spin = || {
        let turns = (0..=u8::MAX).cycle().take_while(|_| started.elapsed() < SPELL);
        turns.inspect(|turn| work(*turn)).count() as u64
    };
    let done = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..cores()).map(|_| scope.spawn(spin)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    per_second(done, started)
}

/// Keys a second through fjall alone: one lookup and one insert each, in synced batches.
pub fn store_rate(duration: Duration) -> f64 {
    let directory = scratch();
    // As many workers as the log gives it: with two, one of them spins.
    let database = Database::builder(directory.path()).worker_threads(5).open().unwrap();
    let keys = database.keyspace("keys", KeyspaceCreateOptions::default).unwrap();
    let (started, mut first) = (Instant::now(), 0);
    while started.elapsed() < duration {
        let mut batch = database.batch().durability(Some(PersistMode::SyncData));
        for number in first..first + BATCH {
            let key = entry(number);
            assert!(!keys.contains_key(key).unwrap());
            batch.insert(&keys, key, number.to_be_bytes());
        }
        batch.commit().unwrap();
        first += BATCH;
    }
    per_second(first, started)
}
