//! Writing a package, which appears at its path whole or not at all.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tempfile::TempDir;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{FORMAT, MANIFEST, Manifest};
use crate::record::V1;
use crate::support::files::{self, At, FileError};
use crate::tlog::Hex;

pub struct PackageWriter {
    destination: PathBuf,
    staging: TempDir,
    open: BTreeMap<&'static str, (BufWriter<File>, Sha256)>,
}

impl PackageWriter {
    /// A destination that ends in `.zip` becomes a zip, and any other a directory.
    pub fn create(destination: &Path) -> Result<Self, FileError> {
        let is_empty_directory = fs::read_dir(destination).is_ok_and(|mut entries| entries.next().is_none());
        if destination.symlink_metadata().is_ok() && !is_empty_directory {
            return Err(FileError::new(
                destination,
                "already exists; evidence is never overwritten, so choose another path",
            ));
        }
        let parent = files::parent(destination);
        fs::create_dir_all(parent).at(parent)?;
        let staging = tempfile::Builder::new().prefix(".moorlog-export").tempdir_in(parent).at(parent)?;
        Ok(Self { destination: destination.to_owned(), staging, open: BTreeMap::new() })
    }

    /// Adds lines to a file, which exists from then on even if there are none.
    pub fn append(&mut self, name: &'static str, lines: impl IntoIterator<Item = String>) -> Result<(), FileError> {
        self.append_bytes(name, &[])?;
        lines.into_iter().try_for_each(|line| self.append_bytes(name, (line + "\n").as_bytes()))
    }

    pub fn append_bytes(&mut self, name: &'static str, bytes: &[u8]) -> Result<(), FileError> {
        let (file, hasher) = match self.open.entry(name) {
            std::collections::btree_map::Entry::Occupied(open) => open.into_mut(),
            std::collections::btree_map::Entry::Vacant(new) => {
                let file = File::create(self.staging.path().join(name)).at(&self.destination)?;
                new.insert((BufWriter::new(file), Sha256::new()))
            }
        };
        hasher.update(bytes);
        file.write_all(bytes).at(&self.destination)
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        let hashes =
            self.open.iter().map(|(name, (_, hasher))| ((*name).to_owned(), Hex(hasher.clone().finalize().into())));
        let manifest = Manifest { format: FORMAT.into(), v: V1, files: hashes.collect() };
        let text = serde_json::to_string_pretty(&manifest).map_err(io::Error::from).at(&self.destination)?;
        self.append(MANIFEST, [text])?;
        for (file, _) in self.open.values_mut() {
            file.flush().and_then(|()| file.get_ref().sync_all()).at(&self.destination)?;
        }
        let is_zip = self.destination.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zip"));
        let finished = if is_zip { self.zip().at(&self.destination)? } else { self.staging.path().to_owned() };
        fs::rename(finished, &self.destination).at(&self.destination)?;
        files::sync_directory(files::parent(&self.destination))
    }

    fn zip(&self) -> io::Result<PathBuf> {
        let path = self.staging.path().join("package.zip");
        let mut archive = ZipWriter::new(BufWriter::new(File::create(&path)?));
        for name in self.open.keys() {
            let mut file = File::open(self.staging.path().join(name))?;
            let needs_zip64 = file.metadata()?.len() >= 1 << 31;
            archive.start_file(name, SimpleFileOptions::default().large_file(needs_zip64))?;
            io::copy(&mut file, &mut archive)?;
        }
        archive.finish()?.into_inner()?.sync_all()?;
        Ok(path)
    }
}
