//! Custody on the live log. The stream is the only truth: what is held here is a cache that catches up before each use.

use std::convert::Infallible;
use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use super::command::SignedCommand;
use super::machine::{Entry, Machine, Rejection};
use super::parameters::{Parameters, Settings};
use super::replay::follow;
use super::values::AccountName;
use super::views::Position;
use crate::log::{Log, WriteError};
use crate::record::Timestamp;
use crate::record::event::Event;
use crate::record::json::Canonical;
use crate::record::submission::{NewEvent, Submission};
use crate::store::StoreError;
use crate::support::clock::Clock;
use crate::verdict::{Code, Failure};

const CACHED_ACCOUNTS: usize = 10_000;
/// How often a command may lose its place to another server's.
const ATTEMPTS: usize = 50;
const REQUESTS_AT_ONCE: usize = 64;

/// Its calls block, and those that write need a Tokio runtime's context.
pub struct Custody {
    pub(super) log: Arc<Log>,
    /// For new accounts.
    parameters: Parameters,
    clock: Arc<dyn Clock>,
    /// An account that is evicted while in use can have two machines, which is as safe as two servers.
    machines: Cache<AccountName, Arc<Mutex<Option<Machine>>>>,
    /// Keeps a queue for one busy account from taking every thread that the log's other routes need.
    pub turns: Arc<Semaphore>,
}

#[derive(Debug, thiserror::Error)]
pub enum CustodyError {
    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error(transparent)]
    Write(#[from] WriteError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Custody {
    pub fn start(log: Arc<Log>, settings: Settings, clock: Arc<dyn Clock>) -> Result<Self, Failure> {
        let parameters =
            Parameters::try_from(settings).map_err(|problem| Code::USAGE.because(problem).within("[custody]"))?;
        let turns = Arc::new(Semaphore::new(REQUESTS_AT_ONCE));
        Ok(Self { log, parameters, clock, machines: Cache::new(CACHED_ACCOUNTS), turns })
    }

    /// Takes no more requests. Called before the log closes.
    pub fn stop(&self) {
        self.turns.close();
    }

    /// Gives the event that holds the command, which is the first one if the same command comes again.
    /// With no command it records a tick, unless nothing is due.
    pub fn submit(&self, name: &AccountName, signed: Option<&SignedCommand>) -> Result<Option<Event>, CustodyError> {
        let slot = self.slot(name);
        let mut slot = slot.lock();
        for _ in 0..ATTEMPTS {
            let (machine, now) = self.catch_up(name, &mut slot)?;
            if let Some(first) = signed.map_or(Ok(None), |signed| self.first_event(machine, signed))? {
                return Ok(Some(first));
            }
            if signed.is_none() && !machine.has_due(now) {
                return Ok(None);
            }
            let seq = machine.length;
            let entry = machine.apply(now, signed)?;
            // The machine is now ahead of the stream, so it returns to the cache only if this very entry is stored.
            let ahead = slot.take();
            if self.append(name, seq, &entry)? {
                *slot = ahead;
                return Ok(Some(self.log.tables.event(&name.stream(), seq)?));
            }
        }
        Err(WriteError::Overloaded.into())
    }

    /// Shows an account as it is now. What has fallen due since its last event is applied to a copy.
    pub(super) fn read<T>(
        &self,
        name: &AccountName,
        view: impl FnOnce(&Machine, Position) -> T,
    ) -> Result<T, CustodyError> {
        let slot = self.slot(name);
        let mut slot = slot.lock();
        let (machine, now) = self.catch_up(name, &mut slot)?;
        let position = Position { seq: machine.length.saturating_sub(1), at: now };
        if !machine.has_due(now) {
            return Ok(view(machine, position));
        }
        let mut copy = machine.clone();
        copy.apply(now, None)?;
        Ok(view(&copy, position))
    }

    /// Continues a machine, or starts one, until it has taken `length` events.
    pub(super) fn replay(&self, name: &AccountName, from: Option<Machine>, length: u64) -> Result<Machine, StoreError> {
        let mut machine = from.unwrap_or_else(|| Machine::new(&self.log.origin, name.clone(), self.parameters.clone()));
        let stream = name.stream();
        for seq in machine.length..length {
            follow(&mut machine, &self.log.tables.event(&stream, seq)?)
                .map_err(|failure| StoreError::Damaged(format!("event {seq} of stream `{stream}`: {failure}")))?;
        }
        Ok(machine)
    }

    fn slot(&self, name: &AccountName) -> Arc<Mutex<Option<Machine>>> {
        let Ok(slot) = self.machines.get_or_insert_with(name, || Ok::<_, Infallible>(Arc::default()));
        slot
    }

    /// Also gives the time, which is read afterwards and is never before the last checkpoint's.
    fn catch_up<'a>(
        &self,
        name: &AccountName,
        slot: &'a mut Option<Machine>,
    ) -> Result<(&'a mut Machine, Timestamp), StoreError> {
        let machine = self.replay(name, slot.take(), self.log.tables.length(&name.stream())?)?;
        let floor = machine.now.max(self.log.publisher.latest().statement.issued_at);
        Ok((slot.insert(machine), floor.max(Timestamp::from_millis(self.clock.now_millis()))))
    }

    fn first_event(&self, machine: &Machine, signed: &SignedCommand) -> Result<Option<Event>, StoreError> {
        let Some(seq) = machine.seq_of(signed.command.signer, signed.command.nonce) else { return Ok(None) };
        let event = self.log.tables.event(&machine.name.stream(), seq)?;
        Ok((stored_entry(&event)?.signed.as_ref() == Some(signed)).then_some(event))
    }

    /// False if another server wrote first.
    fn append(&self, name: &AccountName, seq: u64, entry: &Entry) -> Result<bool, WriteError> {
        let payload = Canonical::of(entry).map_err(|error| WriteError::Conflict(error.problem))?;
        let mut event = NewEvent::new(name.stream(), entry.event_type(), payload);
        (event.id, event.expected_seq, event.occurred_at) = (Some(entry.event_id(seq)), Some(seq), Some(entry.now));
        match Handle::current().block_on(self.log.append(vec![Submission::Event(Box::new(event)).into()])) {
            // The log answers a known id before it looks at `expected_seq`.
            Ok(placed) => Ok(placed.iter().all(|placed| placed.created)),
            Err(WriteError::SeqConflict { .. } | WriteError::IdConflict { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }
}

pub(super) fn stored_entry(event: &Event) -> Result<Entry, StoreError> {
    let damaged = || StoreError::Damaged(format!("entry {} holds no custody event", event.header.index));
    Entry::of(event).and_then(Result::ok).ok_or_else(damaged)
}
