//! Reading a package's file once, a bounded line at a time, while hashing it.

use std::io::{BufRead, BufReader, Read};

use sha2::{Digest, Sha256};

use crate::record::event::MAX_EVENT_BYTES;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// Of all the blank lines of a file, since a small zip can hold billions.
const MAX_BLANK_BYTES: usize = 64 << 10;

pub struct Line {
    pub number: usize,
    bytes: Vec<u8>,
}

impl Line {
    pub fn text(&self) -> Result<&str, Failure> {
        std::str::from_utf8(&self.bytes).map_err(|_| Code::MALFORMED.because("it is not UTF-8"))
    }
}

pub struct Lines<'a> {
    name: &'static str,
    reader: BufReader<&'a mut dyn Read>,
    hasher: Sha256,
    number: usize,
    blank_bytes: usize,
    /// The first sign that an editor or a transfer rewrote the file.
    conversion: Option<String>,
    /// What ended the last chunk early.
    fault: Option<Failure>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(name: &'static str, reader: &'a mut dyn Read) -> Self {
        Self {
            name,
            reader: BufReader::with_capacity(256 << 10, reader),
            hasher: Sha256::new(),
            number: 0,
            blank_bytes: 0,
            conversion: None,
            fault: None,
        }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The next line that is not blank.
    pub fn next(&mut self) -> Result<Option<Line>, Failure> {
        self.fault.clone().map_or(Ok(()), Err)?;
        while let Some(bytes) = self.next_raw()? {
            if !bytes.iter().all(|byte| b" \t\r\n".contains(byte)) {
                return Ok(Some(Line { number: self.number, bytes }));
            }
            self.blank_bytes += bytes.len();
            Code::MALFORMED.require(self.blank_bytes <= MAX_BLANK_BYTES, || {
                format!("{} line {}: more than {MAX_BLANK_BYTES} bytes of blank lines", self.name, self.number)
            })?;
        }
        Ok(None)
    }

    /// The next lines, until either limit is reached. A fault comes after the lines before it.
    pub fn chunk(&mut self, most_lines: usize, most_bytes: usize) -> Result<Vec<Line>, Failure> {
        let (mut lines, mut bytes) = (Vec::new(), 0);
        while lines.len() < most_lines && bytes < most_bytes {
            let line = match self.next() {
                Err(fault) if !lines.is_empty() => {
                    self.fault = Some(fault);
                    None
                }
                line => line?,
            };
            let Some(line) = line else { break };
            bytes += line.bytes.len();
            lines.push(line);
        }
        Ok(lines)
    }

    /// All of a small file.
    pub fn whole(&mut self) -> Result<String, Failure> {
        String::from_utf8(self.whole_bytes()?)
            .map_err(|_| Code::MALFORMED.because(format!("{} is not UTF-8", self.name)))
    }

    pub fn whole_bytes(&mut self) -> Result<Vec<u8>, Failure> {
        let mut whole = Vec::new();
        while let Some(bytes) = self.next_raw()? {
            whole.extend(bytes);
            Code::MALFORMED.require(whole.len() <= MAX_EVENT_BYTES, || {
                format!("{} is larger than {MAX_EVENT_BYTES} bytes", self.name)
            })?;
        }
        Ok(whole)
    }

    /// Visits exactly `count` entries, each after its 16-bit length, which must be all of the file.
    pub fn entries(&mut self, count: u64, visit: &mut dyn FnMut(&[u8])) -> Result<(), Failure> {
        let miscounted =
            || Code::TILE.because(format!("{} does not hold exactly the checkpoint's {count} entries", self.name));
        let (mut length, mut entry) = ([0; 2], Vec::new());
        for _ in 0..count {
            self.reader.read_exact(&mut length).map_err(|_| miscounted())?;
            entry.resize(usize::from(u16::from_be_bytes(length)), 0);
            self.reader.read_exact(&mut entry).map_err(|_| miscounted())?;
            self.hasher.update(length);
            self.hasher.update(&entry);
            visit(&entry);
        }
        if self.reader.fill_buf().is_ok_and(<[u8]>::is_empty) { Ok(()) } else { Err(miscounted()) }
    }

    /// Requires that the file has been read to its end, and has the listed hash.
    pub(super) fn finish(mut self, listed: &Hash) -> Result<(), Failure> {
        Code::MALFORMED.require(self.next()?.is_none(), || {
            format!("{} line {}: nothing should stand here", self.name, self.number)
        })?;
        let cause =
            self.conversion.map(|conversion| format!(": {conversion}, so an editor or a transfer has converted it"));
        Code::FILE_HASH.require(Hex(self.hasher.finalize().into()) == *listed, || {
            format!("{} does not have the hash that manifest.json lists{}", self.name, cause.unwrap_or_default())
        })
    }

    fn next_raw(&mut self) -> Result<Option<Vec<u8>>, Failure> {
        let mut bytes = Vec::new();
        self.number += 1;
        let place = || format!("{} line {}", self.name, self.number);
        let read = (&mut self.reader).take(MAX_EVENT_BYTES as u64 + 1).read_until(b'\n', &mut bytes);
        if read.map_err(|error| Code::UNREADABLE.because(error).within(place()))? == 0 {
            return Ok(None);
        }
        Code::MALFORMED.require(bytes.len() <= MAX_EVENT_BYTES, || {
            format!("{} is longer than {MAX_EVENT_BYTES} bytes", place())
        })?;
        let is_utf16 =
            self.number == 1 && matches!(bytes.as_slice(), [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [_, 0, ..] | [0, ..]);
        Code::FILE_HASH.require(!is_utf16, || format!("{}: the file was converted to UTF-16", place()))?;
        self.hasher.update(&bytes);
        if self.number == 1 && bytes.starts_with(BYTE_ORDER_MARK) {
            bytes.drain(..BYTE_ORDER_MARK.len());
            self.conversion = Some("line 1 starts with a byte-order mark".into());
        } else if self.conversion.is_none() && bytes.ends_with(b"\r\n") {
            self.conversion = Some(format!("line {} ends in CRLF", self.number));
        }
        Ok(Some(bytes))
    }
}
