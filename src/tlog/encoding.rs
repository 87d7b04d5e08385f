//! Hex, base64 and decimal, each with one accepted spelling.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Hash;
use crate::support::text::excerpt;

/// Text that does not follow its format.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
#[non_exhaustive]
pub struct FormatError {
    /// The line at fault, counted from 1.
    pub line: usize,
    /// What is wrong with it.
    pub problem: String,
}

impl FormatError {
    pub(super) fn new(line: usize, problem: impl Into<String>) -> Self {
        Self { line, problem: problem.into() }
    }

    /// Renumbers an error in text that starts after `lines` other lines.
    pub(super) fn after(mut self, lines: usize) -> Self {
        self.line += lines;
        self
    }
}

/// Bytes that are lower-case hex in JSON and in messages.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hex<const N: usize>(pub [u8; N]);

impl<const N: usize> Hex<N> {
    /// Reads exactly `2 * N` lower-case hex digits.
    pub fn from_hex(text: &str) -> Option<Self> {
        let mut bytes = [0; N];
        // With the length fixed, there is no room for the `0x` that the library would pass over.
        let is_plain = text.len() == 2 * N && !text.bytes().fold(false, |seen, byte| seen | byte.is_ascii_uppercase());
        (is_plain && const_hex::decode_to_slice(text, &mut bytes).is_ok()).then_some(Self(bytes))
    }
}

impl<const N: usize> fmt::Display for Hex<N> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(const_hex::Buffer::<N>::new().format(&self.0))
    }
}

impl<const N: usize> fmt::Debug for Hex<N> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl<const N: usize> Serialize for Hex<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(const_hex::Buffer::<N>::new().format(&self.0))
    }
}

impl<'de, const N: usize> Deserialize<'de> for Hex<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<const N: usize>;
        impl<const N: usize> de::Visitor<'_> for Visitor<N> {
            type Value = Hex<N>;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(formatter, "{} lower-case hex digits", 2 * N)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Hex<N>, E> {
                Hex::from_hex(text).ok_or_else(|| E::invalid_value(de::Unexpected::Str(&excerpt(text)), &self))
            }
        }
        deserializer.deserialize_str(Visitor)
    }
}

pub(super) fn to_base64(bytes: &[u8]) -> String {
    STANDARD.encode(bytes)
}

pub(super) fn from_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD.decode(text).ok()
}

pub(super) fn decimal(text: &str) -> Option<u64> {
    let plain = text.bytes().all(|byte| byte.is_ascii_digit()) && (text == "0" || !text.starts_with('0'));
    text.parse().ok().filter(|_| plain)
}

pub(super) fn hash_line(text: &str, line: usize) -> Result<Hash, FormatError> {
    let bytes = from_base64(text).and_then(|bytes| bytes.try_into().ok());
    bytes.map(Hex).ok_or_else(|| FormatError::new(line, format!("`{}` is not a base64 SHA-256 hash", excerpt(text))))
}

pub(super) fn push_hash_lines(text: &mut String, hashes: &[Hash]) {
    for hash in hashes {
        STANDARD.encode_string(hash.0, text);
        text.push('\n');
    }
}

/// Refuses control characters other than newline, and names the usual cause.
pub(super) fn check_characters(text: &str) -> Result<(), FormatError> {
    let Some(offset) = text.bytes().position(|byte| byte < 0x20 && byte != b'\n') else {
        return Ok(());
    };
    let problem = match text.as_bytes()[offset..] {
        [b'\r', b'\n', ..] => "ends in CRLF, which changes the signed bytes; convert the line ends back to LF",
        [b'\r', ..] => "ends in a bare CR, which changes the signed bytes; convert the line ends back to LF",
        _ => "holds a control character",
    };
    Err(FormatError::new(crate::support::text::position(text.as_bytes(), offset).0, problem))
}
