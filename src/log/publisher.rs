//! Gathers cosignatures, and publishes the newest checkpoint that meets the log's own policy.
//!
//! A witness cannot go back, so a quorum must meet on one checkpoint: each round names one candidate.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::watch;

use super::health::Health;
use super::tables::Tables;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::store::StoreError;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::merkle::TreeHead;
use crate::tlog::note::SignatureLine;
use crate::tlog::policy::{Policy, Rejection};

/// How many rounds stay open, so that a slow witness can still complete an older quorum.
const OPEN_ROUNDS: usize = 64;

/// One of our own checkpoints, in both forms.
pub struct SignedCheckpoint {
    pub statement: Statement,
    pub checkpoint: Checkpoint,
    pub record: CheckpointRecord,
}

impl SignedCheckpoint {
    pub(super) fn new(record: CheckpointRecord) -> Result<Self, StoreError> {
        let checkpoint =
            Checkpoint::parse(&record.note).map_err(|error| StoreError::Damaged(format!("a note: {error}")))?;
        Ok(Self { statement: record.body.clone(), checkpoint, record })
    }

    pub fn tree(&self) -> TreeHead {
        self.statement.tree()
    }
}

pub struct Publisher {
    policy: Policy,
    tables: Arc<Tables>,
    health: Arc<Health>,
    signed: watch::Sender<Arc<SignedCheckpoint>>,
    published: watch::Sender<Option<Arc<SignedCheckpoint>>>,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    rounds: VecDeque<Round>,
    round_number: u64,
    closed: bool,
    /// By the witness's place in the policy: the largest size that it has cosigned, and when.
    progress: Vec<Option<(u64, u64)>>,
}

struct Round {
    candidate: Arc<SignedCheckpoint>,
    /// By the witness's place in the policy: its time and its line.
    cosignatures: Vec<Option<(u64, SignatureLine)>>,
}

impl Round {
    fn cosigned(&self) -> SignedCheckpoint {
        let mut checkpoint = self.candidate.checkpoint.clone();
        checkpoint.note.signatures.extend(self.cosignatures.iter().flatten().map(|(_, line)| line.clone()));
        let record = CheckpointRecord { note: checkpoint.to_string(), ..self.candidate.record.clone() };
        SignedCheckpoint { statement: record.body.clone(), checkpoint, record }
    }
}

