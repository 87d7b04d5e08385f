//! Putting the log under quarantine for a proven fork, and lifting that on the record.

use serde_json::json;

use super::group::PreparedEvent;
use super::seen::Seen;
use super::tables::Tables;
use super::{Log, OpenError, WriteError};
use crate::record::equivocation::Fork;
use crate::record::quarantine::Case;
use crate::record::{StreamName, Timestamp};
use crate::store::Durable;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;

/// Before the log starts: brings back a quarantine that a restore has dropped, unless the store shows it lifted.
pub fn resume_quarantine(tables: &Tables, seen: &Seen, policy: &Policy, now: Timestamp) -> Result<(), OpenError> {
    let Some(fork) = seen.fork()?.and_then(|proof| proof.verify_with(policy).ok()) else { return Ok(()) };
    let mut quarantine = tables.quarantine()?;
    if quarantine.admit(&fork, now) {
        tracing::error!("QUARANTINED: {fork}");
        tables.store.put(Tables::quarantine_row(&quarantine), Durable::BeforeReturning)?;
    }
    Ok(())
}

impl Log {
    /// The case for which the log refuses writes, if there is one.
    pub fn quarantine(&self) -> Option<Case> {
        self.health.quarantine()
    }

    /// Stops all signing, also after a restart. Says whether the log is now under quarantine.
    pub fn report_fork(&self, fork: Fork, now: Timestamp) -> Result<bool, WriteError> {
        self.between_commits(move |sequencer| {
            let tables = sequencer.tables();
            let mut quarantine = tables.quarantine()?;
            if quarantine.admit(&fork, now) {
                tracing::error!("QUARANTINED: {fork}");
                tables.store.put(Tables::quarantine_row(&quarantine), Durable::BeforeReturning)?;
                sequencer.set_quarantine(quarantine.open.clone());
            }
            Ok(Ok(quarantine.open.is_some()))
        })
    }

    /// Lifts the quarantine in the commit that records why. Gives that event's `seq` in the stream `_incidents`.
    pub fn lift_quarantine(&self, reason: String) -> Result<u64, WriteError> {
        let policy = self.publisher.policy().clone();
        self.between_commits(move |sequencer| {
            let (tables, size) = (sequencer.tables(), sequencer.head().size);
            let mut quarantine = tables.quarantine()?;
            let Some(case) = quarantine.open.clone() else { return Ok(Err(WriteError::Conflict("the log is not under quarantine".into()))) };
            let (now, fork) = match (sequencer.now_despite_quarantine()?, case.proof.clone().verify_with(&policy)) {
                (Ok(now), Ok(fork)) => (now, fork),
                (Err(paused), _) => return Ok(Err(paused)),
                (_, Err(failure)) => return Ok(Err(WriteError::Conflict(format!("the policy no longer lists the key that forked: {failure}")))),
            };
            let is_ours = |tree: &TreeHead| tables.holds(*tree, size).unwrap_or(false);
            quarantine.lift(&fork, &reason, now, is_ours);
            let payload = json!({ "reason": reason, "since": case.since, "fork": case.explanation, "proof": crate::record::json::to_text(&case.proof) });
            let event = PreparedEvent::own(StreamName::incidents(), "moorlog.quarantine.lifted", &payload)?;
            let seq = sequencer.record(event, vec![Tables::quarantine_row(&quarantine)], now)?.header.seq;
            sequencer.set_quarantine(None);
            Ok(Ok(seq))
        })
    }
}
