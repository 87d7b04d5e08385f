//! Reading a file of events, a bounded piece at a time: NDJSON, a JSON array, or objects one after another in any layout.

mod spool;

use std::io::Read;

use serde::de::IgnoredAny;

pub use self::spool::Spool;
use crate::record::StreamName;
use crate::record::event::MAX_EVENT_BYTES;
use crate::record::json::JsonError;
use crate::record::submission::Submission;
use crate::support::text::{DecodeError, Decoder, position};
use crate::verdict::{Code, Failure};

const MAX_INPUT_BYTES: u64 = 4 << 30;

/// Checks all of the input, and stops at its first fault.
pub fn read(input: impl Read, stream: &StreamName) -> Result<Spool, Failure> {
    let input = Decoder::new(input).map_err(unreadable)?;
    let mut file = Window { input, bytes: Vec::new(), start: 0, total: 0, is_last: false, line: 1, column: 1 };
    let (in_array, mut spool) = (file.skip(b'[')?, Spool::new());
    while file.peek()?.is_some_and(|next| !in_array || next != b']') {
        match (file.line, file.submission(stream)?) {
            (line, Submission::Digest { .. }) => {
                return Err(unreadable(format!("line {line}: a digest belongs to no stream; post it to /v1/digests")));
            }
            (line, event) => spool.push(line, &event)?,
        }
        if in_array && !file.skip(b',')? {
            break;
        }
    }
    if in_array && !file.skip(b']')? {
        return Err(file.fault("malformed JSON: expected `,` or `]`"));
    }
    file.peek()?.map_or(Ok(spool), |_| Err(file.fault("malformed JSON: trailing characters")))
}

/// Holds more than the largest event ahead of `start`, or else all that is left.
struct Window<R> {
    input: R,
    bytes: Vec<u8>,
    start: usize,
    total: u64,
    is_last: bool,
    /// The place of `start` in the file.
    line: usize,
    column: usize,
}

impl<R: Read> Window<R> {
    /// Moves to the next byte that is not white space.
    fn peek(&mut self) -> Result<Option<u8>, Failure> {
        loop {
            self.fill()?;
            match self.rest().iter().take_while(|byte| byte.is_ascii_whitespace()).count() {
                0 => return Ok(self.rest().first().copied()),
                spaces => self.advance(spaces),
            }
        }
    }

    fn skip(&mut self, mark: u8) -> Result<bool, Failure> {
        let is_next = self.peek()? == Some(mark);
        self.advance(is_next.into());
        Ok(is_next)
    }

    fn submission(&mut self, stream: &StreamName) -> Result<Submission, Failure> {
        let allowed = &self.rest()[..self.rest().len().min(MAX_EVENT_BYTES)];
        let mut values = serde_json::Deserializer::from_slice(allowed).into_iter::<IgnoredAny>();
        if let Some(Err(error)) = values.next() {
            if error.is_eof() && allowed.len() < self.rest().len() {
                return Err(self.fault(&format!("the event that starts here is longer than {MAX_EVENT_BYTES} bytes")));
            }
            let mut error = JsonError::from(error);
            error.column += if error.line == 1 { self.column - 1 } else { 0 };
            return Err(unreadable(error.starting_on_line(self.line)));
        }
        let bytes = &allowed[..values.byte_offset()];
        let text = str::from_utf8(bytes).map_err(|error| {
            unreadable(DecodeError::NotUtf8(self.line + position(bytes, error.valid_up_to()).0 - 1))
        })?;
        let submission =
            Submission::parse(text, Some(stream)).map_err(|error| unreadable(error.starting_on_line(self.line)))?;
        self.advance(text.len());
        Ok(submission)
    }

    fn fill(&mut self) -> Result<(), Failure> {
        if self.is_last || self.rest().len() > MAX_EVENT_BYTES {
            return Ok(());
        }
        self.bytes.drain(..std::mem::take(&mut self.start));
        let wanted = 2 * MAX_EVENT_BYTES as u64;
        let count = self.input.by_ref().take(wanted).read_to_end(&mut self.bytes).map_err(unreadable)? as u64;
        (self.total, self.is_last) = (self.total + count, count < wanted);
        Code::UNREADABLE
            .require(self.total <= MAX_INPUT_BYTES, || format!("larger than the limit of {MAX_INPUT_BYTES} bytes"))
    }

    fn rest(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn advance(&mut self, count: usize) {
        let passed = &self.bytes[self.start..][..count];
        self.line += memchr::memchr_iter(b'\n', passed).count();
        self.column = memchr::memrchr(b'\n', passed).map_or(self.column + count, |end| count - end);
        self.start += count;
    }

    fn fault(&self, problem: &str) -> Failure {
        unreadable(format!("line {}, column {}: {problem}", self.line, self.column))
    }
}

fn unreadable(problem: impl std::fmt::Display) -> Failure {
    Code::UNREADABLE.because(problem)
}
