//! A package as a directory or a zip. Nothing is unpacked, and only the known file names are opened.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use zip::ZipArchive;

use super::zip_headers::Headers;
use super::{ERASURE_PROOFS, ERASURES, FILES, FORMAT, Lines, MANIFEST, Manifest, OPTIONAL_FILES};
use crate::record::json;
use crate::support::files::{self, At, FileError};
use crate::support::text::{self, excerpt};
use crate::verdict::{Code, Failure};

const MAX_MEMBERS: usize = 256;
/// The zip library holds the whole list of members in memory before they can be counted.
const MAX_LIST_BYTES: usize = 2 << 20;

pub struct Package {
    container: Container,
    manifest: Manifest,
}

struct Container {
    path: PathBuf,
    /// Each file's name within the package, and for a zip, its member number.
    members: BTreeMap<String, Option<usize>>,
}

impl Package {
    /// Gives `None` if the path is neither a directory nor a zip.
    pub fn open(path: &Path) -> Result<Option<Self>, Failure> {
        let members = if path.is_dir() {
            directory_members(path)?
        } else if is_zip(path)? {
            zip_members(path)?
        } else {
            return Ok(None);
        };
        // Unpacking a zipped folder puts it inside another.
        if let (1, Some((name, None))) = (members.len(), members.first_key_value())
            && fs::symlink_metadata(path.join(name)).is_ok_and(|only| only.is_dir())
        {
            return Self::open(&path.join(name));
        }
        let container = Container { path: path.to_owned(), members };
        let manifest = container.manifest()?;
        let rule = Code::FILE_LIST;
        if let Some(name) = container.members.keys().chain(manifest.files.keys()).find(|name| !is_ours(name)) {
            return Err(rule.because(format!(
                "`{}` is no part of a package, and nothing vouches for it; move it out",
                excerpt(name)
            )));
        }
        rule.require(!manifest.files.contains_key(MANIFEST), || "manifest.json lists itself")?;
        let is_mentioned = |name: &str| container.members.contains_key(name) || manifest.files.contains_key(name);
        rule.require(is_mentioned(ERASURES) == is_mentioned(ERASURE_PROOFS), || {
            format!("{ERASURES} and {ERASURE_PROOFS} go together")
        })?;
        for name in FILES.into_iter().chain(OPTIONAL_FILES.into_iter().filter(|name| is_mentioned(name))) {
            rule.require(container.members.contains_key(name), || format!("{name} is missing"))?;
            rule.require(manifest.files.contains_key(name), || format!("manifest.json does not list {name}"))?;
        }
        Ok(Some(Self { container, manifest }))
    }

    pub fn has(&self, name: &str) -> bool {
        self.manifest.files.contains_key(name)
    }

    /// Lets `use_lines` read a whole file, then checks the file's hash. In that order, an edited
    /// event is named as such, and what is hashed is what was checked.
    pub fn read<T>(
        &self,
        name: &'static str,
        use_lines: impl FnOnce(&mut Lines<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let listed =
            self.manifest.files.get(name).ok_or_else(|| Code::FILE_LIST.because(format!("{name} is missing")))?;
        self.container.read(name, |reader| {
            let mut lines = Lines::new(name, reader);
            let result = use_lines(&mut lines)?;
            lines.finish(listed).map(|()| result)
        })
    }
}

impl Container {
    fn manifest(&self) -> Result<Manifest, Failure> {
        #[derive(Deserialize)]
        struct Kind {
            format: Option<String>,
            v: Option<u64>,
        }
        let unknown = |why: &str| {
            Code::UNREADABLE.because(format!("{} is not a Moorlog evidence package: {why}", self.path.display()))
        };
        if !self.members.contains_key(MANIFEST) {
            return Err(unknown("it has no manifest.json"));
        }
        let unreadable = |problem: String| Code::UNREADABLE.because(problem).within(MANIFEST);
        let bytes = self.read(MANIFEST, |reader| {
            Ok(files::read_bounded(reader, files::SMALL_FILE_LIMIT).at(Path::new(MANIFEST))?)
        })?;
        let text = text::decode(bytes).map_err(|error| unreadable(error.to_string()))?;
        match json::parse_object::<Kind>(&text, 0).map_err(|error| unreadable(error.to_string()))? {
            Kind { format, .. } if format.as_deref() != Some(FORMAT) => {
                Err(unknown("its manifest.json is of another format"))
            }
            Kind { v: Some(1), .. } => {
                json::parse_exact(&text).map_err(|error| Code::MALFORMED.because(error).within(MANIFEST))
            }
            Kind { v, .. } => {
                Code::refuse_newer("the package", v).and(Err(unknown("its manifest.json has no version")))
            }
        }
    }

    fn read<T>(&self, name: &str, use_reader: impl FnOnce(&mut dyn Read) -> Result<T, Failure>) -> Result<T, Failure> {
        if let Some(Some(number)) = self.members.get(name) {
            let mut archive = open_zip(&self.path, usize::MAX)?;
            return use_reader(&mut archive.by_index(*number).map_err(|error| FileError::new(&self.path, error))?);
        }
        let path = self.path.join(name);
        use_reader(&mut File::open(&path).at(&path)?)
    }
}

fn is_ours(name: &str) -> bool {
    name == MANIFEST || FILES.contains(&name) || OPTIONAL_FILES.contains(&name)
}

fn is_zip(path: &Path) -> Result<bool, FileError> {
    // A pipe must not be read twice.
    if !fs::metadata(path).at(path)?.is_file() {
        return Ok(false);
    }
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(2).read_to_end(&mut start)).at(path)?;
    Ok(start == b"PK")
}

