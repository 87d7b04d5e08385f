//! The write path with faults injected into its store.

use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::record::Timestamp;
use crate::record::json::Canonical;
use crate::record::submission::{NewEvent, Submission};
use crate::signer::{KeyDirectory, LocalSigner, NoteKey};
use crate::store::memory::{Fault, MemoryStore};
use crate::store::{StoreError, Table};
use crate::support::clock::SystemClock;
use crate::tlog::key::KeyType;
use crate::tlog::prove::Subtrees;
use crate::tlog::testing::key;
use crate::tlog::{Hash, Hex};

struct Fixture {
    store: Arc<MemoryStore>,
    directory: tempfile::TempDir,
}

impl Fixture {
    fn new() -> Self {
        let fixture = Self { store: Arc::default(), directory: tempfile::tempdir().unwrap() };
        let now = Timestamp::from_millis(SystemClock.now_millis());
        let keys = KeyDirectory::create(&fixture.path("keys"), None).unwrap();
        keys.store("log.key", &[&NoteKey::Memory(key("log", KeyType::Ed25519))]).unwrap();
        create(fixture.store.clone(), fixture.unguarded(), &fixture.path("guard"), now).unwrap();
        fixture
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.directory.path().join(name)
    }

    fn unguarded(&self) -> LocalSigner {
        LocalSigner::unguarded(KeyDirectory::open(&self.path("keys")).unwrap()).unwrap()
    }

    fn open_with_guard(&self, guard: &str) -> Result<Log, OpenError> {
        let policy = Policy::parse(&format!("log {}\nquorum none", key("log", KeyType::Ed25519).verifier())).unwrap();
        let options = Options {
            checkpoint_interval: Duration::ZERO,
            max_clock_jump: Duration::from_hours(1),
            max_downtime: None,
            rotate_after: Duration::MAX,
            clock: Arc::new(SystemClock),
        };
        Log::open(
            self.store.clone(),
            Arc::new(LocalSigner::open(&self.path("keys"), &self.path(guard))?),
            policy,
            &options,
        )
    }

    fn open(&self) -> Result<Log, OpenError> {
        self.open_with_guard("guard")
    }

    fn plan(&self, writes_before: usize, fault: Fault) {
        *self.store.fault.lock() = Some((writes_before, fault));
    }
}

fn digest(number: u64) -> Hash {
    Hash::leaf(&number.to_be_bytes())
}

async fn add(log: &Log, numbers: std::ops::Range<u64>) -> Result<Vec<Placed>, WriteError> {
    log.append(numbers.map(|number| Prepared::Digest(digest(number))).collect()).await
}

/// Rehashes every entry and tile, and checks every link of the chain.
fn audit(log: &Log) {
    let head = log.tables.head().unwrap();
    writer::read_back(&log.tables, 0, head.tree()).unwrap();
    for seq in 1..=head.seq {
        let record = log.tables.record(seq).unwrap();
        record.check_signed(log.publisher.policy()).unwrap();
        record.body.check_follows(&log.tables.statement(seq - 1).unwrap(), &record.consistency.unwrap()).unwrap();
    }
}

#[tokio::test]
async fn after_any_failed_write_the_log_stops_and_a_restart_finds_one_history() {
    for (writes_before, fault, is_stored) in
        [(0, Fault::Lose, false), (0, Fault::Keep, true), (1, Fault::Lose, true), (1, Fault::Keep, true)]
    {
        let fixture = Fixture::new();
        let log = fixture.open().unwrap();
        add(&log, 0..250).await.unwrap();
        fixture.plan(writes_before, fault);
        assert!(matches!(add(&log, 250..260).await, Err(WriteError::Unknown(_))));
        assert!(matches!(add(&log, 300..301).await, Err(WriteError::Stopped(cause)) if cause.contains("injected")));
        assert_eq!(log.publisher.latest().statement.size, 251);
        drop(log);

        fixture.plan(0, Fault::Lose);
        assert!(fixture.open().is_err());
        let log = fixture.open().unwrap();
        let again = add(&log, 0..260).await.unwrap();
        assert!(again.iter().map(|placed| placed.index).eq(1..261));
        assert_eq!(again[255].created, !is_stored, "{writes_before} {fault:?}");
        audit(&log);
    }
}

