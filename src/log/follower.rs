//! A log that only reads its store, while another process writes it, or none does.

use std::sync::{Arc, mpsc};

use parking_lot::Mutex;

use super::event_keys::read_new_manifests;
use super::health::Health;
use super::tables::Tables;
use super::{Log, OpenError, Publisher, SignedCheckpoint};
use crate::signer::{Signer, SignerError};
use crate::store::StoreError;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;

impl Log {
    pub fn follow(tables: Tables, policy: Policy) -> Result<Self, OpenError> {
        let (tables, health) = (Arc::new(tables), Arc::new(Health::default()));
        let head = signed_checkpoint(&tables, tables.last_signed()?.ok_or(OpenError::NeverStarted)?, &policy)?;
        let log = Self {
            origin: head.statement.log.clone(),
            publisher: Arc::new(Publisher::resume(policy, tables.clone(), health.clone(), head)?),
            manifests: Arc::default(),
            queue: mpsc::sync_channel(0).0,
            sequencer: Mutex::new(None),
            tables,
            health,
        };
        read_new_manifests(&log.tables, &log.manifests)?;
        log.health.set_quarantine(log.tables.quarantine()?.open);
        log.catch_up()?;
        Ok(log)
    }

    pub fn is_sequencing(&self) -> bool {
        self.sequencer.lock().is_some()
    }

    /// For a follower: why no write can be taken now, if none can.
    pub fn set_trouble(&self, cause: Option<String>) {
        self.health.pause(cause);
    }

    /// For a follower: afterwards, every write that was acknowledged before this call can be read.
    pub fn catch_up(&self) -> Result<(), StoreError> {
        // Read first, so that it is not ahead of the head.
        let published = self.tables.published()?;
        let held = self.publisher.latest().statement.seq;
        if let Some(seq) = self.tables.last_signed()?.filter(|seq| *seq > held) {
            let head = signed_checkpoint(&self.tables, seq, self.publisher.policy())?;
            read_new_manifests(&self.tables, &self.manifests)?;
            self.health.set_quarantine(self.tables.quarantine()?.open);
            self.publisher.signed(head);
        }
        published.map_or(Ok(()), |record| self.publisher.adopt_published(record))
    }
}

fn signed_checkpoint(tables: &Tables, seq: u64, policy: &Policy) -> Result<SignedCheckpoint, StoreError> {
    let record = tables.record(seq)?;
    record.check_signed(policy).map_err(|failure| StoreError::Damaged(format!("checkpoint {seq}: {failure}")))?;
    SignedCheckpoint::new(record)
}

/// Moves this server's guard up to what other servers have signed, if that continues its own history.
pub fn catch_up_guard(tables: &Tables, signer: &dyn Signer) -> Result<(), OpenError> {
    let (guarded, head) = (signer.last_signed()?, tables.head()?);
    if head.seq < guarded.seq || tables.statement(guarded.seq)? != guarded {
        return Err(SignerError::Behind { store: head.into(), signed: guarded.into() }.into());
    }
    if let Some(seq) = tables.last_signed()?.filter(|seq| *seq > guarded.seq) {
        let record = tables.bare_record(seq)?;
        let consistency = tables.tree(record.body.size).consistency(guarded.size, record.body.size)?;
        signer.catch_up(&record.body, record.signature, consistency)?;
    }
    Ok(())
}
