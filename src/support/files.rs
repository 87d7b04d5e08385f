//! Bounded reads and durable writes, with errors that name the file.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::text;

/// The limit for settings, policies, keys, tokens and other small files.
pub const SMALL_FILE_LIMIT: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[error("{}: {source}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    pub source: io::Error,
}

impl FileError {
    pub fn new(path: &Path, problem: impl std::fmt::Display) -> Self {
        Self { path: path.to_owned(), source: io::Error::other(problem.to_string()) }
    }

    pub fn is_not_found(&self) -> bool {
        self.source.kind() == io::ErrorKind::NotFound
    }
}

/// Adds the path to an I/O error.
pub trait At<T> {
    fn at(self, path: &Path) -> Result<T, FileError>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T, FileError> {
        self.map_err(|source| FileError { path: path.to_owned(), source })
    }
}

/// Turns "not found" into `None`.
pub fn optional<T>(result: Result<T, FileError>) -> Result<Option<T>, FileError> {
    match result {
        Err(error) if error.is_not_found() => Ok(None),
        other => other.map(Some),
    }
}

pub fn read_bounded(reader: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        let problem = format!("larger than the limit of {limit} bytes");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, problem));
    }
    Ok(bytes)
}

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    read_bounded(File::open(path).at(path)?, limit).at(path)
}

/// Reads a file that a person may have saved, in UTF-8 or UTF-16.
pub fn read_text(path: &Path, limit: u64) -> Result<String, FileError> {
    text::decode(read(path, limit)?).map_err(|error| FileError::new(path, error))
}

pub fn sha256(path: &Path) -> Result<[u8; 32], FileError> {
    let (mut reader, mut hasher) = (BufReader::with_capacity(1 << 20, File::open(path).at(path)?), Sha256::new());
    while let chunk @ [_, ..] = reader.fill_buf().at(path)? {
        hasher.update(chunk);
        let length = chunk.len();
        reader.consume(length);
    }
    Ok(hasher.finalize().into())
}

/// Reads a key or token, and refuses one that other users could read or replace.
pub fn read_secret(path: &Path) -> Result<String, FileError> {
    let text = read_text(path, SMALL_FILE_LIMIT)?;
    if fs::metadata(path).at(path)?.permissions().mode() & 0o027 != 0 {
        let problem = "other users can read or change this secret; run `chmod 600` on it";
        return Err(FileError::new(path, problem));
    }
    Ok(text.trim().to_owned())
}

#[derive(Clone, Copy)]
pub enum Access {
    OwnerOnly,
    Everyone,
}

/// Replaces a file so that a crash leaves the old content or the new, and the new once this returns.
pub fn write_durably(path: &Path, content: &[u8], access: Access) -> Result<(), FileError> {
    let mode = match access {
        Access::OwnerOnly => 0o600,
        Access::Everyone => 0o644,
    };
    let directory = parent(path);
    let mut file =
        tempfile::Builder::new().permissions(fs::Permissions::from_mode(mode)).tempfile_in(directory).at(path)?;
    file.write_all(content).at(path)?;
    file.as_file().sync_all().at(path)?;
    file.persist(path).map_err(|failure| failure.error).at(path)?;
    sync_directory(directory)
}

/// Writes a file that everyone may read, and the directories that lead to it.
pub fn publish(path: &Path, content: &[u8]) -> Result<(), FileError> {
    let is_new = |directory: &&Path| !directory.as_os_str().is_empty() && !directory.exists();
    let new: Vec<_> = path.ancestors().skip(1).take_while(is_new).collect();
    fs::create_dir_all(parent(path)).at(path)?;
    new.into_iter().try_for_each(|directory| sync_directory(parent(directory)))?;
    write_durably(path, content, Access::Everyone)
}

pub fn create_private_directory(path: &Path) -> Result<(), FileError> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path).at(path)?;
    sync_directory(parent(path))
}

/// Creates a directory, or accepts an empty one, so that nothing is ever overwritten.
pub fn create_empty_directory(path: &Path) -> Result<(), FileError> {
    fs::create_dir_all(path).at(path)?;
    if fs::read_dir(path).at(path)?.next().is_some() {
        return Err(FileError::new(path, "already holds files; choose a new or empty directory"));
    }
    sync_directory(parent(path))
}

/// Holds an exclusive lock until the returned file is dropped or the process ends.
pub fn lock(path: &Path) -> Result<File, FileError> {
    let file = OpenOptions::new().create(true).append(true).open(path).at(path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(FileError::new(path, "locked: another moorlog process is using this directory"))
        }
        Err(TryLockError::Error(error)) => Err(error).at(path),
    }
}

pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn sync_directory(path: &Path) -> Result<(), FileError> {
    File::open(path).and_then(|directory| directory.sync_all()).at(path)
}
