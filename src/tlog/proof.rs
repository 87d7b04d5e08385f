//! Offline proofs that an entry is in a log: <https://c2sp.org/tlog-proof>.
//!
//! ```text
//! c2sp.org/tlog-proof@v1
//! extra <base64>            optional, and not authenticated
//! index <decimal>
//! <base64 hash>             the audit path, one hash a line
//!
//! <checkpoint>
//! ```

use super::checkpoint::Checkpoint;
use super::encoding::{check_characters, decimal, from_base64, hash_line, push_hash_lines, to_base64};
use super::note::blame_space;
use super::{FormatError, Hash};

/// The first line of every proof.
pub const HEADER: &str = "c2sp.org/tlog-proof@v1";

/// A parsed proof. Nothing in it has been checked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TlogProof {
    /// Data for the application.
    pub extra: Option<Vec<u8>>,
    /// The entry's place in the log.
    pub index: u64,
    /// The entry's audit path.
    pub hashes: Vec<Hash>,
    /// The tree that the path leads to.
    pub checkpoint: Checkpoint,
}

impl TlogProof {
    /// Reads a proof.
    pub fn parse(text: &str) -> Result<Self, FormatError> {
        Self::read(text).map_err(|error| blame_space(text, error))
    }

    fn read(text: &str) -> Result<Self, FormatError> {
        check_characters(text)?;
        let (head, checkpoint) = text.split_once("\n\n").unwrap_or((text, ""));
        let mut lines = (1..).zip(head.lines()).peekable();
        if lines.next() != Some((1, HEADER)) {
            return Err(FormatError::new(1, format!("expected `{HEADER}`")));
        }
        let extra = lines.next_if(|(_, line)| line.starts_with("extra ")).map(|(number, line)| {
            from_base64(&line["extra ".len()..]).ok_or(FormatError::new(number, "the extra data is not base64"))
        });
        let (number, line) = lines.next().unwrap_or((2, ""));
        let index = line.strip_prefix("index ").and_then(decimal);
        Ok(Self {
            extra: extra.transpose()?,
            index: index.ok_or(FormatError::new(number, "expected `index` and a plain decimal number"))?,
            hashes: lines.map(|(number, line)| hash_line(line, number)).collect::<Result<_, _>>()?,
            checkpoint: Checkpoint::parse(checkpoint).map_err(|error| error.after(head.lines().count() + 1))?,
        })
    }
}

/// Writes a proof around the text of a signed checkpoint.
pub fn format(extra: Option<&[u8]>, index: u64, hashes: &[Hash], checkpoint: &str) -> String {
    let extra = extra.map(|extra| format!("extra {}\n", to_base64(extra))).unwrap_or_default();
    let mut text = format!("{HEADER}\n{extra}index {index}\n");
    push_hash_lines(&mut text, hashes);
    text + "\n" + checkpoint
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tlog::key::KeyType;
    use crate::tlog::testing::{key, signed};

    #[test]
    fn proofs_round_trip_and_damage_names_its_line() {
        let checkpoint = signed("log", &[(&key("log", KeyType::Ed25519), 0)]);
        let hashes = vec![Hash::leaf(b"a"), Hash::leaf(b"b")];
        for extra in [None, Some(b"context".to_vec())] {
            let text = format(extra.as_deref(), 5, &hashes, &checkpoint.to_string());
            let expected = TlogProof { extra, index: 5, hashes: hashes.clone(), checkpoint: checkpoint.clone() };
            assert_eq!(TlogProof::parse(&text).unwrap(), expected);
        }
        let text = format(None, 5, &hashes, &checkpoint.to_string());
        for (from, to, line) in
            [("@v1", "@v2", 1), ("index 5", "index 05", 2), ("=\n", "\n", 3), ("\nlog\n", "\nlog\nx", 7)]
        {
            assert_eq!(TlogProof::parse(&text.replacen(from, to, 1)).unwrap_err().line, line, "{to}");
        }
    }
}
