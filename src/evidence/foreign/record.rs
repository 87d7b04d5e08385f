//! JSON as other systems write it: as strict as our own, except that 64-bit integers are exact.

use std::fmt;

use serde::de::{self, IgnoredAny, MapAccess, SeqAccess};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::record::json::{self, JsonError};
use crate::support::text;
use crate::verdict::{Code, Failure};

const MAX_RECORDS: usize = 5_000_000;
const MAX_NAMES: usize = 1000;
const MAX_RECORD_BYTES: usize = 16 << 20;
/// Room above a payload's own depth, for the receipt or reply around it.
const WRAPPING: usize = 8;

/// One JSON value, and the file that it lies in, so that a failure can name its line.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    file: &'a str,
    text: &'a str,
}

impl<'a> Record<'a> {
    pub fn whole(file: &'a str) -> Self {
        Self { file, text: file }
    }

    /// The values that follow one another in a file, as in NDJSON.
    pub fn all(file: &'a str) -> Result<Vec<Self>, Failure> {
        let whole = Self::whole(file);
        let values = serde_json::Deserializer::from_str(file).into_iter().take(MAX_RECORDS + 1);
        let records = values.map(|value| value.map(|value| whole.part(value)).map_err(|error| whole.locate(error)));
        let records: Vec<_> = records.collect::<Result<_, _>>()?;
        Code::UNREADABLE.require(records.len() <= MAX_RECORDS, too_many)?;
        Ok(records)
    }

    /// The member names of a file's first object. The whole file must be JSON.
    pub fn outer_names(file: &'a str) -> Result<Vec<String>, Failure> {
        let Some(first) = Self::all(file)?.into_iter().next() else { return Ok(Vec::new()) };
        match first.items()?.first() {
            Some(item) if item.is_object() => Ok(item.outline::<Names>()?.0),
            _ => Ok(Vec::new()),
        }
    }

    /// `value` must have been borrowed from this record.
    pub fn part(self, value: &'a RawValue) -> Self {
        Self { file: self.file, text: value.get() }
    }

    pub fn is_object(self) -> bool {
        self.text.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.text.starts_with('[')
    }

    /// An array's items, or else the value itself.
    pub fn items(self) -> Result<Vec<Self>, Failure> {
        if !self.is_array() {
            return Ok(vec![self]);
        }
        Ok(self.outline::<Items<'a>>()?.0.into_iter().map(|item| self.part(item)).collect())
    }

    /// Reads a container of any size. The parts that matter must then go through [`Self::parse`].
    pub fn outline<T: Deserialize<'a>>(self) -> Result<T, Failure> {
        serde_json::from_str(self.text).map_err(|error| self.locate(error))
    }

    /// Reads an object that two parsers cannot read differently.
    pub fn parse<T: Deserialize<'a>>(self) -> Result<T, Failure> {
        if self.text.len() > MAX_RECORD_BYTES {
            return Err(self.blame(Code::UNREADABLE.because(format!("a record is over {MAX_RECORD_BYTES} bytes"))));
        }
        json::parse_object::<IgnoredAny>(&mask_wide_integers(self.text), WRAPPING)
            .map_err(|error| self.locate(error))?;
        self.outline()
    }

    /// Names this record's line in front of a failure.
    pub fn blame(self, failure: Failure) -> Failure {
        failure.within(format!("line {}", self.position().0))
    }

    fn position(self) -> (usize, usize) {
        text::position(self.file.as_bytes(), self.text.as_ptr().addr() - self.file.as_ptr().addr())
    }

    fn locate(self, error: impl Into<JsonError>) -> Failure {
        let (mut error, (line, column)) = (error.into(), self.position());
        if error.line == 1 {
            error.column += column - 1;
        }
        Code::MALFORMED.because(error.starting_on_line(line))
    }
}

fn too_many() -> String {
    format!("more than {MAX_RECORDS} records")
}

/// Turns each long integer that fits 64 bits into a fraction of the same length, which the strict scan lets through.
fn mask_wide_integers(text: &str) -> String {
    let (mut masked, bytes, mut at) = (text.to_owned(), text.as_bytes(), 0);
    let mut in_string = false;
    while let Some(byte) = bytes.get(at) {
        let mut length = 1;
        match byte {
            b'\\' => length = 2,
            b'"' => in_string = !in_string,
            b'-' | b'0'..=b'9' if !in_string => {
                length = bytes[at..].iter().take_while(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte)).count();
                let number = &text[at..at + length];
                if length > 15 && (number.parse::<u64>().is_ok() || number.parse::<i64>().is_ok()) {
                    masked.replace_range(at + 2..at + 3, ".");
                }
            }
            _ => {}
        }
        at += length;
    }
    masked
}

/// The first names of an object, which are enough to know it by.
struct Names(Vec<String>);

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Names(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Names {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((name, IgnoredAny)) = members.next_entry()? {
            self.0.push(name);
            self.0.truncate(MAX_NAMES);
        }
        Ok(self)
    }
}

/// An array, counted as it is read.
struct Items<'a>(Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for Items<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Items(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Items<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MAX_RECORDS {
                return Err(de::Error::custom(too_many()));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}