impl Publisher {
    pub(super) fn resume(
        policy: Policy,
        tables: Arc<Tables>,
        health: Arc<Health>,
        head: SignedCheckpoint,
    ) -> Result<Self, StoreError> {
        // The policy may have changed since this was published.
        let stored = tables.published()?.map(SignedCheckpoint::new).transpose()?;
        let stored = stored.filter(|stored| policy.verify(stored.checkpoint.clone()).is_ok()).map(Arc::new);
        let times = stored.as_ref().and_then(|stored| policy.cosignature_times(&stored.checkpoint).ok());
        let size = stored.as_ref().map_or(0, |stored| stored.statement.size);
        let times = times.unwrap_or_else(|| vec![None; policy.witnesses().len()]);
        let progress = times.into_iter().map(|time| Some((size, time?))).collect();
        let head = Arc::new(head);
        let published = if policy.is_quorum(|_| false) { Some(head.clone()) } else { stored };
        Ok(Self {
            policy,
            tables,
            health,
            signed: watch::Sender::new(head),
            published: watch::Sender::new(published),
            state: Mutex::new(State { progress, ..State::default() }),
            changed: Condvar::new(),
        })
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The newest checkpoint, signed by the log alone.
    pub fn latest(&self) -> Arc<SignedCheckpoint> {
        self.signed.borrow().clone()
    }

    /// The newest checkpoint that meets the policy.
    pub fn published(&self) -> Option<Arc<SignedCheckpoint>> {
        self.published.borrow().clone()
    }

    /// Waits for a published checkpoint of at least `size` entries.
    pub async fn published_at(&self, size: u64, timeout: Duration) -> Option<Arc<SignedCheckpoint>> {
        if let Some(published) = self.published().filter(|published| published.statement.size >= size) {
            return Some(published);
        }
        let mut published = self.published.subscribe();
        let covering = published
            .wait_for(|published| published.as_ref().is_some_and(|published| published.statement.size >= size));
        tokio::time::timeout(timeout, covering).await.ok()?.ok()?.clone()
    }

    pub(super) fn signed(&self, checkpoint: SignedCheckpoint) {
        let checkpoint = Arc::new(checkpoint);
        let _state = self.state.lock();
        // A follower's readers race each other to the store.
        if self.latest().statement.seq > checkpoint.statement.seq {
            return;
        }
        self.signed.send_replace(checkpoint.clone());
        if self.policy.is_quorum(|_| false) {
            self.published.send_replace(Some(checkpoint));
        }
        self.changed.notify_all();
    }

    /// Takes what another server has published, unless something newer is here already.
    pub(super) fn adopt_published(&self, record: CheckpointRecord) -> Result<(), StoreError> {
        let _state = self.state.lock();
        if self.published().is_none_or(|held| held.statement.seq <= record.body.seq && held.record != record) {
            let stored = SignedCheckpoint::new(record)?;
            if self.policy.verify(stored.checkpoint.clone()).is_ok() {
                self.published.send_replace(Some(Arc::new(stored)));
            }
        }
        Ok(())
    }

    /// Makes the newest checkpoint the candidate that every witness is asked to cosign.
    pub fn open_round(&self) -> Arc<SignedCheckpoint> {
        let mut state = self.state.lock();
        let candidate = self.latest();
        // Cosignatures are of the tree, so they carry over to a later statement of the same tree.
        let same_tree = state.rounds.pop_back_if(|round| round.candidate.tree() == candidate.tree());
        let cosignatures =
            same_tree.map_or_else(|| vec![None; self.policy.witnesses().len()], |round| round.cosignatures);
        let round = Round { candidate: candidate.clone(), cosignatures };
        self.publish_if_complete(&round);
        if state.rounds.len() == OPEN_ROUNDS {
            state.rounds.pop_front();
        }
        state.rounds.push_back(round);
        state.round_number += 1;
        self.changed.notify_all();
        candidate
    }

    /// The current round's number and candidate.
    pub fn candidate(&self) -> Option<(u64, Arc<SignedCheckpoint>)> {
        let state = self.state.lock();
        Some((state.round_number, state.rounds.back()?.candidate.clone()))
    }

    /// The current candidate's record, with the cosignatures that it has so far.
    pub fn candidate_record(&self) -> Option<CheckpointRecord> {
        self.state.lock().rounds.back().map(|round| round.cosigned().record)
    }

    /// By each witness's place in the policy: the largest size that it has cosigned, and when.
    pub fn witness_progress(&self) -> Vec<Option<(u64, u64)>> {
        self.state.lock().progress.clone()
    }

    /// Takes the cosignatures of listed witnesses from a checkpoint, and gives those witnesses' places
    /// in the policy. Gives `None` if the checkpoint is not a recent candidate.
    pub fn add_cosignatures(&self, cosigned: &Checkpoint) -> Result<Option<Vec<usize>>, Rejection> {
        let times = self.policy.cosignature_times(cosigned)?;
        let state = &mut *self.state.lock();
        let Some(round) =
            state.rounds.iter_mut().rfind(|round| round.candidate.checkpoint.note.text == cosigned.note.text)
        else {
            return Ok(None);
        };
        let (mut cosigners, mut fresh) = (Vec::new(), false);
        for (place, (witness, time)) in self.policy.witnesses().iter().zip(times).enumerate() {
            let Some(time) = time else { continue };
            // Among one key's valid lines, the bytes sort by their leading time.
            let lines = cosigned.note.signatures.iter().filter(|line| witness.key.is_claimed_by(line));
            let line = lines.max_by_key(|line| &line.signature);
            if round.cosignatures[place].as_ref().is_none_or(|(held, _)| *held < time) {
                round.cosignatures[place] = line.map(|line| (time, line.clone()));
                fresh = true;
            }
            state.progress[place] = state.progress[place].max(Some((cosigned.tree.size, time)));
            cosigners.push(place);
        }
        if fresh {
            self.publish_if_complete(round);
            self.changed.notify_all();
        }
        Ok(Some(cosigners))
    }

    /// Called with the state locked, which keeps what is published from going back.
    fn publish_if_complete(&self, round: &Round) {
        let candidate = &round.candidate;
        let outdated = self.published().is_some_and(|published| published.statement.seq > candidate.statement.seq);
        if outdated
            || self.health.halted().is_some()
            || !self.policy.is_quorum(|place| round.cosignatures[place].is_some())
        {
            return;
        }
        let cosigned = round.cosigned();
        match self.tables.put_published(&cosigned.record) {
            Ok(()) => drop(self.published.send_replace(Some(Arc::new(cosigned)))),
            Err(error) => self.health.halt(error),
        }
    }

    /// Blocks until `done` holds for the current round's number, or the time is up.
    /// It is asked again after each new checkpoint, round and cosignature. Gives false once the log has closed.
    pub fn wait_until(&self, timeout: Duration, done: impl Fn(u64) -> bool) -> bool {
        let start = Instant::now();
        let mut state = self.state.lock();
        while !state.closed && !done(state.round_number) && start.elapsed() < timeout {
            self.changed.wait_for(&mut state, timeout.saturating_sub(start.elapsed()));
        }
        !state.closed
    }

    /// Has every [`Self::wait_until`] ask again.
    pub(super) fn wake(&self) {
        let _state = self.state.lock();
        self.changed.notify_all();
    }

    pub(super) fn close(&self) {
        self.state.lock().closed = true;
        self.changed.notify_all();
    }
}
