//! What the log asks of its signer.

use serde::{Deserialize, Serialize};

use super::SignerError;
use crate::record::event::Event;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::tlog::ed25519::Signature;
use crate::tlog::key::VerifierKey;
use crate::tlog::{Hash, Hex};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NewEventKey {
    pub id: String,
    pub public_key: Hex<32>,
}

/// All that the rest of the log may do with its keys. Nothing here gives one out.
pub trait Signer: Send + Sync {
    fn log_key(&self) -> &VerifierKey;

    fn last_signed(&self) -> Result<Statement, SignerError>;

    /// Signs the last statement again, or its proven successor, which must already be durable in the store.
    fn sign_checkpoint(&self, statement: &Statement, consistency: Vec<Hash>) -> Result<CheckpointRecord, SignerError>;

    /// Moves the guard on to a later statement of the same history, which another holder of this key has signed.
    fn catch_up(&self, statement: &Statement, signature: Signature, consistency: Vec<Hash>) -> Result<(), SignerError>;

    fn sign_events(&self, key_id: &str, hashes: &[Hash]) -> Result<Vec<Signature>, SignerError>;

    /// Signs an event of the stream `_keys`, provided that the signer holds every key that it leaves open.
    fn sign_manifest(&self, event: &Event) -> Result<Signature, SignerError>;

    fn create_event_key(&self) -> Result<NewEventKey, SignerError>;

    /// Destroys every other event key, if this one is held. Says whether it is.
    fn keep_only_event_key(&self, id: &str) -> Result<bool, SignerError>;
}