#[tokio::test]
async fn a_bit_flipped_on_its_way_to_any_tile_is_never_signed() {
    // A full bundle and leaf tile, then the partial bundle, leaf tile and tile of nodes.
    for place in 0..5 {
        let fixture = Fixture::new();
        let log = fixture.open().unwrap();
        fixture.plan(0, Fault::Flip(Table::Tiles, place));
        assert!(
            matches!(add(&log, 0..300).await, Err(WriteError::Unknown(cause)) if cause.contains("damaged")),
            "{place}"
        );
        assert_eq!(log.publisher.latest().statement.seq, 0);
        drop(log);
        assert!(matches!(fixture.open(), Err(OpenError::Store(StoreError::Damaged(_)))), "{place}");
    }
}

#[tokio::test]
async fn a_failed_or_wrong_look_up_is_never_taken_for_an_answer() {
    let damages: [fn(&MemoryStore); 3] = [
        |store| *store.unreadable.lock() = Some(Table::Digests),
        |store| drop(store.rows.lock().insert((Table::Digests, digest(0).0.into()), 2_u64.to_be_bytes().into())),
        |store| drop(store.rows.lock().insert((Table::Digests, digest(0).0.into()), 99_u64.to_be_bytes().into())),
    ];
    for damage in damages {
        let fixture = Fixture::new();
        let log = fixture.open().unwrap();
        add(&log, 0..2).await.unwrap();
        damage(&fixture.store);
        assert!(matches!(add(&log, 0..1).await, Err(WriteError::Stopped(cause)) if cause.contains("store")));
    }
}

#[tokio::test]
async fn a_stream_is_not_extended_from_a_damaged_event() {
    let fixture = Fixture::new();
    let log = fixture.open().unwrap();
    let event = || {
        vec![Submission::Event(NewEvent::new("s".parse().unwrap(), "t", Canonical::parse("1").unwrap()).into()).into()]
    };
    log.append(event()).await.unwrap();
    let mut stored = log.tables.event(&"s".parse().unwrap(), 0).unwrap();
    stored.hash = Hex([1; 32]);
    fixture.store.rows.lock().extend(Tables::event_rows(stored).map(|row| ((row.table, row.key), row.value)));
    drop(log);
    let log = fixture.open().unwrap();
    assert!(matches!(log.append(event()).await, Err(WriteError::Stopped(cause)) if cause.contains("damaged")));
}

#[tokio::test]
async fn of_two_writers_on_one_store_the_second_to_commit_signs_nothing() {
    let fixture = Fixture::new();
    let first = fixture.open().unwrap();
    rebuild_guard(&first.tables, fixture.unguarded(), &fixture.path("second")).unwrap();
    let second = fixture.open_with_guard("second").unwrap();
    add(&first, 0..1).await.unwrap();
    assert!(matches!(add(&second, 1..2).await, Err(WriteError::Unknown(cause)) if cause.contains("another writer")));
    assert_eq!(second.publisher.latest().statement.seq, 0);
    audit(&first);
}

#[tokio::test]
async fn the_guard_refuses_another_history_of_the_same_length() {
    let fixture = Fixture::new();
    let genesis = fixture.store.rows.lock().clone();
    rebuild_guard(&fixture.open().unwrap().tables.clone(), fixture.unguarded(), &fixture.path("second")).unwrap();
    add(&fixture.open().unwrap(), 0..1).await.unwrap();
    *fixture.store.rows.lock() = genesis;
    for number in 1..3 {
        add(&fixture.open_with_guard("second").unwrap(), number..number + 1).await.unwrap();
        assert!(matches!(fixture.open(), Err(OpenError::Signer(crate::signer::SignerError::NotSuccessor { .. }))));
    }
}

#[test]
fn a_store_of_a_newer_format_is_refused() {
    let fixture = Fixture::new();
    fixture.store.rows.lock().insert((Table::Meta, b"format".into()), b"2".into());
    assert!(matches!(fixture.open(), Err(OpenError::NewerFormat(version)) if version == "2"));
}

