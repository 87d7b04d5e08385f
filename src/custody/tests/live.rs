//! Two `Custody` values on one log. They share nothing but its streams, as two servers would.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;

use super::*;
use crate::custody::values::AccountName;
use crate::custody::{Cursor, Custody, CustodyError, Rejection, Role};
use crate::log::{Log, Options};
use crate::signer::{KeyDirectory, LocalSigner, NoteKey};
use crate::store::memory::{Fault, MemoryStore};
use crate::support::clock::{Clock, SystemClock};
use crate::tlog::key::KeyType;
use crate::tlog::policy::Policy;
use crate::tlog::testing;

struct Servers {
    both: [Custody; 2],
    store: Arc<MemoryStore>,
    name: AccountName,
    runtime: Runtime,
    _directory: tempfile::TempDir,
}

impl Servers {
    /// With the bench's history, sent to each server in turn.
    fn after(bench: &Bench) -> Self {
        let (directory, store) = (tempfile::tempdir().unwrap(), Arc::<MemoryStore>::default());
        let [keys, guard] = ["keys", "guard"].map(|name| directory.path().join(name));
        let log_key = testing::key("log", KeyType::Ed25519);
        let policy = Policy::parse(&format!("log {}\nquorum none", log_key.verifier())).unwrap();
        KeyDirectory::create(&keys, None).unwrap().store("log.key", &[&NoteKey::Memory(log_key)]).unwrap();
        let signer = LocalSigner::unguarded(KeyDirectory::open(&keys).unwrap()).unwrap();
        crate::log::create(store.clone(), signer, &guard, Timestamp::from_millis(SystemClock.now_millis())).unwrap();
        let options = Options {
            checkpoint_interval: Duration::from_millis(2),
            max_clock_jump: Duration::MAX,
            max_downtime: None,
            rotate_after: Duration::MAX,
            clock: Arc::new(SystemClock),
        };
        let log = Arc::new(
            Log::open(store.clone(), Arc::new(LocalSigner::open(&keys, &guard).unwrap()), policy, &options).unwrap(),
        );
        let both = [(); 2].map(|()| Custody::start(log.clone(), Settings::default(), Arc::new(SystemClock)).unwrap());
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let servers = Self { both, store, name: bench.machine.name.clone(), runtime, _directory: directory };
        for (turn, entry) in bench.entries.iter().enumerate() {
            servers.submit(turn, entry.signed.as_ref().unwrap()).unwrap();
        }
        servers
    }

    fn submit(&self, turn: usize, signed: &SignedCommand) -> Result<(u64, Outcome), CustodyError> {
        let _context = self.runtime.enter();
        let event = self.both[turn % 2].submit(&self.name, Some(signed))?.unwrap();
        Ok((event.header.seq, Entry::of(&event).unwrap().unwrap().outcome))
    }

    /// Sends them all at once, to each server in turn.
    fn race(&self, commands: &[SignedCommand]) -> Vec<Result<(u64, Outcome), CustodyError>> {
        let start = &std::sync::Barrier::new(commands.len());
        std::thread::scope(|scope| {
            let run = |(turn, signed)| scope.spawn(move || (start.wait(), self.submit(turn, signed)).1);
            let threads: Vec<_> = commands.iter().enumerate().map(run).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    /// Requires both caches to equal a replay from the start.
    fn state(&self) -> Machine {
        let length = self.both[0].log.tables.length(&self.name.stream()).unwrap();
        let replayed = self.both[0].replay(&self.name, None, length).unwrap();
        for server in &self.both {
            assert_eq!(server.read(&self.name, |machine, _| machine.clone()).unwrap(), replayed);
        }
        replayed
    }
}

#[test]
fn votes_that_race_through_two_servers_are_each_counted_once() {
    let voters: Vec<u8> = (10..22).collect();
    let mut bench = Bench::created(Switches { mode: 50, ..PLAIN });
    bench.change(custodians(&voters)).unwrap();
    let transfer = bench.send_with("5wei", |terms| (terms.fee, terms.reward) = (Amount(700), Amount(2400))).unwrap();
    let servers = Servers::after(&bench);
    let votes: Vec<_> =
        voters.iter().map(|who| bench.command(*who, Action::Approve { transfer }).sign(&key(*who))).collect();
    let outcomes: Vec<_> = servers.race(&votes).into_iter().map(|answer| answer.unwrap().1).collect();
    assert_eq!(outcomes.iter().filter(|outcome| outcome.refused.is_none()).count(), 6);
    let state = servers.state();
    assert_eq!((state.length, state.account.unwrap().transfers[0].status), (15, Status::Authorised));
}

#[test]
fn a_receipt_is_redeemed_once_however_many_try_and_a_repeat_gets_the_first_answer() {
    let mut bench = Bench::guarded(PLAIN);
    let transfer = bench.send("5wei").unwrap();
    bench.pass(transfer);
    let (servers, intent) = (Servers::after(&bench), bench.transfer(transfer).terms.intent);
    let attempt =
        |number| bench.command(PAYER, Action::Redeem { transfer, intent, attempt: reveal(number) }).sign(&key(PAYER));
    let attempts: Vec<_> = (0..8).map(attempt).collect();
    let answers = servers.race(&attempts);
    let is_stale = |answer: &&Result<_, _>| matches!(answer, Err(CustodyError::Rejected(Rejection::BadNonce { .. })));
    assert_eq!(answers.iter().filter(is_stale).count(), 7);
    let winner = answers.iter().position(Result::is_ok).unwrap();
    for repeat in servers.race(&vec![attempts[winner].clone(); 4]) {
        assert_eq!(&repeat.unwrap(), answers[winner].as_ref().unwrap());
    }
    assert_eq!(servers.state().length, 6);
    assert_eq!(servers.both[1].intent(&servers.name, intent).unwrap().unwrap().seq, 5);
}

#[test]
fn a_command_that_was_not_stored_leaves_no_trace() {
    let bench = Bench::guarded(PLAIN);
    let servers = Servers::after(&bench);
    *servers.store.fault.lock() = Some((0, Fault::Lose));
    let signed = bench.command(OWNER, Action::Send { terms: bench.terms("5wei") }).sign(&key(OWNER));
    assert!(matches!(servers.submit(0, &signed), Err(CustodyError::Write(_))));
    assert_eq!(servers.state().account.unwrap().key, commitment(2));
}

#[test]
fn a_list_of_transfers_is_paged_without_gap_or_repeat() {
    let mut bench = Bench::guarded(PLAIN);
    let sent: Vec<_> = (0..5).map(|_| bench.send("5wei").unwrap()).collect();
    let servers = Servers::after(&bench);
    let (mut found, mut cursor) = (Vec::new(), Some(Cursor::default()));
    while let Some(from) = cursor {
        let page = servers.both[0].transfers_of(&destination(1), Role::Voter, &|_| true, &from, 2).unwrap();
        found.push(page.transfers.iter().map(|view| view.transfer.id).collect::<Vec<_>>());
        cursor = page.next_cursor.map(|cursor| cursor.parse().unwrap());
    }
    assert_eq!(found, sent.chunks(2).collect::<Vec<_>>());
}
