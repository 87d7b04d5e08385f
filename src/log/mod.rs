//! The log itself: sequencing writes, publishing checkpoints, and serving reads.

pub mod backup;
mod create;
mod erasure;
mod error;
mod event_keys;
mod follower;
mod group;
mod health;
mod incidents;
mod proofs;
mod publisher;
mod quarantine;
pub mod seen;
mod sequencer;
pub mod static_mirror;
pub mod tables;
#[cfg(test)]
mod tests;
mod timekeeper;
mod writer;

use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

pub use self::create::{create, rebuild_guard};
use self::error::Fatal;
pub use self::error::{OpenError, WriteError};
pub use self::follower::catch_up_guard;
pub use self::group::{Placed, Prepared};
use self::health::Health;
pub use self::publisher::{Publisher, SignedCheckpoint};
pub use self::quarantine::resume_quarantine;
use self::sequencer::{Command, Reply, Sequencer};
use self::tables::Tables;
use self::timekeeper::Timekeeper;
use self::writer::Writer;

use crate::record::cut::Cut;

pub use self::erasure::Selection;
use self::event_keys::{EventKeys, Manifests};
use crate::signer::Signer;
use crate::store::Store;
use crate::support::clock::Clock;
use crate::tlog::policy::Policy;

/// The most requests that may wait for the sequencer.
const QUEUE_LENGTH: usize = 16_384;

pub struct Options {
    /// The least time between two checkpoints.
    pub checkpoint_interval: Duration,
    /// How far the clock may leap ahead while the log runs.
    pub max_clock_jump: Duration,
    /// How far past the last checkpoint the clock may be at start. `None` once the operator has confirmed it.
    pub max_downtime: Option<Duration>,
    /// How long one key signs events.
    pub rotate_after: Duration,
    pub clock: Arc<dyn Clock>,
}

pub struct Log {
    pub origin: String,
    pub tables: Arc<Tables>,
    pub publisher: Arc<Publisher>,
    manifests: Manifests,
    health: Arc<Health>,
    queue: SyncSender<Command>,
    sequencer: Mutex<Option<JoinHandle<()>>>,
}

impl Log {
    /// Compares the store with the guard, finishes a commit that was never signed, and starts sequencing.
    pub fn open(
        store: Arc<dyn Store>,
        signer: Arc<dyn Signer>,
        policy: Policy,
        options: &Options,
    ) -> Result<Self, OpenError> {
        let log_key = signer.log_key();
        let (tables, origin) = (Arc::new(Tables::open(store, log_key)?), log_key.name().to_owned());
        if !policy.lists_log(log_key) {
            return Err(OpenError::NotInPolicy(log_key.to_string()));
        }
        let (writer, head) = Writer::recover(tables.clone(), signer)?;
        let timekeeper = Timekeeper::start(options, head.statement.issued_at)?;

        let keys = EventKeys::load(&tables, &*writer.signer, options.rotate_after)?;
        let manifests = keys.manifests.clone();

        let health = Arc::new(Health::default());
        health.set_quarantine(tables.quarantine()?.open);
        let publisher = Arc::new(Publisher::resume(policy, tables.clone(), health.clone(), head)?);
        let (queue, commands) = mpsc::sync_channel(QUEUE_LENGTH);
        let sequencer =
            Sequencer::new(writer, keys, timekeeper, publisher.clone(), health.clone(), options.checkpoint_interval);
        let thread = std::thread::spawn(move || sequencer.run(&commands));
        Ok(Self { origin, tables, publisher, manifests, health, queue, sequencer: Mutex::new(Some(thread)) })
    }

    /// Records all the submissions or none. Success means that they are durable and under a signed checkpoint.
    pub async fn append(&self, submissions: Vec<Prepared>) -> Result<Vec<Placed>, WriteError> {
        self.ask(|reply| Command::Append(submissions, reply)).await
    }

    /// Cuts a checkpoint for anchoring at the next whole second.
    pub async fn cut(&self) -> Result<Cut, WriteError> {
        self.ask(Command::Cut).await
    }

    /// Runs a task on the sequencer's thread, with nothing staged, and blocks until it is done.
    fn between_commits<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Sequencer) -> Result<Result<T, WriteError>, Fatal> + Send + 'static,
    ) -> Result<T, WriteError> {
        let answer = self.send(|reply| {
            Command::Run(Box::new(move |sequencer| {
                let (answer, outcome) = match task(sequencer) {
                    Ok(answer) => (answer, Ok(())),
                    Err(fatal) => (Err(WriteError::Unknown(fatal.to_string())), Err(fatal)),
                };
                let _ = reply.send(answer);
                outcome
            }))
        })?;
        answer.blocking_recv().map_err(|_| self.stopped())?
    }

    async fn ask<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> Result<T, WriteError> {
        self.send(command)?.await.map_err(|_| self.stopped())?
    }

    fn send<T>(
        &self,
        command: impl FnOnce(Reply<T>) -> Command,
    ) -> Result<oneshot::Receiver<Result<T, WriteError>>, WriteError> {
        let (reply, answer) = oneshot::channel();
        match self.queue.try_send(command(reply)) {
            Ok(()) => Ok(answer),
            Err(TrySendError::Full(_)) => Err(WriteError::Overloaded),
            Err(TrySendError::Disconnected(_)) => Err(self.stopped()),
        }
    }

    fn stopped(&self) -> WriteError {
        WriteError::Stopped(self.trouble().unwrap_or_default())
    }

    /// Stops all signing until a restart.
    pub fn halt(&self, cause: impl std::fmt::Display) {
        self.health.halt(cause);
    }

    pub fn has_halted(&self) -> bool {
        self.health.halted().is_some()
    }

    /// Why the sequencer seems to hang, if it does.
    pub fn stalled(&self) -> Option<String> {
        self.health.stalled()
    }

    /// Why the log takes no writes, if it takes none.
    pub fn trouble(&self) -> Option<String> {
        self.health.trouble()
    }

    /// Finishes every write that was accepted, then stops.
    pub fn close(&self) {
        if let Some(thread) = self.sequencer.lock().take() {
            // Either fails only if the sequencer has already ended, and has said why.
            let _ = self.queue.send(Command::Stop);
            let _ = thread.join();
        }
        self.publisher.close();
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.close();
    }
}
