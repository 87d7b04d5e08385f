//! Holding events from when they are checked until they are sent, since a pipe cannot be read twice.

use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use tempfile::SpooledTempFile;

use crate::record::json;
use crate::record::submission::Submission;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

/// Past this, the events go to a temporary file that has no name.
const MEMORY_BYTES: usize = 64 << 20;
const BATCH_EVENTS: usize = 2000;
const BATCH_BYTES: usize = 4 << 20;

pub struct Spool {
    /// Each event on a line, after the number of its line in the input.
    lines: BufWriter<SpooledTempFile>,
    pub events: u64,
    /// A hash of what the events say, whatever their encoding and layout.
    pub content: Hash,
}

pub struct Batches(BufReader<SpooledTempFile>);

impl Spool {
    pub fn new() -> Self {
        Self { lines: BufWriter::new(SpooledTempFile::new(MEMORY_BYTES)), events: 0, content: Hash::ZERO }
    }

    pub fn push(&mut self, line: usize, event: &Submission) -> Result<(), Failure> {
        let text = json::to_text(event);
        (self.events, self.content) = (self.events + 1, Hash::of(&[&self.content.0, text.as_bytes()]));
        writeln!(self.lines, "{line} {text}").map_err(failure)
    }

    pub fn into_batches(self) -> Result<Batches, Failure> {
        let mut file = self.lines.into_inner().map_err(failure)?;
        file.rewind().map_err(failure)?;
        Ok(Batches(BufReader::new(file)))
    }
}

impl Batches {
    /// The next events, and the line of the input on which they start.
    pub fn next(&mut self) -> Result<Option<(String, Vec<Submission>)>, Failure> {
        let (mut first, mut events, mut bytes, mut line) = (None, Vec::new(), 0, String::new());
        while events.len() < BATCH_EVENTS && bytes < BATCH_BYTES {
            line.clear();
            bytes += self.0.read_line(&mut line).map_err(failure)?;
            let Some((number, text)) = line.split_once(' ') else { break };
            first.get_or_insert_with(|| number.to_owned());
            events.push(Submission::parse(text, None).map_err(failure)?);
        }
        Ok(first.map(|first| (first, events)))
    }
}

fn failure(error: impl std::fmt::Display) -> Failure {
    Code::UNREADABLE.because(format!("a temporary file in {}: {error}", std::env::temp_dir().display()))
}
