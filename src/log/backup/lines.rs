//! The frame of a backup: a version, lines of a word and a value, and the SHA-256 of all those.

use std::io::{self, BufRead, BufReader, Read, Write};

use sha2::{Digest, Sha256};

use super::BackupError;
use crate::support::text::{Decoder, excerpt};

const FIRST_WORD: &str = "moorlog-backup";
const VERSION: &str = "1";
const LAST_WORD: &str = "sha256";
const MAX_LINE_BYTES: u64 = 32 << 20;

pub struct LineWriter<W> {
    output: W,
    hash: Sha256,
}

impl<W: Write> LineWriter<W> {
    pub fn start(output: W) -> io::Result<Self> {
        let mut writer = Self { output, hash: Sha256::new() };
        writer.write(FIRST_WORD, VERSION)?;
        Ok(writer)
    }

    pub fn write(&mut self, word: &str, value: &str) -> io::Result<()> {
        let line = format!("{word} {value}\n");
        self.hash.update(&line);
        self.output.write_all(line.as_bytes())
    }

    pub fn finish(mut self) -> io::Result<()> {
        writeln!(self.output, "{LAST_WORD} {}", hex::encode(self.hash.finalize()))?;
        self.output.flush()
    }
}

/// Undoes what a shell or an editor does to text. The checksum shows that nothing else has changed.
pub struct LineReader<R> {
    input: BufReader<Decoder<R>>,
    hash: Sha256,
    number: u64,
}

impl<R: BufRead> LineReader<R> {
    pub fn start(input: R) -> Result<Self, BackupError> {
        let mut reader = Self { input: BufReader::new(Decoder::new(input)?), hash: Sha256::new(), number: 0 };
        match reader.expect(FIRST_WORD) {
            Ok(version) if version == VERSION => Ok(reader),
            Ok(version) => Err(reader.error(format!(
                "the backup has format version {}, which this release does not know; upgrade moorlog",
                excerpt(&version)
            ))),
            Err(BackupError::Line { .. }) => Err(reader.error("this is not a file as `moorlog backup` writes it")),
            Err(error) => Err(error),
        }
    }

    pub fn expect(&mut self, expected: &str) -> Result<String, BackupError> {
        let line = self.next()?.filter(|(word, _)| word == expected);
        line.map(|(_, value)| value).ok_or_else(|| self.error(format!("expected `{expected}`")))
    }

    /// Gives `None` only after a last line whose hash is right.
    pub fn next(&mut self) -> Result<Option<(String, String)>, BackupError> {
        let line = self.line()?.unwrap_or_default();
        let is_whole = line.ends_with(b"\n");
        let text = std::str::from_utf8(line.trim_ascii_end()).ok();
        match text.and_then(|text| text.split_once(' ')) {
            Some((LAST_WORD, value)) if value == hex::encode(self.hash.finalize_reset()) && self.line()?.is_none() => {
                Ok(None)
            }
            _ if !is_whole => Err(self.error("the backup is cut short")),
            Some((LAST_WORD, _)) => Err(self.error("the backup does not match its checksum")),
            Some((word, value)) => {
                self.hash.update(line.trim_ascii_end());
                self.hash.update("\n");
                Ok(Some((word.to_owned(), value.to_owned())))
            }
            None => Err(self.error("expected a word and a value, in UTF-8")),
        }
    }

    /// The next line that is not blank.
    fn line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let (mut line, mut input) = (Vec::new(), self.input.by_ref().take(MAX_LINE_BYTES));
        while line.trim_ascii().is_empty() {
            line.clear();
            self.number += 1;
            if input.read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
        }
        Ok(Some(line))
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> BackupError {
        BackupError::Line { line: self.number, problem: problem.to_string() }
    }
}
