//! The signer that holds the keys and the guard, in this process.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::guard::Guard;
use super::{KeyDirectory, NewEventKey, NoteKey, Signer, SignerError};
use crate::record::event::{Event, signed_message};
use crate::record::keys::KeyManifest;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::{KeyType, VerifierKey};
use crate::tlog::merkle::check_consistency;
use crate::tlog::{Hash, Hex};

const LOG_KEY_FILE: &str = "log.key";
/// Below this many events, handing work to other threads costs more than it saves.
const EVENTS_PER_THREAD: usize = 8;

pub struct LocalSigner {
    directory: KeyDirectory,
    log_key: NoteKey,
    /// By id. `None` for a file whose key the HSM has destroyed.
    event_keys: Mutex<HashMap<String, Option<Arc<NoteKey>>>>,
    /// Without one, no checkpoint is signed.
    guard: Mutex<Option<Guard>>,
}

impl LocalSigner {
    /// Makes a new log's key.
    pub fn create(directory: KeyDirectory, origin: &str) -> Result<Self, SignerError> {
        directory.store(LOG_KEY_FILE, &[&directory.generate(origin, KeyType::Ed25519)?])?;
        Self::unguarded(directory)
    }

    pub fn open(keys: &Path, guard: &Path) -> Result<Self, SignerError> {
        let signer = Self::unguarded(KeyDirectory::open(keys)?)?;
        signer.load_guard(guard)?;
        Ok(signer)
    }

    pub fn unguarded(directory: KeyDirectory) -> Result<Self, SignerError> {
        let log_key = directory.load(LOG_KEY_FILE)?.swap_remove(0);
        if log_key.verifier().key_type() != KeyType::Ed25519 {
            return Err(SignerError::Refused("a log's key must be of the plain Ed25519 type"));
        }
        let mut event_keys = HashMap::new();
        for file in directory.files()?.iter().filter(|file| file.starts_with("event-")) {
            match directory.load(file).map(|mut keys| keys.swap_remove(0)) {
                Ok(key) => drop(event_keys.insert(describe(&key)?.id, Some(Arc::new(key)))),
                // A crash, an older copy of the files, or another server on this HSM leaves such a file.
                Err(SignerError::NotInHsm(_)) => event_keys.extend(event_key_id(file).map(|id| (id.to_owned(), None))),
                Err(error) => return Err(error),
            }
        }
        Ok(Self { directory, log_key, event_keys: Mutex::new(event_keys), guard: Mutex::new(None) })
    }

    pub fn load_guard(&self, directory: &Path) -> Result<(), SignerError> {
        *self.guard.lock() = Some(Guard::open(directory, self.log_key())?);
        Ok(())
    }

    /// Declares `head` to be the last statement signed. For a new log, or on the operator's explicit word.
    pub fn set_guard(self, directory: &Path, head: &Statement) -> Result<(), SignerError> {
        drop(self.guard);
        Ok(Guard::create(directory, self.log_key.verifier(), head)?)
    }

    fn with_guard<T>(&self, use_guard: impl FnOnce(&mut Guard) -> Result<T, SignerError>) -> Result<T, SignerError> {
        use_guard(self.guard.lock().as_mut().ok_or(SignerError::Refused("there is no guard"))?)
    }
}

impl Signer for LocalSigner {
    fn log_key(&self) -> &VerifierKey {
        self.log_key.verifier()
    }

    fn last_signed(&self) -> Result<Statement, SignerError> {
        self.with_guard(|guard| Ok(guard.last().clone()))
    }

    fn sign_checkpoint(&self, statement: &Statement, consistency: Vec<Hash>) -> Result<CheckpointRecord, SignerError> {
        self.with_guard(|guard| {
            if statement == guard.last() {
                return Ok(());
            }
            statement
                .check_follows(guard.last(), &consistency)
                .map_err(|cause| SignerError::NotSuccessor { seq: statement.seq, cause })?;
            // A crash after this leaves the guard at the store's head, which start-up signs again.
            Ok(guard.advance(statement)?)
        })?;
        let mut checkpoint = Checkpoint::unsigned(&statement.log, statement.tree());
        let line = self.log_key.sign_note(&checkpoint, 0)?;
        checkpoint.note.signatures.extend(line);
        let signature = self.log_key.sign(&statement.signed_message())?;
        Ok(CheckpointRecord {
            body: statement.clone(),
            signature,
            note: checkpoint.to_string(),
            consistency: Some(consistency),
        })
    }

