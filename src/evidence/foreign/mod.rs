//! Evidence from other systems. The core knows nothing of these formats.

pub mod chio;
pub mod folder;
pub mod kairo;
mod record;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::Serialize;

use self::record::Record;
use crate::support::files::{self, At};
use crate::verdict::{Code, Failure, Findings, Outcome};

/// The limit for a file of receipts or of saved replies.
const MAX_FILE_BYTES: u64 = 256 << 20;

const ASK_AGAIN: &str = "Do not rely on this copy. Get it again from its source; if that fails too, keep both copies.";

/// A code for evidence that is wrong.
const fn wrong(name: &'static str) -> Code {
    Code { name, outcome: Outcome::Wrong, advice: ASK_AGAIN }
}

/// Moorlog's own codes advise exporting again from a Moorlog log, which is no help here.
pub fn own_advice(failure: Failure) -> Failure {
    let is_shared =
        [Code::MALFORMED, Code::FILE_HASH, Code::FILE_LIST, Code::INCLUSION, Code::SEQUENCE].contains(&failure.code);
    if is_shared { Failure { code: wrong(failure.code.name), ..failure } } else { failure }
}

/// Evidence whose format is known, and which is not yet verified.
pub enum Evidence {
    Chio(chio::Source),
    /// The text of saved Sui replies.
    Kairo(String),
}

/// Evidence that passed.
#[derive(Serialize)]
pub struct Pass<T> {
    pub kind: &'static str,
    #[serde(skip)]
    pub headline: String,
    #[serde(flatten)]
    pub summary: T,
    #[serde(flatten)]
    pub findings: Findings,
}

impl Evidence {
    /// Gives `None` for what is of no foreign format, and for a pipe, which it leaves unread.
    pub fn at(path: &Path) -> Result<Option<Self>, Failure> {
        if path.is_dir() {
            Ok(chio::Source::of_directory(path)?.map(Self::Chio))
        } else if path.is_file() && starts_like_json(path)? {
            Self::read(path)
        } else {
            Ok(None)
        }
    }

    /// Reads a file or a pipe to its end.
    pub fn read(path: &Path) -> Result<Option<Self>, Failure> {
        let text = files::read_text(path, MAX_FILE_BYTES)?;
        let unreadable = |failure: Failure| Code::UNREADABLE.because(failure).within(path.display());
        // Only the outermost names count: a Moorlog event may carry any of these formats as its payload.
        let names = Record::outer_names(&text).map_err(unreadable)?;
        Ok(if chio::is_loose_file(&names, &text) {
            Some(Self::Chio(chio::Source::Loose(text)))
        } else if kairo::is_saved_reply(&names, &text) {
            Some(Self::Kairo(text))
        } else {
            None
        })
    }
}

/// Looks past a byte-order mark and the zeros of UTF-16, so that a large file of another kind is not read whole.
fn starts_like_json(path: &Path) -> Result<bool, Failure> {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start)).at(path)?;
    Ok(matches!(start.iter().find(|byte| byte.is_ascii_graphic()), Some(b'{' | b'[')))
}
