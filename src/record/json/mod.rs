//! Strict JSON in, canonical JSON (RFC 8785) out.
//!
//! Strict means that two parsers cannot read one text differently: no duplicate key, no lone
//! surrogate, no integer that a double would change, and bounded nesting.

mod canonical;
mod strict;
#[cfg(test)]
mod tests;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::support::text;

/// How deep a payload's arrays and objects may nest.
pub const MAX_DEPTH: usize = 64;

/// Text that is not strict JSON of the expected shape.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {problem}")]
#[non_exhaustive]
pub struct JsonError {
    /// The line at fault, counted from 1.
    pub line: usize,
    /// The byte in that line, counted from 1.
    pub column: usize,
    /// What is wrong, safe to print.
    pub problem: String,
}

impl JsonError {
    pub(crate) fn at(text: &str, offset: usize, problem: impl Into<String>) -> Self {
        let (line, column) = text::position(text.as_bytes(), offset);
        Self { line, column, problem: problem.into() }
    }

    /// Renumbers an error in text that starts on line `first` of a file.
    #[must_use]
    pub(crate) fn starting_on_line(mut self, first: usize) -> Self {
        self.line += first - 1;
        self
    }
}

impl From<serde_json::Error> for JsonError {
    fn from(error: serde_json::Error) -> Self {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let kind = if error.is_data() { "" } else { "malformed JSON: " };
        let problem = format!("{kind}{}", text::shortened(cause, 300));
        Self { line: error.line().max(1), column: error.column().max(1), problem }
    }
}

/// One JSON value in its canonical form.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Canonical(String);

impl Canonical {
    /// Reads strict JSON and canonicalises it.
    pub fn parse(text: &str) -> Result<Self, JsonError> {
        strict::check(text, MAX_DEPTH)?;
        Self::of_checked(text)
    }

    /// Canonicalises a value, refusing an integer that would be rounded.
    pub fn of(value: &impl Serialize) -> Result<Self, JsonError> {
        Self::parse(&serde_json::to_string(value)?)
    }

    /// For a part of text that [`parse_object`] has read.
    pub(super) fn of_checked(text: &str) -> Result<Self, JsonError> {
        Ok(Self(canonical::rewrite(text)?))
    }

    /// For stored text that has just been shown to give the hash of a canonical payload.
    #[cfg(feature = "server")]
    pub(crate) fn as_hashed(text: &str) -> Self {
        Self(text.to_owned())
    }

    /// The canonical text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Serialize for Canonical {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.0).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Canonical {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(Box::<RawValue>::deserialize(deserializer)?.get()).map_err(serde::de::Error::custom)
    }
}

/// Reads a strict JSON object in which a payload may lie `wrapping` levels down.
pub(crate) fn parse_object<'a, T: Deserialize<'a>>(text: &'a str, wrapping: usize) -> Result<T, JsonError> {
    strict::check(text, MAX_DEPTH + wrapping)?;
    // serde would also fill a struct from an array.
    let start = text.trim_start();
    if !start.starts_with('{') {
        serde_json::from_str::<serde::de::IgnoredAny>(text)?;
        return Err(JsonError::at(text, text.len() - start.len(), "expected a JSON object"));
    }
    Ok(serde_json::from_str(text)?)
}

/// Reads an object that must hold exactly the values that we would write for it.
pub(crate) fn parse_exact<T: Serialize + DeserializeOwned>(text: &str) -> Result<T, JsonError> {
    let parsed: T = parse_object(text, 0)?;
    if serde_json::to_value(&parsed)? != serde_json::from_str::<Value>(text)? {
        return Err(JsonError::at(text, 0, "a field is missing, null or of the wrong shape"));
    }
    Ok(parsed)
}

/// For optional fields, which are absent and never null. A field that takes any value keeps its null.
pub(crate) fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// Writes one of our own types, all of which are plain data with string keys.
///
/// For a struct whose fields are declared in sorted order and hold only strings and integers below
/// 2^53, this is also its canonical form, at a fraction of the cost.
pub(crate) fn to_text(value: &impl Serialize) -> String {
    to_text_of_about(value, 128)
}

/// The same, with room made for this many bytes at the start.
pub(crate) fn to_text_of_about(value: &impl Serialize, bytes: usize) -> String {
    let mut text = Vec::with_capacity(bytes);
    serde_json::to_writer(&mut text, value).expect("plain data with string keys always serialises");
    String::from_utf8(text).expect("JSON is UTF-8")
}