fn open_zip(path: &Path, most_bytes: usize) -> Result<ZipArchive<Rationed>, FileError> {
    let file = Rationed { file: BufReader::new(File::open(path).at(path)?), left: most_bytes };
    ZipArchive::new(file).map_err(|error| FileError::new(path, error))
}

/// A file of which only so many bytes may be read, wherever they lie.
struct Rationed {
    file: BufReader<File>,
    left: usize,
}

impl Read for Rationed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let too_long = || io::Error::other(format!("its list of files is longer than {MAX_LIST_BYTES} bytes"));
        self.left = self.left.checked_sub(count).ok_or_else(too_long)?;
        Ok(count)
    }
}

impl Seek for Rationed {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

/// What macOS and Windows leave in folders and archives.
fn is_litter(name: &str) -> bool {
    let parts = || name.split(['/', '\\']);
    let file = parts().next_back().unwrap_or_default();
    let is_added = file == ".DS_Store"
        || file.starts_with("._")
        || ["Thumbs.db", "desktop.ini"].iter().any(|added| file.eq_ignore_ascii_case(added))
        // The mark on a download, which becomes a file when it is copied to WSL.
        || file.ends_with(":Zone.Identifier");
    // An extractor could resolve `..` onto a file that was verified.
    parts().all(|part| part != "..") && (is_added || parts().any(|part| part == "__MACOSX"))
}

/// A folder's name may be spelt in both a code page and Unicode. Some extractors end a name at a NUL.
fn is_same_place(name: &str, other: &str) -> bool {
    let is_respelt = |((folder, file), (other_folder, other_file)): ((&str, &str), (&str, &str))| {
        file == other_file && [folder, other_folder].iter().all(|folder| !folder.is_ascii() && !is_litter(folder))
    };
    !other.contains('\0') && (name == other || name.split_once('/').zip(other.split_once('/')).is_some_and(is_respelt))
}

fn directory_members(path: &Path) -> Result<BTreeMap<String, Option<usize>>, Failure> {
    let mut members = BTreeMap::new();
    for entry in fs::read_dir(path).at(path)?.take(MAX_MEMBERS + 1) {
        let entry = entry.at(path)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        Code::FILE_LIST.require(!is_ours(&name) || entry.file_type().at(path)?.is_file(), || {
            format!("{name} is not a plain file")
        })?;
        members.insert(name, None);
    }
    Code::UNREADABLE
        .require(members.len() <= MAX_MEMBERS, || format!("{} holds more than {MAX_MEMBERS} files", path.display()))?;
    members.retain(|name, _| !is_litter(name));
    Ok(members)
}

fn zip_members(path: &Path) -> Result<BTreeMap<String, Option<usize>>, Failure> {
    let mut archive = open_zip(path, MAX_LIST_BYTES)?;
    Code::UNREADABLE
        .require(archive.len() <= MAX_MEMBERS, || format!("{} holds more than {MAX_MEMBERS} files", path.display()))?;
    // Otherwise a person who unzips it could read another file than the one that was verified.
    let ambiguous = || Code::FILE_LIST.because("the zip holds two files of one name, or a link");
    if archive.has_duplicate_names() {
        return Err(ambiguous());
    }
    let (mut members, mut file) = (BTreeMap::new(), File::open(path).at(path)?);
    for number in 0..archive.len() {
        let member = archive.by_index_raw(number).map_err(|error| FileError::new(path, error))?;
        let name = member.name().map_err(|error| FileError::new(path, error))?.replace('\\', "/");
        let headers = Headers::read(&mut file, member.central_header_start(), member.header_start()).at(path)?;
        let names = headers.names();
        Code::FILE_LIST.require(names.iter().all(|other| is_same_place(&names[0], other)), || {
            format!("the zip gives `{}` a second name", excerpt(&name))
        })?;
        let (is_file, sizes) = (!name.ends_with('/') && !is_litter(&name), [member.size(), member.compressed_size()]);
        Code::FILE_LIST.require(
            headers.have_plain_zip64(sizes) && (!is_file || headers.agree_on(member.crc32(), sizes)),
            || format!("the zip describes the content of `{}` in two ways", excerpt(&name)),
        )?;
        if member.is_symlink() || is_file && members.insert(name, Some(number)).is_some() {
            return Err(ambiguous());
        }
    }
    // A folder that was zipped whole puts its own name in front of every file.
    let folder = members
        .keys()
        .find_map(|name| name.strip_suffix(MANIFEST))
        .filter(|folder| folder.ends_with('/'))
        .unwrap_or("")
        .to_owned();
    let inside = |name: String| name.strip_prefix(&folder).map_or_else(|| format!("../{name}"), str::to_owned);
    Ok(members.into_iter().map(|(name, number)| (inside(name), number)).collect())
}