    fn catch_up(&self, statement: &Statement, signature: Signature, consistency: Vec<Hash>) -> Result<(), SignerError> {
        if !self.log_key().ed25519().is_some_and(|key| key.verifies(&statement.signed_message(), &signature)) {
            return Err(SignerError::Refused("the guard moves only to a statement that this key has signed"));
        }
        self.with_guard(|guard| {
            if statement.seq <= guard.last().seq {
                return Ok(());
            }
            check_consistency(&guard.last().tree(), &statement.tree(), &consistency)
                .map_err(|_| SignerError::Refused("the store's history does not extend the guard's"))?;
            Ok(guard.advance(statement)?)
        })
    }

    fn sign_events(&self, key_id: &str, hashes: &[Hash]) -> Result<Vec<Signature>, SignerError> {
        let key = self
            .event_keys
            .lock()
            .get(key_id)
            .and_then(Clone::clone)
            .ok_or(SignerError::Refused("that event key is retired, or was never held"))?;
        let sign = |hash| key.sign(&signed_message(hash));
        if hashes.len() < 2 * EVENTS_PER_THREAD {
            hashes.iter().map(sign).collect()
        } else {
            hashes.par_iter().with_min_len(EVENTS_PER_THREAD).map(sign).collect()
        }
    }

    fn sign_manifest(&self, event: &Event) -> Result<Signature, SignerError> {
        let is_manifest =
            event.header.stream.is_keys() && event.header.log == self.log_key().name() && event.check_hashes().is_ok();
        let manifest = KeyManifest::of(event)
            .ok()
            .filter(|_| is_manifest)
            .ok_or(SignerError::Refused("this is not a key manifest of this log"))?;
        let held = self.event_keys.lock();
        let is_ours = |key: &crate::record::keys::EventKey| {
            held.get(&key.id)
                .and_then(Option::as_ref)
                .is_some_and(|held| held.verifier().public_bytes() == key.public_key.0)
        };
        let is_usable = |key: &&crate::record::keys::EventKey| {
            key.to_index.is_none_or(|end| end > event.header.index.saturating_add(1))
        };
        if !manifest.keys.iter().filter(is_usable).all(is_ours) {
            return Err(SignerError::Refused("the manifest leaves a key open that this signer does not hold"));
        }
        self.log_key.sign(&signed_message(&event.hash))
    }

    fn create_event_key(&self) -> Result<NewEventKey, SignerError> {
        let key = self.directory.generate("event", KeyType::Ed25519)?;
        let described = describe(&key)?;
        self.directory.store(&event_key_file(&described.id), &[&key])?;
        self.event_keys.lock().insert(described.id.clone(), Some(Arc::new(key)));
        Ok(described)
    }

    fn keep_only_event_key(&self, id: &str) -> Result<bool, SignerError> {
        let mut held = self.event_keys.lock();
        let is_held = held.get(id).is_some_and(Option::is_some);
        for (retired, _) in held.extract_if(|other, _| is_held && other != id) {
            self.directory.destroy(&event_key_file(&retired))?;
        }
        Ok(is_held)
    }
}

fn describe(key: &NoteKey) -> Result<NewEventKey, SignerError> {
    let public_key =
        key.verifier().ed25519().ok_or(SignerError::Refused("an event key must be an Ed25519 key"))?.to_bytes();
    Ok(NewEventKey { id: hex::encode(&Hash::of(&[&public_key]).0[..8]), public_key: Hex(public_key) })
}

fn event_key_file(id: &str) -> String {
    format!("event-{id}.key")
}

fn event_key_id(file: &str) -> Option<&str> {
    file.strip_prefix("event-")?.strip_suffix(".key")
}
