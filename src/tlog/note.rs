//! Signed notes: <https://c2sp.org/signed-note>.
//!
//! ```text
//! <text, ending in a newline>
//!
//! — <key name> <base64(key id + signature)>
//! ```
//!
//! Parsing checks no signature. See [`super::key::VerifierKey::check`].

use std::fmt;

use super::encoding::{check_characters, from_base64, to_base64};
use super::{FormatError, Hex};

/// The most signature lines that a note may have.
pub const MAX_SIGNATURES: usize = 100;
/// The most bytes that a note may have: room for that many post-quantum signatures.
pub const MAX_NOTE_BYTES: usize = 512 << 10;

/// A text and its unverified signatures.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Note {
    /// The signed text, with its final newline.
    pub text: String,
    /// The signature lines, in order.
    pub signatures: Vec<SignatureLine>,
}

/// One unverified signature. It displays as its line, with the newline.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignatureLine {
    /// The name of the key that it claims.
    pub name: String,
    /// The id of the key that it claims.
    pub key_id: Hex<4>,
    /// What follows the key id.
    pub signature: Vec<u8>,
}

impl Note {
    /// Splits a note into its text and signatures.
    pub fn parse(note: &str) -> Result<Self, FormatError> {
        if note.len() > MAX_NOTE_BYTES {
            return Err(FormatError::new(1, format!("the note is larger than {MAX_NOTE_BYTES} bytes")));
        }
        check_characters(note)?;
        let unsigned = || FormatError::new(note.lines().count().max(1), "expected a blank line, then signatures");
        let (text, signatures) = note.split_at(note.rfind("\n\n").ok_or_else(unsigned)? + 1);
        let signatures =
            SignatureLine::parse_all(&signatures[1..]).map_err(|error| error.after(text.lines().count() + 1))?;
        Ok(Self { text: text.to_owned(), signatures })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{}", self.text)?;
        self.signatures.iter().try_for_each(|line| write!(formatter, "{line}"))
    }
}

impl SignatureLine {
    /// Reads one or more signature lines, each ending in a newline.
    pub fn parse_all(lines: &str) -> Result<Vec<Self>, FormatError> {
        let mut signatures = Vec::new();
        for (number, line) in (1..).zip(lines.split_inclusive('\n')) {
            if number > MAX_SIGNATURES {
                return Err(FormatError::new(number, format!("more than {MAX_SIGNATURES} signatures")));
            }
            let line = line.strip_suffix('\n').ok_or(FormatError::new(number, "the final newline is missing"))?;
            let malformed = || FormatError::new(number, "expected a signature: an em dash, a key name and base64");
            signatures.push(Self::parse(line).ok_or_else(malformed)?);
        }
        if signatures.is_empty() {
            return Err(FormatError::new(1, "expected a signature after the last blank line"));
        }
        Ok(signatures)
    }

    fn parse(line: &str) -> Option<Self> {
        let (name, encoded) = line.strip_prefix("— ")?.split_once(' ')?;
        let bytes = from_base64(encoded)?;
        let (key_id, signature) = bytes.split_first_chunk()?;
        (is_key_name(name) && !signature.is_empty()).then(|| Self {
            name: name.to_owned(),
            key_id: Hex(*key_id),
            signature: signature.to_vec(),
        })
    }
}

impl fmt::Display for SignatureLine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "— {} {}", self.name, to_base64(&[&self.key_id.0[..], &self.signature].concat()))
    }
}

/// Mail and terminals add spaces that nobody sees, so they are named as the cause where a line at fault has one.
pub(super) fn blame_space(text: &str, error: FormatError) -> FormatError {
    match text.lines().zip(1..).find(|(_, number)| *number == error.line) {
        Some((line, number)) if line.ends_with(' ') => FormatError::new(number, "ends in a space; remove it"),
        _ => error,
    }
}

pub(super) fn is_key_name(name: &str) -> bool {
    !name.is_empty() && !name.chars().any(|c| c == '+' || c.is_whitespace() || c.is_control())
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: &str = "— a.example AAAAAAE=\n";

    #[test]
    fn the_text_ends_at_the_last_blank_line() {
        let whole = format!("one\n\ntwo\n\n{LINE}{LINE}");
        let note = Note::parse(&whole).unwrap();
        assert_eq!((note.text.as_str(), note.signatures.len()), ("one\n\ntwo\n", 2));
        assert_eq!(note.to_string(), whole);
    }

    #[test]
    fn each_malformed_note_names_its_line_and_cause() {
        for (note, line, cause) in [
            ("text\n".to_owned(), 1, "blank line"),
            ("text\n\n".to_owned(), 3, "expected a signature"),
            (format!("text\r\n\r\n{LINE}"), 1, "CRLF"),
            (format!("text\r\r{LINE}"), 1, "bare CR"),
            (format!("a\nb\t\n\n{LINE}"), 2, "control"),
            (format!("text\n\n{}", LINE.trim_end()), 3, "final newline"),
            (format!("text\n\n{LINE}- a.example AAAAAAE=\n"), 4, "em dash"),
            ("text\n\n— a+b AAAAAAE=\n".to_owned(), 3, "key name"),
            ("text\n\n— a AAAAAAF=\n".to_owned(), 3, "base64"),
            ("text\n\n— a AAAAAA==\n".to_owned(), 3, "base64"),
            (format!("text\n\n{}", LINE.repeat(101)), 103, "more than 100"),
        ] {
            let error = Note::parse(&note).unwrap_err();
            assert!(error.line == line && error.problem.contains(cause), "{note:?}: {error}");
        }
    }
}
