//! The one thread that orders writes: it gathers what is waiting, commits it, and answers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::WriteError;
use super::error::Fatal;
use super::event_keys::EventKeys;
use super::group::{Context, Group, Placed, Prepared, PreparedEvent};
use super::health::Health;
use super::publisher::Publisher;
use super::tables::Tables;
use super::timekeeper::Timekeeper;
use super::writer::Writer;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::record::event::Event;
use crate::record::keys::log_signer_id;
use crate::record::quarantine::Case;
use crate::record::statement::Statement;
use crate::signer::Signer;
use crate::store::{Row, StoreError};

/// How often an idle sequencer looks at the clock.
const IDLE_TICK: Duration = Duration::from_millis(250);
/// How long one that waits for its next checkpoint leaves the queue alone.
const GATHERING_NAP: Duration = Duration::from_millis(1);
/// Small requests are staged together up to this many items, so that a distant store is asked once for all.
pub(super) const STAGED_AT_ONCE: usize = 256;

pub(super) type Reply<T> = oneshot::Sender<Result<T, WriteError>>;
type Answer = Result<Vec<Placed>, WriteError>;
type Request = (Vec<Prepared>, Reply<Vec<Placed>>);

type Task = Box<dyn FnOnce(&mut Sequencer) -> Result<(), Fatal> + Send>;

pub(super) enum Command {
    Append(Vec<Prepared>, Reply<Vec<Placed>>),
    Cut(Reply<Cut>),
    /// Rare work, which runs with nothing staged.
    Run(Task),
    Stop,
}

pub(super) struct Sequencer {
    writer: Writer,
    pub keys: EventKeys,
    timekeeper: Timekeeper,
    publisher: Arc<Publisher>,
    health: Arc<Health>,
    interval: Duration,
    /// When the next checkpoint may be made.
    due: Instant,
    group: Group,
    /// The time of the group's last request.
    group_time: Timestamp,
    /// Refusals wait for the commit too, since they may speak of events in the group.
    answers: Vec<(Reply<Vec<Placed>>, Answer)>,
    requested_cuts: BTreeMap<u64, Vec<Reply<Cut>>>,
}

impl Sequencer {
    pub fn new(
        writer: Writer,
        keys: EventKeys,
        timekeeper: Timekeeper,
        publisher: Arc<Publisher>,
        health: Arc<Health>,
        interval: Duration,
    ) -> Self {
        Self {
            group_time: writer.head().issued_at,
            writer,
            keys,
            timekeeper,
            publisher,
            health,
            interval,
            due: Instant::now(),
            group: Group::default(),
            answers: Vec::new(),
            requested_cuts: BTreeMap::new(),
        }
    }

    pub fn run(mut self, commands: &Receiver<Command>) {
        if let Err(fatal) = self.serve(commands) {
            self.health.halt(&fatal);
            for (reply, _) in self.answers.drain(..) {
                let _ = reply.send(Err(WriteError::Unknown(fatal.to_string())));
            }
        }
    }

    fn serve(&mut self, commands: &Receiver<Command>) -> Result<(), Fatal> {
        let mut command = None;
        loop {
            if self.health.halted().is_some() {
                return Ok(());
            }
            self.health.begin_step(self.interval, 0);
            // Taken before the clock is read, so that nothing is dated before it came.
            let (behind, following) = match &command {
                Some(Command::Append(request, _)) => waiting_requests(commands, request.len()),
                _ => (Vec::new(), None),
            };
            let now = self.now()?;
            match (command, now) {
                (None, _) => {}
                (Some(Command::Stop), _) => return self.commit(),
                (Some(Command::Run(task)), _) => self.commit().and_then(|()| task(self))?,
                (Some(Command::Append(request, reply)), Ok(now)) => {
                    self.stage(std::iter::once((request, reply)).chain(behind).collect(), now)?;
                }
                (Some(Command::Cut(reply)), Ok(now)) => {
                    self.requested_cuts.entry(now.seconds() + 1).or_default().push(reply);
                }
                (Some(Command::Append(_, reply)), Err(refusal)) => {
                    for reply in behind.into_iter().map(|(_, reply)| reply).chain([reply]) {
                        let _ = reply.send(Err(refusal.clone()));
                    }
                }
                (Some(Command::Cut(reply)), Err(refusal)) => drop(reply.send(Err(refusal))),
            }
            command = if following.is_some() { following } else { self.next_command(commands)? };
        }
    }

