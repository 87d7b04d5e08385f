//! A witness: it cosigns a checkpoint only if it extends the last one cosigned for that log.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use parking_lot::Mutex;

use super::WitnessDirectory;
use crate::record::equivocation::{Fork, ForkProof, Prefix, SignedHead};
use crate::record::{Timestamp, json};
use crate::signer::{NoteKey, SignerError};
use crate::support::clock::Clock;
use crate::support::files::FileError;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::{Signed, VerifierKey};
use crate::tlog::merkle::{ProofError, TreeHead, check_consistency, proven_prefix};
use crate::tlog::note::SignatureLine;
use crate::tlog::witness::{AddCheckpoint, origin_hash};
use crate::tlog::{FormatError, Hash};
use crate::verdict::Failure;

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
    #[error("this witness has stopped cosigning the log, because {0}")]
    Quarantined(String),
    #[error(transparent)]
    NotAFork(Failure),
    #[error(transparent)]
    Signing(#[from] SignerError),
    #[error(transparent)]
    Storage(#[from] FileError),
}

/// A checkpoint with the log's signatures and ours, and ours alone.
pub struct Cosigned {
    pub checkpoint: Checkpoint,
    pub lines: Vec<SignatureLine>,
}

pub struct Witness {
    directory: WitnessDirectory,
    keys: Vec<NoteKey>,
    clock: Arc<dyn Clock>,
    /// One lock a log makes checking its state and replacing it a single step.
    turns: Mutex<HashMap<Hash, Arc<Mutex<()>>>>,
    _lock: File,
}

impl Witness {
    pub fn open(directory: WitnessDirectory, clock: Arc<dyn Clock>) -> Result<Self, SignerError> {
        Ok(Self { keys: directory.signer_keys()?, _lock: directory.lock()?, directory, clock, turns: Mutex::default() })
    }

    /// Answers `add-checkpoint`, with the checks in the order of the specification.
    pub fn add_checkpoint(&self, mut request: AddCheckpoint) -> Result<Cosigned, Refusal> {
        let log = origin_hash(&request.checkpoint.origin);
        let keys = self.directory.log_keys(&log)?;
        keep_trusted_signatures(&mut request.checkpoint, &keys)?;

        let turn = self.turn(log);
        let _turn = turn.lock();
        if let Some(case) = self.directory.quarantine(&log)?.open {
            return Err(Refusal::Quarantined(case.explanation));
        }
        let latest = self.directory.latest(&log)?;
        if let Err(refusal) = check_extends(latest.as_ref().map(|latest| latest.tree), &request) {
            if let Some(latest) = &latest {
                self.keep_conflict(&log, latest, &request, &refusal, &keys)?;
            }
            return Err(refusal);
        }
        let (mut checkpoint, time) = (request.checkpoint, self.clock.now_seconds());
        let lines: Vec<_> = self
            .keys
            .iter()
            .filter_map(|key| key.sign_note(&checkpoint, time).transpose())
            .collect::<Result<_, _>>()?;
        checkpoint.note.signatures.extend(lines.iter().cloned());
        // No cosignature leaves, by this answer or by `latest`, before this is durable.
        self.directory.store_latest(&log, &checkpoint)?;
        Ok(Cosigned { checkpoint, lines })
    }

    /// Stops cosigning a log whose fork is proven. Says whether the log is now under quarantine.
    pub fn report_fork(&self, proof: ForkProof) -> Result<bool, Refusal> {
        let log = origin_hash(&proof.origin().unwrap_or_default());
        let keys = Some(self.directory.log_keys(&log)?).filter(|keys| !keys.is_empty()).ok_or(Refusal::UnknownLog)?;
        let fork = proof.verify(&keys).map_err(Refusal::NotAFork)?;
        let turn = self.turn(log);
        let _turn = turn.lock();
        let mut quarantine = self.directory.quarantine(&log)?;
        if quarantine.admit(&fork, Timestamp::from_millis(self.clock.now_millis())) {
            tracing::error!("QUARANTINED: {fork}");
            self.directory.store_quarantine(&log, &quarantine)?;
        }
        Ok(quarantine.open.is_some())
    }

    /// How many seconds ago we made the cosignature that a checkpoint carries, if it carries one.
    pub(super) fn cosignature_age(&self, checkpoint: &Checkpoint) -> Option<u64> {
        self.keys.iter().find_map(|key| match key.verifier().check(checkpoint) {
            Signed::Yes { time } => Some(self.clock.now_seconds().saturating_sub(time?)),
            _ => None,
        })
    }

    /// Keeps a fork proof if the request shows one, or else a request that merely did not fit.
    fn keep_conflict(
        &self,
        log: &Hash,
        latest: &Checkpoint,
        request: &AddCheckpoint,
        refusal: &Refusal,
        keys: &[VerifierKey],
    ) -> Result<(), FileError> {
        let (held, offered, tree) =
            (SignedHead::note(latest, keys), SignedHead::note(&request.checkpoint, keys), request.checkpoint.tree);
        let prefix = proven_prefix(latest.tree.size, &tree, &request.proof)
            .map(|root| Prefix { root, hashes: request.proof.clone() });
        let name = format!("{}-{}", tree.size, tree.root);
        match Fork::between(&held, &offered, keys).or_else(|| Fork::by_prefix(&held, &offered, prefix?, keys)) {
            Some(fork) => {
                tracing::error!("FORK: {fork}; the proof is in logs/{log}/evidence/forks");
                self.directory.keep_evidence(log, "forks", &format!("{name}.json"), &json::to_text(fork.proof()))
            }
            None if matches!(refusal, Refusal::Inconsistent(_)) => {
                self.directory.keep_evidence(log, "refused", &name, &format!("{}\nheld:\n{latest}", request.to_body()))
            }
            None => Ok(()),
        }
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

fn check_extends(latest: Option<TreeHead>, request: &AddCheckpoint) -> Result<(), Refusal> {
    let empty = TreeHead { size: 0, root: Hash::empty_root() };
    let (latest, tree) = (latest.unwrap_or(empty), request.checkpoint.tree);
    match request.old_size {
        size if size > tree.size => Err(Refusal::OldSizeTooLarge),
        size if size != latest.size => Err(Refusal::Stale(latest.size)),
        0 if !request.proof.is_empty() => Err(ProofError::WrongLength.into()),
        0 if tree.size == 0 && tree != empty => Err(ProofError::WrongRoot.into()),
        0 => Ok(()),
        _ => Ok(check_consistency(&latest, &tree, &request.proof)?),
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

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;
    use crate::tlog::key::KeyType;
    use crate::tlog::prove::Subtrees;
    use crate::tlog::testing::{Leaves, key, signed_tree};

    /// The clock is read after the checks and before the write, so it can hold one request just there.
    struct Holding(Mutex<Option<(mpsc::Sender<()>, mpsc::Receiver<()>)>>);

    impl Clock for Holding {
        fn now_millis(&self) -> i64 {
            let first = self.0.lock().take();
            if let Some((held, release)) = first {
                held.send(()).unwrap();
                // Released as soon as the other request is through, which it must not be able to get.
                let _ = release.recv_timeout(Duration::from_millis(500));
            }
            1_000_000
        }
    }

    #[test]
    fn a_request_held_before_its_write_cannot_roll_back_a_later_one() {
        let (scratch, log) = (tempfile::tempdir().unwrap(), key("log", KeyType::Ed25519));
        let (directory, _) =
            WitnessDirectory::create(scratch.path(), "w", &[KeyType::Ed25519Cosignature], None).unwrap();
        directory.add_log("log", log.verifier()).unwrap();
        let ((held, is_held), (release, released)) = (mpsc::channel(), mpsc::channel());
        let witness = Witness::open(directory, Arc::new(Holding(Mutex::new(Some((held, released)))))).unwrap();
        let add = |size| {
            let checkpoint = signed_tree("log", Leaves::numbered(size).head(size).unwrap(), &[(&log, 0)]);
            witness.add_checkpoint(AddCheckpoint { old_size: 0, proof: Vec::new(), checkpoint }).map(drop)
        };
        std::thread::scope(|scope| {
            let smaller = scope.spawn(|| add(3));
            is_held.recv().unwrap();
            let larger = add(8);
            let _ = release.send(());
            assert!(matches!((smaller.join().unwrap(), larger), (Ok(()), Err(Refusal::Stale(3)))));
        });
        assert_eq!(witness.latest(&origin_hash("log")).unwrap().unwrap().tree.size, 3);
    }
}
