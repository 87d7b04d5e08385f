//! The log's private keys, and the guard that keeps them from signing two histories.

mod guard;
mod hsm;
mod key_directory;
mod local;
pub mod socket;

use serde::{Deserialize, Serialize};

pub use self::hsm::HsmSettings;
pub use self::key_directory::{KeyDirectory, NoteKey};
pub use self::local::LocalSigner;
use crate::record::event::Event;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::support::files::FileError;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::VerifierKey;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

#[derive(Debug, thiserror::Error)]
pub enum SignerError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "the guard cannot be used ({0}), so nothing shows that this store holds all that the log has signed. If you are sure that it is the newest copy, run `moorlog guard rebuild` on this directory"
    )]
    NoGuard(FileError),
    #[error("the store is behind the guard: it ends at checkpoint {} with {} entries, but this log has signed checkpoint {} with {}. Signing now would fork the log. Restore the newest copy of the data; if that is lost, start a new log under a new origin", .store.seq, .store.size, .signed.seq, .signed.size)]
    Behind { store: Box<Statement>, signed: Box<Statement> },
    #[error("refusing to sign checkpoint {seq}, which is not the successor of the last one signed: {cause}")]
    NotSuccessor { seq: u64, cause: Failure },
    #[error("refusing to sign: {0}")]
    Refused(&'static str),
    #[error("the HSM: {0}")]
    Hsm(String),
    #[error("the signer at {path}: {problem}")]
    Remote { path: String, problem: String },
}

impl From<SignerError> for Failure {
    fn from(error: SignerError) -> Self {
        Code::UNREADABLE.because(error)
    }
}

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