    /// The time to give the next write, with every cut before it made, or why there may be no write.
    pub fn now(&mut self) -> Result<Result<Timestamp, WriteError>, Fatal> {
        match self.health.quarantine() {
            Some(case) => Ok(Err(WriteError::Quarantined(case.explanation))),
            None => self.now_despite_quarantine(),
        }
    }

    pub fn now_despite_quarantine(&mut self) -> Result<Result<Timestamp, WriteError>, Fatal> {
        let now = self.timekeeper.now();
        self.health.pause(now.clone().err());
        if let Ok(now) = now {
            self.cut_if_due(now)?;
            if self.keys.is_due(now) {
                self.commit()?;
                self.rotate_event_key(now)?;
            }
        }
        Ok(now.map_err(WriteError::Stopped))
    }

    pub fn tables(&self) -> Arc<Tables> {
        self.writer.tables.clone()
    }

    pub fn signer(&self) -> &dyn Signer {
        &*self.writer.signer
    }

    pub fn head(&self) -> &Statement {
        self.writer.head()
    }

    pub fn set_quarantine(&mut self, case: Option<Case>) {
        self.health.set_quarantine(case);
        self.requested_cuts.clear();
        self.publisher.wake();
    }

    /// Commits one of the log's own events by itself, together with `rows`. For a task, with the time from [`Self::now`].
    pub fn record(&mut self, event: PreparedEvent, mut rows: Vec<Row>, time: Timestamp) -> Result<Event, Fatal> {
        self.group.forget(event.stream());
        let context = context(&self.writer, &self.keys, time);
        let link = context.link(event.stream())?;
        let is_manifest = event.stream().is_keys();
        let key_id =
            if is_manifest { log_signer_id(self.signer().log_key()) } else { context.signer_key_id.to_owned() };
        let mut event = event.place(context.origin, &key_id, context.size, link, time);
        event.signature = if is_manifest {
            self.signer().sign_manifest(&event)?
        } else {
            self.signer().sign_events(&key_id, &[event.hash])?[0]
        };
        rows.extend(Tables::event_rows(event.clone()));
        self.publisher.signed(self.writer.append(&[event.entry().to_vec()], rows, time, None)?);
        Ok(event)
    }

    /// Waits for more work, and commits the group once it is due and nothing more is waiting.
    fn next_command(&mut self, commands: &Receiver<Command>) -> Result<Option<Command>, Fatal> {
        let patience = match self.answers.is_empty() {
            true if self.health.trouble().is_some() => IDLE_TICK,
            true => self.timekeeper.until(self.next_cut()).clamp(Duration::from_millis(1), IDLE_TICK),
            false if self.group.is_empty() => Duration::ZERO,
            false => self.due.saturating_duration_since(Instant::now()),
        };
        // Under a flood the queue never empties, and the first in the group must not wait for that.
        let overdue =
            !self.answers.is_empty() && Instant::now() > self.due + self.interval.max(Duration::from_millis(1));
        if self.group.is_full() || overdue {
            std::thread::sleep(patience);
            return self.commit().map(|()| None);
        }
        // Blocking on the queue would have every writer wake this thread, which costs more than its write.
        if !self.answers.is_empty() && !patience.is_zero() {
            let command = commands.try_recv().ok();
            if command.is_none() {
                std::thread::sleep(patience.min(GATHERING_NAP));
            }
            return Ok(command);
        }
        match commands.recv_timeout(patience) {
            Ok(command) => Ok(Some(command)),
            Err(RecvTimeoutError::Timeout) => self.commit().map(|()| None),
            Err(RecvTimeoutError::Disconnected) => Ok(Some(Command::Stop)),
        }
    }

