//! What has shown a store to be old, kept so that a refusal outlives the process and the witness that caused it.
//!
//! Each record is a file beside the store, and on PostgreSQL also a row, for the other servers. None is a flag to
//! clear: a store that holds what was seen passes.

mod sighting;

use std::path::PathBuf;

pub use self::sighting::Sighting;
use super::OpenError;
use super::tables::Tables;
use crate::record::equivocation::ForkProof;
use crate::record::json;
use crate::store::StoreError;
use crate::store::postgres::Postgres;
use crate::support::files::{self, Access, At, FileError, SMALL_FILE_LIMIT};
use crate::tlog::Hash;
use crate::tlog::policy::Policy;

const FORK_FILE: &str = "quarantine";

pub struct Seen {
    directory: PathBuf,
    database: Option<Postgres>,
}

impl Seen {
    pub fn new(directory: PathBuf, database: Option<Postgres>) -> Self {
        Self { directory, database }
    }

    /// Fails if the store lacks something that this server or another has seen.
    pub fn check(&self, tables: &Tables, policy: &Policy) -> Result<(), OpenError> {
        self.all()?.iter().try_for_each(|sighting| self.require(sighting, tables, policy))
    }

    /// Fails if the store lacks this, and then keeps it.
    pub fn require(&self, sighting: &Sighting, tables: &Tables, policy: &Policy) -> Result<(), OpenError> {
        let Some(objection) = sighting.objection(tables, policy)? else { return Ok(()) };
        Err(OpenError::Outdated(match self.keep(sighting) {
            Ok(()) => objection,
            Err(error) => format!("{objection}. This could not be recorded, so keep every server stopped: {error}"),
        }))
    }

    pub fn keep(&self, sighting: &Sighting) -> Result<(), OpenError> {
        let (name, record) = (name(sighting), json::to_text(sighting));
        // Each is tried, though the other fails.
        let written = if self.directory.join(&name).exists() { Ok(()) } else { self.write(&name, &record) };
        self.database.as_ref().map_or(Ok(()), |database| database.add_seen(&name, &record))?;
        Ok(written?)
    }

    /// Drops what rests only on the word of witnesses or of an endpoint, and says how many records that was.
    pub fn forget_hearsay(&self) -> Result<usize, OpenError> {
        let names: std::collections::BTreeSet<_> =
            self.all()?.iter().filter(|sighting| !sighting.is_proof()).map(name).collect();
        for name in &names {
            let path = self.directory.join(name);
            files::optional(std::fs::remove_file(&path).at(&path))?;
            self.database.as_ref().map_or(Ok(()), |database| database.remove_seen(name))?;
        }
        Ok(names.len())
    }

    /// A quarantine signs nothing, so the guard accepts a backup from before it. This brings it back.
    pub fn keep_fork(&self, proof: &ForkProof) -> Result<(), FileError> {
        let text = json::to_text(proof);
        // Anyone may send the proof again and again, which must not cost a sync.
        if self.fork().ok().flatten().is_some_and(|kept| json::to_text(&kept) == text) {
            return Ok(());
        }
        self.write(FORK_FILE, &text)
    }

    pub fn fork(&self) -> Result<Option<ForkProof>, FileError> {
        let path = self.directory.join(FORK_FILE);
        let text = files::optional(files::read_text(&path, SMALL_FILE_LIMIT))?;
        text.map(|text| ForkProof::parse(&text).map_err(|error| FileError::new(&path, error))).transpose()
    }

    fn write(&self, name: &str, text: &str) -> Result<(), FileError> {
        files::create_private_directory(&self.directory)?;
        files::write_durably(&self.directory.join(name), text.as_bytes(), Access::OwnerOnly)
    }

    fn all(&self) -> Result<Vec<Sighting>, OpenError> {
        let unreadable = |error| format!("damaged, or from a newer release: {error}");
        let mut all = Vec::new();
        for entry in files::optional(std::fs::read_dir(&self.directory).at(&self.directory))?.into_iter().flatten() {
            let path = entry.at(&self.directory)?.path();
            if path.extension().is_some_and(|ending| ending == "json") {
                let parsed = serde_json::from_slice(&files::read(&path, SMALL_FILE_LIMIT)?);
                all.push(parsed.map_err(|error| FileError::new(&path, unreadable(error)))?);
            }
        }
        for record in self.database.as_ref().map_or(Ok(Vec::new()), Postgres::seen)? {
            let in_table = |error| StoreError::Engine(format!("a row of moorlog_seen is {}", unreadable(error)));
            all.push(serde_json::from_str(&record).map_err(in_table)?);
        }
        Ok(all)
    }
}

fn name(sighting: &Sighting) -> String {
    format!("{}.json", Hash::of(&[json::to_text(sighting).as_bytes()]))
}
