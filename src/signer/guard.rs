//! The guard: the last signed statement, kept apart from the store and out of backups.
//!
//! It is one 512-byte record, overwritten in place, which costs one sync where a rename costs two.
//! Disks write a sector whole; if one does not, the checksum fails and the log refuses to sign.

use std::fs::{File, OpenOptions};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::SignerError;
use crate::record::json;
use crate::record::statement::Statement;
use crate::support::files::{self, Access, At, FileError};
use crate::tlog::Hash;
use crate::tlog::key::VerifierKey;

const FORMAT: &str = "moorlog guard ";
const VERSION: &str = "1";
const RECORD_BYTES: usize = 512;
const RECORD_FILE: &str = "last-signed";
const LOCK_FILE: &str = "lock";

pub struct Guard {
    path: PathBuf,
    file: File,
    key: VerifierKey,
    last: Statement,
    _lock: File,
}

impl Guard {
    pub fn create(directory: &Path, key: &VerifierKey, last: &Statement) -> Result<(), FileError> {
        files::create_private_directory(directory)?;
        let _lock = files::lock(&directory.join(LOCK_FILE))?;
        files::write_durably(&directory.join(RECORD_FILE), encode(key, last).as_bytes(), Access::OwnerOnly)
    }

    pub fn open(directory: &Path, key: &VerifierKey) -> Result<Self, SignerError> {
        let path = directory.join(RECORD_FILE);
        let open = || match OpenOptions::new().read(true).write(true).open(&path).at(&path) {
            Err(error) if error.is_not_found() => Err(SignerError::NoGuard(error)),
            other => Ok(other?),
        };
        open()?;
        let lock = files::lock(&directory.join(LOCK_FILE))?;
        // Again, since `guard rebuild` can replace the file until the lock is held.
        let file = open()?;
        let last = Self::read(directory, key)?;
        // A killed process may have written this record and not yet synced it.
        file.sync_data().at(&path)?;
        Ok(Self { path, file, key: key.clone(), last, _lock: lock })
    }

    /// Takes no lock, so the guard may have moved on by the time this returns.
    pub fn read(directory: &Path, key: &VerifierKey) -> Result<Statement, SignerError> {
        let path = directory.join(RECORD_FILE);
        decode(key, &files::read(&path, files::SMALL_FILE_LIMIT)?).map_err(|unfit| match unfit {
            Unfit::Damaged => SignerError::NoGuard(FileError::new(&path, "damaged")),
            // These two are not lost, so `guard rebuild` must not replace them.
            Unfit::Newer => FileError::new(
                &path,
                "this guard has a format version that this release does not know; upgrade moorlog",
            )
            .into(),
            Unfit::OtherKey => {
                FileError::new(&path, "this is the guard of another log key; put this log's own in its place").into()
            }
        })
    }

    pub fn last(&self) -> &Statement {
        &self.last
    }

    pub fn advance(&mut self, statement: &Statement) -> Result<(), FileError> {
        self.file.write_all_at(encode(&self.key, statement).as_bytes(), 0).at(&self.path)?;
        self.file.sync_data().at(&self.path)?;
        self.last = statement.clone();
        Ok(())
    }
}

#[derive(Debug, PartialEq)]
enum Unfit {
    Damaged,
    Newer,
    OtherKey,
}

fn encode(key: &VerifierKey, statement: &Statement) -> String {
    // The origin is left out to fit the sector. The key's hash covers it.
    frame(&key_hash(key), &json::to_text(&Statement { log: String::new(), ..statement.clone() }))
}

fn key_hash(key: &VerifierKey) -> String {
    Hash::of(&[key.to_string().as_bytes()]).to_string()
}

fn frame(key_hash: &str, body: &str) -> String {
    let lines = format!("{FORMAT}{VERSION}\n{key_hash}\n{body}\n");
    format!("{:<1$}\n", format!("{lines}{}", Hash::of(&[lines.as_bytes()])), RECORD_BYTES - 1)
}

fn decode(key: &VerifierKey, record: &[u8]) -> Result<Statement, Unfit> {
    let text = String::from_utf8_lossy(record);
    let mut lines = text.lines();
    let [first, owner, body] = [(); 3].map(|()| lines.next().unwrap_or_default());
    if first.strip_prefix(FORMAT).is_some_and(|version| version != VERSION && version.parse::<u32>().is_ok()) {
        return Err(Unfit::Newer);
    }
    if frame(owner, body).as_bytes() != record {
        return Err(Unfit::Damaged);
    }
    if owner != key_hash(key) {
        return Err(Unfit::OtherKey);
    }
    Ok(Statement { log: key.name().to_owned(), ..serde_json::from_str(body).map_err(|_| Unfit::Damaged)? })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Timestamp;
    use crate::tlog::key::KeyType;
    use crate::tlog::merkle::TreeHead;
    use crate::tlog::testing::key;

    #[test]
    fn the_record_fits_one_sector_and_any_flipped_byte_is_noticed() {
        let origin = "o".repeat(255);
        let ours = key(&origin, KeyType::Ed25519);
        let tree = TreeHead { size: u64::MAX, root: Hash::leaf(b"") };
        let statement = Statement { seq: u64::MAX, ..Statement::first(&origin, tree, Timestamp::from_millis(1)) };
        let record = encode(ours.verifier(), &statement).into_bytes();
        assert_eq!((record.len(), decode(ours.verifier(), &record)), (RECORD_BYTES, Ok(statement)));
        assert_eq!(decode(key("other", KeyType::Ed25519).verifier(), &record), Err(Unfit::OtherKey));
        for at in 0..RECORD_BYTES {
            let mut damaged = record.clone();
            damaged[at] ^= 1;
            let expected = if at == FORMAT.len() { Unfit::Newer } else { Unfit::Damaged };
            assert_eq!(decode(ours.verifier(), &damaged), Err(expected), "byte {at}");
        }
    }
}
