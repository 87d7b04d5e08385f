//! A witness: it cosigns a checkpoint only if it extends the last one cosigned for that log.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use parking_lot::Mutex;

use super::WitnessDirectory;
use crate::support::clock::Clock;
use crate::support::files::FileError;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::{Signed, SignerKey, VerifierKey};
use crate::tlog::merkle::{ProofError, TreeHead, check_consistency};
use crate::tlog::note::SignatureLine;
use crate::tlog::witness::{AddCheckpoint, origin_hash};
use crate::tlog::{FormatError, Hash};

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Malformed(#[from] FormatError),
    #[error("this witness does not follow that log")]
    UnknownLog,
    #[error("the checkpoint lacks a valid signature by a key that this witness trusts for the log")]
    NotSigned,
    #[error("the old size is larger than the checkpoint's")]
    OldSizeTooLarge,
    #[error("this witness last cosigned size {0}")]
    Stale(u64),
    #[error("the checkpoint is not shown to extend the last one cosigned: {0}")]
    Inconsistent(#[from] ProofError),
    #[error(transparent)]
    Storage(#[from] FileError),
}

pub struct Witness {
    directory: WitnessDirectory,
    keys: Vec<SignerKey>,
    clock: Arc<dyn Clock>,
    /// One lock a log makes checking its state and replacing it a single step.
    turns: Mutex<HashMap<Hash, Arc<Mutex<()>>>>,
    _lock: File,
}

impl Witness {
    pub fn open(directory: WitnessDirectory, clock: Arc<dyn Clock>) -> Result<Self, FileError> {
        Ok(Self { keys: directory.signer_keys()?, _lock: directory.lock()?, directory, clock, turns: Mutex::default() })
    }

    /// Answers `add-checkpoint`, with the checks in the order of the specification.
    pub fn add_checkpoint(&self, body: &str) -> Result<Vec<SignatureLine>, Refusal> {
        let AddCheckpoint { old_size, proof, mut checkpoint } = AddCheckpoint::parse(body)?;
        let log = origin_hash(&checkpoint.origin);
        keep_trusted_signatures(&mut checkpoint, &self.directory.log_keys(&log)?)?;
        if old_size > checkpoint.tree.size {
            return Err(Refusal::OldSizeTooLarge);
        }

        let turn = self.turn(log);
        let _turn = turn.lock();
        let empty = TreeHead { size: 0, root: Hash::empty_root() };
        let latest = self.directory.latest(&log)?.map_or(empty, |latest| latest.tree);
        if old_size != latest.size {
            return Err(Refusal::Stale(latest.size));
        }
        match latest.size {
            0 if !proof.is_empty() => Err(ProofError::WrongLength),
            0 if checkpoint.tree.size == 0 && checkpoint.tree != empty => Err(ProofError::WrongRoot),
            0 => Ok(()),
            _ => check_consistency(&latest, &checkpoint.tree, &proof),
        }?;
        let time = self.clock.now_seconds();
        let cosignatures: Vec<_> = self.keys.iter().filter_map(|key| key.sign(&checkpoint, time)).collect();
        checkpoint.note.signatures.extend(cosignatures.iter().cloned());
        // No cosignature leaves, by this answer or by `latest`, before this is durable.
        self.directory.store_latest(&log, &checkpoint)?;
        Ok(cosignatures)
    }

    /// The last checkpoint cosigned for a log, with the log's signatures and ours.
    pub fn latest(&self, log: &Hash) -> Result<Option<Checkpoint>, FileError> {
        if self.directory.log_keys(log)?.is_empty() {
            return Ok(None);
        }
        let turn = self.turn(*log);
        let _turn = turn.lock();
        self.directory.latest(log)
    }

    fn turn(&self, log: Hash) -> Arc<Mutex<()>> {
        self.turns.lock().entry(log).or_default().clone()
    }
}

/// Leaves one verified line for each trusted key, so that strangers' lines are never stored or served.
fn keep_trusted_signatures(checkpoint: &mut Checkpoint, trusted: &[VerifierKey]) -> Result<(), Refusal> {
    if trusted.is_empty() {
        return Err(Refusal::UnknownLog);
    }
    let lines = &checkpoint.note.signatures;
    let kept: Vec<_> =
        trusted.iter().filter_map(|key| lines.iter().find(|line| key.is_claimed_by(line))).cloned().collect();
    if kept.is_empty() || trusted.iter().any(|key| key.check(checkpoint) == Signed::Invalid) {
        return Err(Refusal::NotSigned);
    }
    checkpoint.note.signatures = kept;
    Ok(())
}