    fn stage(&mut self, requests: Vec<Request>, time: Timestamp) -> Result<(), Fatal> {
        if self.answers.is_empty() {
            self.due = self.due.max(Instant::now());
        }
        let context = context(&self.writer, &self.keys, time);
        self.group_time = time;
        // Before any reply is dropped, so that its sender learns the cause.
        let halt = |error: &StoreError| self.health.halt(error);
        let submissions: Vec<_> = requests.iter().flat_map(|(request, _)| request).collect();
        let (repeats, mut staged) = (context.repeats(&submissions).inspect_err(halt)?, 0);
        for (request, reply) in requests {
            let own = &repeats[staged..staged + request.len()];
            staged += own.len();
            let answer = self.group.stage(request, own, &context).inspect_err(halt)?;
            self.answers.push((reply, answer));
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<(), Fatal> {
        let group = self.group.take();
        if !group.is_empty() {
            self.health.begin_step(self.interval, group.len());
            self.due = Instant::now() + self.interval;
            let (entries, rows) = group.finish(self.signer(), &self.keys.current.id)?;
            self.publisher.signed(self.writer.append(&entries, rows, self.group_time, None)?);
        }
        for (reply, answer) in self.answers.drain(..) {
            // A client that hung up has no use for its answer.
            let _ = reply.send(answer);
        }
        Ok(())
    }

    /// Every midnight up to the head's time has been cut, so the next follows from the head alone.
    fn next_cut(&self) -> u64 {
        let midnight = self.writer.head().issued_at.next_midnight();
        self.requested_cuts.keys().next().map_or(midnight, |requested| midnight.min(*requested))
    }

    /// Runs before anything is given the time `now`, so that all before a cut is in it, and nothing else.
    fn cut_if_due(&mut self, now: Timestamp) -> Result<(), Fatal> {
        if self.next_cut() > now.seconds() {
            return Ok(());
        }
        self.commit()?;
        let later = self.requested_cuts.split_off(&(now.seconds() + 1));
        let mut requested = std::mem::replace(&mut self.requested_cuts, later);
        let first_midnight = self.writer.head().issued_at.next_midnight();
        let midnights =
            std::iter::successors(Some(first_midnight), |last| Some(Timestamp::from_seconds(*last).next_midnight()));
        let mut cuts: Vec<u64> =
            midnights.take_while(|midnight| *midnight <= now.seconds()).chain(requested.keys().copied()).collect();
        cuts.sort_unstable();
        cuts.dedup();
        for through in cuts {
            // Dated at the cut, so that a restored log which was idle signs the very same statement again.
            let time = Timestamp::from_seconds(through).max(self.head().issued_at);
            self.publisher.signed(self.writer.append(&[], Vec::new(), time, Some(through))?);
            for reply in requested.remove(&through).into_iter().flatten() {
                let _ = reply.send(Ok(Cut::of(self.writer.head(), through)));
            }
        }
        Ok(())
    }
}

/// The requests at the front of the queue, and the other command that ended them, if one did.
fn waiting_requests(commands: &Receiver<Command>, mut items: usize) -> (Vec<Request>, Option<Command>) {
    let mut requests = Vec::new();
    while items < STAGED_AT_ONCE {
        match commands.try_recv().ok() {
            Some(Command::Append(request, reply)) => {
                items += request.len();
                requests.push((request, reply));
            }
            other => return (requests, other),
        }
    }
    (requests, None)
}

fn context<'a>(writer: &'a Writer, keys: &'a EventKeys, time: Timestamp) -> Context<'a> {
    let head = writer.head();
    Context { tables: &writer.tables, origin: &head.log, signer_key_id: &keys.current.id, size: head.size, time }
}

impl Drop for Sequencer {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.health.halt("the sequencer crashed");
        }
        self.health.shut_down();
    }
}
