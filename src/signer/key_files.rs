//! Private keys on disk: `log.key` as a note signer key, and `event-<id>.key` as a hex seed.

use std::path::{Path, PathBuf};

use super::{EventSigner, LogKey};
use crate::record::keys::EventKey;
use crate::support::files::{self, Access, FileError};
use crate::support::random;
use crate::support::text::lenient_hex;
use crate::tlog::Hash;
use crate::tlog::ed25519::SecretKey;
use crate::tlog::key::{KeyType, SignerKey};

pub struct KeyFiles(PathBuf);

impl KeyFiles {
    pub fn at(directory: &Path) -> Self {
        Self(directory.to_owned())
    }

    pub fn store_log_key(&self, key: &SignerKey) -> Result<(), FileError> {
        files::create_private_directory(&self.0)?;
        files::write_durably(&self.0.join("log.key"), format!("{}\n", key.expose()).as_bytes(), Access::OwnerOnly)
    }

    pub fn log_key(&self) -> Result<LogKey, FileError> {
        let path = self.0.join("log.key");
        let note = SignerKey::parse(&files::read_secret(&path)?).map_err(|error| FileError::new(&path, error))?;
        let raw = note.ed25519().filter(|_| note.verifier().key_type() == KeyType::Ed25519).cloned();
        Ok(LogKey {
            raw: raw.ok_or_else(|| FileError::new(&path, "a log's key must be of the plain Ed25519 type"))?,
            note,
        })
    }

    pub fn create_event_key(&self) -> Result<EventSigner, FileError> {
        let seed = random::bytes();
        let key = SecretKey::from_seed(&seed);
        let id = hex::encode(&Hash::of(&[&key.public_key().to_bytes()]).0[..8]);
        files::write_durably(
            &self.event_key_path(&id),
            format!("{}\n", hex::encode(seed)).as_bytes(),
            Access::OwnerOnly,
        )?;
        Ok(EventSigner { id, key })
    }

    pub fn event_key(&self, listed: &EventKey) -> Result<EventSigner, FileError> {
        let path = self.event_key_path(&listed.id);
        let key = lenient_hex(&files::read_secret(&path)?).map(|seed| SecretKey::from_seed(&seed));
        let key = key.filter(|key| key.public_key().to_bytes() == listed.public_key.0);
        let key = key.ok_or_else(|| FileError::new(&path, "this is not the key that the log's key manifest lists"))?;
        Ok(EventSigner { id: listed.id.clone(), key })
    }

    fn event_key_path(&self, id: &str) -> PathBuf {
        self.0.join(format!("event-{id}.key"))
    }
}
