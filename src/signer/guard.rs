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

const FORMAT_LINE: &str = "moorlog guard 1";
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
        let file = match OpenOptions::new().read(true).write(true).open(&path).at(&path) {
            Err(error) if error.is_not_found() => return Err(SignerError::NoGuard(error)),
            other => other?,
        };
        let lock = files::lock(&directory.join(LOCK_FILE))?;
        let record = files::read_bounded(&file, files::SMALL_FILE_LIMIT).at(&path)?;
        let damaged = || FileError::new(&path, "damaged, of another log key, or from a newer release");
        let last = decode(key, &record).ok_or_else(|| SignerError::NoGuard(damaged()))?;
        // A killed process may have written this record and not yet synced it.
        file.sync_data().at(&path)?;
        Ok(Self { path, file, key: key.clone(), last, _lock: lock })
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

/// The origin is left out to fit the sector. The checksum covers it, as part of the key.
fn encode(key: &VerifierKey, statement: &Statement) -> String {
    let body = json::to_text(&Statement { log: String::new(), ..statement.clone() });
    let checksum = Hash::of(&[key.to_string().as_bytes(), b"\n", body.as_bytes()]);
    format!("{:<1$}\n", format!("{FORMAT_LINE}\n{body}\n{checksum}"), RECORD_BYTES - 1)
}

fn decode(key: &VerifierKey, record: &[u8]) -> Option<Statement> {
    let body = std::str::from_utf8(record).ok()?.lines().nth(1)?;
    let statement = Statement { log: key.name().to_owned(), ..serde_json::from_str(body).ok()? };
    (encode(key, &statement).as_bytes() == record).then_some(statement)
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
        assert_eq!((record.len(), decode(ours.verifier(), &record)), (RECORD_BYTES, Some(statement)));
        assert_eq!(decode(key("other", KeyType::Ed25519).verifier(), &record), None);
        for at in 0..RECORD_BYTES {
            let mut damaged = record.clone();
            damaged[at] ^= 1;
            assert_eq!(decode(ours.verifier(), &damaged), None, "byte {at}");
        }
    }
}
