//! The frame of a backup: a version, lines of a word and a value, and the SHA-256 of all those.

use std::io::{self, BufRead, Read, Write};

use sha2::{Digest, Sha256};

use super::BackupError;
use crate::support::text::excerpt;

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

pub struct LineReader<R> {
    input: R,
    hash: Sha256,
    number: u64,
}

impl<R: BufRead> LineReader<R> {
    pub fn start(input: R) -> Result<Self, BackupError> {
        let mut reader = Self { input, hash: Sha256::new(), number: 0 };
        match reader.expect(FIRST_WORD) {
            Ok(version) if version == VERSION => Ok(reader),
            Ok(version) if version.ends_with('\r') => Err(reader.error("its line ends were changed to CRLF")),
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
        let mut line = Vec::new();
        self.number += 1;
        self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
        let text = line.strip_suffix(b"\n").ok_or_else(|| self.error("the backup is cut short"))?;
        let parts = std::str::from_utf8(text).ok().and_then(|text| text.split_once(' '));
        let (word, value) = parts.ok_or_else(|| self.error("expected a word and a value"))?;
        if word != LAST_WORD {
            self.hash.update(&line);
            return Ok(Some((word.to_owned(), value.to_owned())));
        }
        if value != hex::encode(self.hash.finalize_reset()) || !self.input.fill_buf()?.is_empty() {
            return Err(self.error("the backup does not match its checksum"));
        }
        Ok(None)
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> BackupError {
        BackupError::Line { line: self.number, problem: problem.to_string() }
    }
}
