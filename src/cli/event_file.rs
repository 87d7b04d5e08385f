//! Reading a file of events: NDJSON, a JSON array, or objects one after another in any layout.

use serde_json::value::RawValue;

use crate::record::StreamName;
use crate::record::json::JsonError;
use crate::record::submission::{Submission, SubmissionError};

/// One record of the file, and the line that it starts on.
pub struct Record<'a> {
    pub line: usize,
    pub text: &'a str,
}

impl Record<'_> {
    pub fn parse(&self, stream: &StreamName) -> Result<Submission, SubmissionError> {
        Submission::parse(self.text, Some(stream)).map_err(|error| error.starting_on_line(self.line))
    }
}

pub fn records(text: &str) -> Result<Vec<Record<'_>>, JsonError> {
    let values: Vec<&RawValue> = if text.trim_start().starts_with('[') {
        serde_json::from_str(text)?
    } else {
        serde_json::Deserializer::from_str(text).into_iter().collect::<Result<_, _>>()?
    };
    let (mut line, mut counted_to) = (1, 0);
    let locate = |value: &'_ RawValue| {
        let start = value.get().as_ptr().addr() - text.as_ptr().addr();
        line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted_to..start]).count();
        counted_to = start;
        Record { line, text: &text[start..start + value.get().len()] }
    };
    Ok(values.into_iter().map(locate).collect())
}
