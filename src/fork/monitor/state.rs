//! What a monitor keeps: a verified copy of the log's tiles, laid out so that it can be read as a log.
//!
//! ```text
//! monitor.json    the layout's version, the checkpoint that the copy has reached, and each day's last size
//! checkpoint      that checkpoint's note again, for other tools
//! tile/           the tiles
//! fork.json       a fork proof, once there is one
//! ```

use std::fs::File;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::anchors::Days;
use crate::record::equivocation::{ForkProof, MAX_PROOF_BYTES};
use crate::record::statement::CheckpointRecord;
use crate::record::{V1, json};
use crate::remote::mirror::Mirror;
use crate::remote::view::View;
use crate::support::files::{self, Access, FileError, SMALL_FILE_LIMIT};
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reached {
    v: V1,
    with_entries: bool,
    note: String,
    record: Option<CheckpointRecord>,
    days: Days,
}

pub struct State {
    directory: PathBuf,
    with_entries: bool,
    pub mirror: Mirror,
    pub days: Days,
    _lock: File,
}

impl State {
    pub fn open(directory: &Path, with_entries: bool) -> Result<Self, Failure> {
        if !directory.join("lock").exists() {
            files::create_empty_directory(directory)?;
        }
        let lock = files::lock(&directory.join("lock"))?;
        Ok(Self {
            directory: directory.to_owned(),
            with_entries,
            mirror: Mirror::at(directory, with_entries),
            days: Days::default(),
            _lock: lock,
        })
    }

    /// Loads what an earlier run kept, and gives the view that it had reached.
    pub fn resume(&mut self, policy: &Policy) -> Result<Option<View>, Failure> {
        let path = self.directory.join("monitor.json");
        let Some(bytes) = files::optional(files::read(&path, SMALL_FILE_LIMIT))? else { return Ok(None) };
        let reached: Reached = serde_json::from_slice(&bytes).map_err(|error| FileError::new(&path, error))?;
        Code::USAGE.require(reached.with_entries == self.with_entries, || {
            format!("--no-entries must stay as it was when {} was made", self.directory.display())
        })?;
        self.days = reached.days;
        let view = match reached.record {
            Some(record) => View::of_record(record, policy),
            None => {
                View::of_note(Checkpoint::parse(&reached.note).map_err(|error| FileError::new(&path, error))?, policy)
            }
        };
        view.map(Some)
            .map_err(|failure| Code::USAGE.because(format!("{} does not fit this policy: {failure}", path.display())))
    }

    /// Call once the mirror holds this view's tiles.
    pub fn reach(&mut self, view: &View) -> Result<(), FileError> {
        if let Some(record) = &view.record {
            self.days.note(record.body.issued_at, record.body.size);
        }
        let reached = Reached {
            v: V1,
            with_entries: self.with_entries,
            note: view.checkpoint.to_string(),
            record: view.record.clone(),
            days: self.days.clone(),
        };
        files::write_durably(
            &self.directory.join("monitor.json"),
            json::to_text(&reached).as_bytes(),
            Access::Everyone,
        )?;
        files::write_durably(&self.directory.join("checkpoint"), reached.note.as_bytes(), Access::Everyone)
    }

    pub fn fork_path(&self) -> PathBuf {
        self.directory.join("fork.json")
    }

    pub fn fork(&self) -> Result<Option<ForkProof>, Failure> {
        files::optional(files::read_text(&self.fork_path(), MAX_PROOF_BYTES as u64))?
            .map(|text| ForkProof::parse(&text))
            .transpose()
    }

    pub fn keep_fork(&self, proof: &ForkProof) -> Result<(), FileError> {
        files::write_durably(&self.fork_path(), json::to_text(proof).as_bytes(), Access::Everyone)
    }
}
