//! Checkpoints: <https://c2sp.org/tlog-checkpoint>.
//!
//! A checkpoint is a signed note whose text is an origin, a decimal size and a base64 root, one a
//! line, and perhaps extension lines, which we accept from other logs and never write.

use std::fmt;

use super::FormatError;
use super::encoding::{decimal, hash_line, to_base64};
use super::merkle::TreeHead;
use super::note::{Note, blame_space};

/// A parsed checkpoint whose signatures have not been checked. It displays as the whole note.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Checkpoint {
    /// The name of the log.
    pub origin: String,
    /// The size and root that the text states.
    pub tree: TreeHead,
    /// The text and signatures.
    pub note: Note,
}

impl Checkpoint {
    /// A three-line checkpoint with no signature yet.
    pub fn unsigned(origin: &str, tree: TreeHead) -> Self {
        let text = format!("{origin}\n{}\n{}\n", tree.size, to_base64(&tree.root.0));
        Self { origin: origin.to_owned(), tree, note: Note { text, signatures: Vec::new() } }
    }

    /// Reads a signed checkpoint.
    pub fn parse(text: &str) -> Result<Self, FormatError> {
        Self::read(text).map_err(|error| blame_space(text, error))
    }

    fn read(text: &str) -> Result<Self, FormatError> {
        let note = Note::parse(text)?;
        if let Some(blank) = note.text.lines().position(str::is_empty) {
            return Err(FormatError::new(blank + 1, "a checkpoint has no empty line before its signatures"));
        }
        let mut lines = note.text.lines();
        let (Some(origin), Some(size), Some(root)) = (lines.next(), lines.next(), lines.next()) else {
            return Err(FormatError::new(1, "a checkpoint starts with three lines: origin, size and root"));
        };
        let size = decimal(size).ok_or(FormatError::new(2, "the size is not a plain decimal number"))?;
        Ok(Self { origin: origin.to_owned(), tree: TreeHead { size, root: hash_line(root, 3)? }, note })
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.note.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_roots_have_one_spelling() {
        let root = to_base64(&[1; 32]);
        let parse = |text: String| Checkpoint::parse(&format!("{text}\n\n— a AAAAAAE=\n"));
        assert_eq!(parse(format!("log\n7\n{root}\nextension")).unwrap().tree.size, 7);
        for (text, line) in [
            (format!("log\n07\n{root}"), 2),
            (format!("log\n+7\n{root}"), 2),
            (format!("log\n18446744073709551616\n{root}"), 2),
            (format!("log\n7\n{}", root.trim_end_matches('=')), 3),
            (format!("log\n7\n{}", to_base64(&[1; 31])), 3),
            (format!("\n7\n{root}"), 1),
            (format!("log\n7\n{root}\n\nextension"), 4),
            ("log\n7".to_owned(), 1),
        ] {
            assert_eq!(parse(text.clone()).unwrap_err().line, line, "{text}");
        }
    }
}
