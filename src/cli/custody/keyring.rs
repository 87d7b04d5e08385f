//! A directory with one identity, and its one-time secrets and passwords.
//!
//! A secret is on disk before its commitment is sent, in a file named after that commitment, and is never deleted.
//! So whatever became of a request, the secret for the account's current key is here.

use std::path::{Path, PathBuf};

use crate::custody::command::{Command, SignedCommand, commitment_of, reveal_of};
use crate::custody::values::{AccountName, Identity};
use crate::support::files::{self, Access, FileError};
use crate::support::random;
use crate::support::text::lenient_hex;
use crate::tlog::Hash;
use crate::tlog::ed25519::SecretKey;

const IDENTITY: &str = "identity.key";
const SECRETS: &str = "secrets";
const PASSWORDS: &str = "passwords";

pub struct Keyring {
    directory: PathBuf,
    key: SecretKey,
}

impl Keyring {
    pub fn create(directory: &Path) -> Result<Self, FileError> {
        files::create_private_directory(directory)?;
        files::create_empty_directory(directory)?;
        save(&directory.join(IDENTITY), &new_secret())?;
        Self::open(directory)
    }

    pub fn open(directory: &Path) -> Result<Self, FileError> {
        let path = directory.join(IDENTITY);
        let text = files::optional(files::read_secret(&path))?
            .ok_or_else(|| FileError::new(directory, "this is no keyring; make one with `moorlog custody keygen`"))?;
        let seed =
            lenient_hex(&text).ok_or_else(|| FileError::new(&path, "expected an Ed25519 seed in 64 hex digits"))?;
        Ok(Self { directory: directory.to_owned(), key: SecretKey::from_seed(&seed) })
    }

    pub fn identity(&self) -> Identity {
        Identity::of(&self.key)
    }

    pub fn sign(&self, command: Command) -> SignedCommand {
        command.sign(&self.key)
    }

    /// Gives the commitment of a new secret.
    pub fn next_key(&self, account: &AccountName) -> Result<Hash, FileError> {
        Ok(self.add(SECRETS, account)?.0)
    }

    /// Gives the lock, and the file that holds the password.
    pub fn new_password(&self, account: &AccountName) -> Result<(Hash, PathBuf), FileError> {
        self.add(PASSWORDS, account)
    }

    pub fn reveal(&self, account: &AccountName, key: Hash) -> Result<Hash, FileError> {
        let path = self.folder(SECRETS, account).join(key.to_string());
        let lost = "missing, and it opens the account's current one-time key. Is this the owner's keyring, and its newest copy? If so, someone else has used the account: `cancel` and `veto` need no secret";
        let secret = files::optional(files::read_secret(&path))?.ok_or_else(|| FileError::new(&path, lost))?;
        let reveal = Some(reveal_of(&secret)).filter(|reveal| commitment_of(*reveal) == key);
        reveal.ok_or_else(|| FileError::new(&path, "damaged: this secret does not give the commitment in its name"))
    }

    fn add(&self, kind: &str, account: &AccountName) -> Result<(Hash, PathBuf), FileError> {
        let (secret, folder) = (new_secret(), self.folder(kind, account));
        let commitment = commitment_of(reveal_of(&secret));
        // One level at a time, so that each is synced into its parent.
        files::create_private_directory(files::parent(&folder))?;
        files::create_private_directory(&folder)?;
        let path = folder.join(commitment.to_string());
        save(&path, &secret).map(|()| (commitment, path))
    }

    fn folder(&self, kind: &str, account: &AccountName) -> PathBuf {
        self.directory.join(kind).join(account.to_string())
    }
}

fn new_secret() -> String {
    hex::encode(random::bytes::<32>())
}

fn save(path: &Path, secret: &str) -> Result<(), FileError> {
    files::write_durably(path, format!("{secret}\n").as_bytes(), Access::OwnerOnly)
}