#[tokio::test]
async fn a_snapshot_of_a_long_stream_reads_only_a_few_rows() {
    let (fixture, stream) = (Fixture::new(), "s".parse::<crate::record::StreamName>().unwrap());
    let log = fixture.open().unwrap();
    let event = |number: u64| {
        let mut event = NewEvent::new(stream.clone(), "t", Canonical::of(&number).unwrap());
        event.sets = Some(format!("key{}", number % 3));
        Submission::Event(event.into()).into()
    };
    log.append((0..3000).map(event).collect()).await.unwrap();
    let before = *fixture.store.rows_read.lock();
    let snapshot = log.tables.snapshot(&stream, Timestamp::from_millis(i64::MAX), 2001).unwrap().unwrap();
    assert_eq!(snapshot.state.values().map(Canonical::as_str).collect::<Vec<_>>(), ["1998", "1999", "1997"]);
    assert!(*fixture.store.rows_read.lock() - before < 40);
}

#[test]
fn ten_times_the_queue_is_refused_at_once_and_all_that_was_taken_is_recorded() {
    let fixture = Fixture::new();
    let log = fixture.open().unwrap();
    let stalled = fixture.store.rows.lock();
    let send = |number| log.send(|reply| Command::Append(vec![Prepared::Digest(digest(number))], reply));
    let (taken, refused): (Vec<_>, Vec<_>) = (0..10 * QUEUE_LENGTH as u64).map(send).partition(Result::is_ok);
    drop(stalled);
    let count = taken.len();
    assert!(
        count <= QUEUE_LENGTH + sequencer::STAGED_AT_ONCE
            && refused.iter().all(|refusal| matches!(refusal, Err(WriteError::Overloaded)))
    );
    assert!(taken.into_iter().flatten().all(|answer| answer.blocking_recv().unwrap().is_ok()));
    assert_eq!(log.publisher.latest().statement.size, count as u64 + 1);
    audit(&log);
}

#[test]
fn requests_that_are_staged_together_each_find_their_own_repeats() {
    let fixture = Fixture::new();
    let log = fixture.open().unwrap();
    let send = |numbers: &[u64]| {
        let request = numbers.iter().map(|number| Prepared::Digest(digest(*number))).collect();
        log.send(|reply| Command::Append(request, reply)).unwrap()
    };
    send(&[1, 2]).blocking_recv().unwrap().unwrap();
    let stalled = fixture.store.rows.lock();
    let answers = [&[3][..], &[4, 2], &[5], &[1, 6, 4]].map(send);
    drop(stalled);
    let indexes = |placed: Vec<Placed>| placed.iter().map(|placed| placed.index).collect::<Vec<_>>();
    let answers = answers.map(|answer| indexes(answer.blocking_recv().unwrap().unwrap()));
    assert_eq!(answers, [&[3][..], &[4, 2], &[5], &[1, 6, 4]]);
}

#[tokio::test]
async fn a_guard_catches_up_only_with_a_signed_statement_that_extends_it() {
    let [fixture, twin] = [Fixture::new(), Fixture::new()];
    let mut records = Vec::new();
    for fixture in [&fixture, &twin] {
        fixture
            .unguarded()
            .set_guard(&fixture.path("second"), &Tables::new(fixture.store.clone()).head().unwrap())
            .unwrap();
        let log = fixture.open().unwrap();
        for number in 0..3 {
            add(&log, number..number + 1).await.unwrap();
        }
        records.push((log.tables.record(3).unwrap(), log.tables.tree(4).consistency(1, 4).unwrap()));
    }
    let signer = LocalSigner::open(&fixture.path("keys"), &fixture.path("second")).unwrap();
    let [(ours, proof), (theirs, their_proof)] = &records[..] else { unreachable!() };
    assert!(signer.catch_up(&ours.body, theirs.signature, proof.clone()).is_err());
    assert!(signer.catch_up(&theirs.body, theirs.signature, their_proof.clone()).is_err());
    assert!(catch_up_guard(&Tables::new(twin.store.clone()), &signer).is_err());
    catch_up_guard(&Tables::new(fixture.store.clone()), &signer).unwrap();
    assert_eq!(signer.last_signed().unwrap(), ours.body);
}

#[tokio::test]
async fn an_applications_event_is_not_recorded_far_from_its_own_time() {
    let fixture = Fixture::new();
    let log = fixture.open().unwrap();
    for (offset, is_taken) in [(-120_000, false), (120_000, false), (0, true)] {
        let mut event = NewEvent::new("_custody:a".parse().unwrap(), "t", Canonical::of(&0).unwrap());
        event.occurred_at = Some(Timestamp::from_millis(SystemClock.now_millis() + offset));
        assert_eq!(log.append(vec![Submission::Event(Box::new(event)).into()]).await.is_ok(), is_taken);
    }
}
