//! A stranger's directory. Only names found by listing it are opened, and links are refused.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::files::{self, At};
use crate::support::text::excerpt;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

const MAX_ENTRIES: usize = 1000;
/// For [`Folder::read`], which holds every file in memory.
const MAX_TOTAL_BYTES: u64 = 1 << 30;

/// Each file's path, by its name within the directory.
pub struct Folder(BTreeMap<String, PathBuf>);

impl Folder {
    pub fn list(root: &Path) -> Result<Self, Failure> {
        let (mut found, mut entries) = (BTreeMap::new(), 0);
        let mut waiting = vec![(root.to_owned(), String::new())];
        while let Some((directory, prefix)) = waiting.pop() {
            for entry in fs::read_dir(&directory).at(&directory)? {
                entries += 1;
                Code::UNREADABLE.require(entries <= MAX_ENTRIES, || {
                    format!("{} holds more than {MAX_ENTRIES} files", root.display())
                })?;
                let entry = entry.at(&directory)?;
                let (kind, own_name) = (entry.file_type().at(&directory)?, entry.file_name());
                let own_name = own_name.to_string_lossy();
                let name = format!("{prefix}{own_name}");
                let refuse = |problem| Code::FILE_LIST.because(format!("`{}` {problem}", excerpt(&name)));
                // Such names could make two directories give one listing.
                if own_name.contains(|letter: char| letter.is_control() || matches!(letter, '\\' | '\u{fffd}')) {
                    return Err(refuse("has a backslash, a control character or invalid UTF-8 in its name"));
                } else if kind.is_dir() {
                    waiting.push((entry.path(), name + "/"));
                } else if !kind.is_file() {
                    return Err(refuse("is not a plain file"));
                } else if !is_litter(&own_name) {
                    found.insert(name, entry.path());
                }
            }
        }
        Ok(Self(found))
    }

    /// The SHA-256 of what `sha256sum` prints for the files, in the byte order of their names.
    pub fn digest(&self) -> Result<Hash, Failure> {
        let lines = self.0.iter().map(|(name, path)| Ok(format!("{}  {name}\n", Hex(files::sha256(path)?))));
        Ok(Hash::of(&[lines.collect::<Result<String, Failure>>()?.as_bytes()]))
    }

    /// Reads each file once, so that what is hashed is what is checked.
    pub(super) fn read(self) -> Result<BTreeMap<String, Vec<u8>>, Failure> {
        let mut room = MAX_TOTAL_BYTES;
        let read = |(name, path): (String, PathBuf)| {
            Code::UNREADABLE.require(fs::metadata(&path).at(&path)?.len() <= room, || {
                format!("{} takes the package past the limit of {MAX_TOTAL_BYTES} bytes", excerpt(&name))
            })?;
            let bytes = files::read(&path, room)?;
            room -= bytes.len() as u64;
            Ok((name, bytes))
        };
        self.0.into_iter().map(read).collect()
    }
}

/// What macOS and Windows leave in a folder that someone has looked at.
fn is_litter(name: &str) -> bool {
    matches!(name, ".DS_Store" | "Thumbs.db" | "desktop.ini") || name.starts_with("._")
}
