//! What a witness keeps on disk.
//!
//! ```text
//! format                          the layout's version
//! witness.key                     its signer keys, one a line, or where they are in the HSM of hsm.toml
//! logs/<origin hash>/keys         the log's verifier keys, one a line
//! logs/<origin hash>/checkpoint   the last checkpoint that it cosigned
//! logs/<origin hash>/evidence/    signed checkpoints that did not fit, and fork proofs
//! logs/<origin hash>/quarantine   the reported fork for which it cosigns no more, and those lifted
//! ```

use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};

use crate::record::quarantine::Quarantine;
use crate::record::{Timestamp, json};
use crate::signer::{HsmSettings, KeyDirectory, NoteKey, SignerError};
use crate::support::files::{self, Access, At, FileError, SMALL_FILE_LIMIT};
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::{KeyType, VerifierKey};
use crate::tlog::witness::origin_hash;
use crate::verdict::{Code, Failure};

const MAX_EVIDENCE_FILES: usize = 1000;
const KEY_FILE: &str = "witness.key";
const FORMAT: &str = "moorlog witness 1";

pub struct WitnessDirectory(PathBuf);

impl WitnessDirectory {
    pub fn create(
        path: &Path,
        name: &str,
        types: &[KeyType],
        hsm: Option<&HsmSettings>,
    ) -> Result<(Self, Vec<VerifierKey>), SignerError> {
        files::create_empty_directory(path)?;
        let directory = KeyDirectory::create(path, hsm)?;
        let keys: Vec<_> =
            types.iter().map(|key_type| directory.generate(name, *key_type)).collect::<Result<_, _>>()?;
        directory.store(KEY_FILE, &keys.iter().collect::<Vec<_>>())?;
        files::create_private_directory(&path.join("logs"))?;
        files::write_durably(&path.join("format"), format!("{FORMAT}\n").as_bytes(), Access::Everyone)?;
        Ok((Self(path.to_owned()), keys.iter().map(|key| key.verifier().clone()).collect()))
    }

    pub fn open(path: &Path) -> Result<Self, FileError> {
        match files::optional(files::read_text(&path.join("format"), SMALL_FILE_LIMIT))? {
            Some(format) if format.trim() == FORMAT => Ok(Self(path.to_owned())),
            Some(_) => Err(FileError::new(path, "written by a newer release; upgrade moorlog")),
            None => Err(FileError::new(path, "holds no witness; create one with `moorlog witness init`")),
        }
    }

    /// Two processes on one directory could each cosign a different history.
    pub(super) fn lock(&self) -> Result<File, FileError> {
        files::lock(&self.0.join("lock"))
    }

    pub(super) fn signer_keys(&self) -> Result<Vec<NoteKey>, SignerError> {
        KeyDirectory::open(&self.0)?.load(KEY_FILE)
    }

    /// Trusts one more key for a log. Gives false if it was trusted already.
    pub fn add_log(&self, origin: &str, key: &VerifierKey) -> Result<bool, FileError> {
        let log = origin_hash(origin);
        let mut lines = String::new();
        for known in self.log_keys(&log)? {
            if known.to_string() == key.to_string() {
                return Ok(false);
            }
            let _ = writeln!(lines, "{known}");
        }
        files::create_private_directory(&self.log_path(&log))?;
        files::write_durably(
            &self.log_path(&log).join("keys"),
            format!("{lines}{key}\n").as_bytes(),
            Access::Everyone,
        )?;
        Ok(true)
    }

    /// Read for each request, so that logs can be added while the witness runs.
    pub(super) fn log_keys(&self, log: &Hash) -> Result<Vec<VerifierKey>, FileError> {
        let path = self.log_path(log).join("keys");
        let text = files::optional(files::read_text(&path, SMALL_FILE_LIMIT))?.unwrap_or_default();
        text.split_whitespace().map(|line| line.parse().map_err(|error| FileError::new(&path, error))).collect()
    }

    pub(super) fn latest(&self, log: &Hash) -> Result<Option<Checkpoint>, FileError> {
        let path = self.log_path(log).join("checkpoint");
        let text = files::optional(files::read_text(&path, SMALL_FILE_LIMIT))?;
        text.map(|text| Checkpoint::parse(&text).map_err(|error| FileError::new(&path, error))).transpose()
    }

    pub(super) fn store_latest(&self, log: &Hash, checkpoint: &Checkpoint) -> Result<(), FileError> {
        files::write_durably(
            &self.log_path(log).join("checkpoint"),
            checkpoint.to_string().as_bytes(),
            Access::Everyone,
        )
    }

    /// Anyone can pair a log's checkpoint with a wrong proof, so the files of each `kind` are bounded.
    pub(super) fn keep_evidence(&self, log: &Hash, kind: &str, name: &str, content: &str) -> Result<(), FileError> {
        let directory = self.log_path(log).join("evidence").join(kind);
        files::create_private_directory(&directory)?;
        if std::fs::read_dir(&directory).at(&directory)?.count() < MAX_EVIDENCE_FILES && !directory.join(name).exists()
        {
            files::write_durably(&directory.join(name), content.as_bytes(), Access::Everyone)?;
        }
        Ok(())
    }

    pub(super) fn quarantine(&self, log: &Hash) -> Result<Quarantine, FileError> {
        let path = self.log_path(log).join("quarantine");
        let stored = files::optional(files::read(&path, 64 * SMALL_FILE_LIMIT))?;
        stored.map_or(Ok(Quarantine::default()), |bytes| {
            serde_json::from_slice(&bytes).map_err(|error| FileError::new(&path, error))
        })
    }

    pub(super) fn store_quarantine(&self, log: &Hash, quarantine: &Quarantine) -> Result<(), FileError> {
        files::write_durably(
            &self.log_path(log).join("quarantine"),
            json::to_text(quarantine).as_bytes(),
            Access::Everyone,
        )
    }

    /// Lets a running or stopped witness cosign a log again, and keeps the reason beside the proof.
    pub fn lift_quarantine(&self, origin: &str, reason: &str, now: Timestamp) -> Result<(), Failure> {
        let log = origin_hash(origin);
        let mut quarantine = self.quarantine(&log)?;
        let case = quarantine
            .open
            .clone()
            .ok_or_else(|| Code::USAGE.because("this witness has no log of that origin under quarantine"))?;
        let latest = self.latest(&log)?.map(|latest| latest.tree);
        quarantine.lift(&case.proof.verify(&self.log_keys(&log)?)?, reason, now, |tree| Some(*tree) == latest);
        Ok(self.store_quarantine(&log, &quarantine)?)
    }

    fn log_path(&self, log: &Hash) -> PathBuf {
        self.0.join("logs").join(log.to_string())
    }
}
