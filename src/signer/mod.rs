//! The log's private keys, and the guard that keeps them from signing two histories.

mod guard;
mod key_files;

use std::path::Path;

use rayon::prelude::*;

use self::guard::Guard;
pub use self::key_files::KeyFiles;
use crate::record::event::{Event, signed_message};
use crate::record::statement::{CheckpointRecord, Statement};
use crate::support::files::FileError;
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::ed25519::{SecretKey, Signature};
use crate::tlog::key::{SignerKey, VerifierKey};
use crate::verdict::Failure;

/// Below this many events, handing work to other threads costs more than it saves.
const EVENTS_PER_THREAD: usize = 8;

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
}

/// The long-lived key that witnesses and verifiers pin.
pub struct LogKey {
    note: SignerKey,
    raw: SecretKey,
}

impl LogKey {
    pub fn verifier(&self) -> &VerifierKey {
        self.note.verifier()
    }

    /// Signs an event of the stream `_keys`.
    pub fn sign_manifest(&self, hash: &Hash) -> Signature {
        self.raw.sign(&signed_message(hash))
    }
}

/// The key that signs ordinary events now.
pub struct EventSigner {
    pub id: String,
    key: SecretKey,
}

impl EventSigner {
    pub fn public_key(&self) -> [u8; 32] {
        self.key.public_key().to_bytes()
    }

    pub fn sign_all(&self, events: &mut [Event]) {
        let sign = |event: &mut Event| event.signature = self.key.sign(&signed_message(&event.hash));
        if events.len() < 2 * EVENTS_PER_THREAD {
            events.iter_mut().for_each(sign);
        } else {
            events.par_iter_mut().with_min_len(EVENTS_PER_THREAD).for_each(sign);
        }
    }
}

/// The only way to a checkpoint signature.
pub struct CheckpointSigner {
    key: LogKey,
    guard: Guard,
}

impl CheckpointSigner {
    pub fn open(key: LogKey, guard_directory: &Path) -> Result<Self, SignerError> {
        let guard = Guard::open(guard_directory, key.verifier())?;
        Ok(Self { key, guard })
    }

    /// Declares `head` to be the last statement signed. For a new log, or on the operator's explicit word.
    pub fn set_guard(key: &LogKey, guard_directory: &Path, head: &Statement) -> Result<(), FileError> {
        Guard::create(guard_directory, key.verifier(), head)
    }

    pub fn last_signed(&self) -> &Statement {
        self.guard.last()
    }

    /// Signs the last statement again, or its proven successor, which must already be durable in the store.
    pub fn sign(&mut self, statement: &Statement, consistency: Vec<Hash>) -> Result<CheckpointRecord, SignerError> {
        let last = self.guard.last();
        if statement.seq < last.seq {
            return Err(SignerError::Behind { store: statement.clone().into(), signed: last.clone().into() });
        }
        if statement != last {
            let refusal = |cause| SignerError::NotSuccessor { seq: statement.seq, cause };
            statement.check_follows(last, &consistency).map_err(refusal)?;
            // A crash after this leaves the guard at the store's head, which start-up signs again.
            self.guard.advance(statement)?;
        }
        let mut checkpoint = Checkpoint::unsigned(&statement.log, statement.tree());
        let line = self.key.note.sign(&checkpoint, 0);
        checkpoint.note.signatures.extend(line);
        Ok(CheckpointRecord {
            body: statement.clone(),
            signature: self.key.raw.sign(&statement.signed_message()),
            note: checkpoint.to_string(),
            consistency: Some(consistency),
        })
    }
}
