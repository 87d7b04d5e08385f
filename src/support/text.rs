//! Text as people save it, and text that is safe to show.

use std::collections::VecDeque;
use std::fmt::Write;
use std::io::{self, Read};

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum DecodeError {
    #[error("line {0} is not valid UTF-8; save the file as UTF-8")]
    NotUtf8(usize),
    #[error("it starts like UTF-16 but is not valid UTF-16; save the file as UTF-8")]
    NotUtf16,
}

/// Decodes UTF-8 or UTF-16, and drops a byte-order mark. Line ends stay as they are.
pub fn decode(mut bytes: Vec<u8>) -> Result<String, DecodeError> {
    if let Some(unit) = take_mark(&mut bytes) {
        return utf16(&bytes, unit);
    }
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        DecodeError::NotUtf8(position(valid, valid.len()).0)
    })
}

/// Reads one code unit of UTF-16.
type Unit = fn([u8; 2]) -> u16;

/// Removes a byte-order mark from the start of a text, and gives the byte order if it is UTF-16.
fn take_mark(start: &mut Vec<u8>) -> Option<Unit> {
    let (mark, unit): (usize, Option<Unit>) = match start.as_slice() {
        [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
        [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
        // Our formats start with ASCII and hold no NUL, so these are UTF-16 without a mark.
        [1..=0x7f, 0, ..] => (0, Some(u16::from_le_bytes)),
        [0, 1..=0x7f, ..] => (0, Some(u16::from_be_bytes)),
        [0xef, 0xbb, 0xbf, ..] => (3, None),
        _ => (0, None),
    };
    start.drain(..mark);
    unit
}

/// [`decode`] for input of any length. What is not UTF-16 passes through, and is the caller's to check.
pub struct Decoder<R> {
    input: io::Chain<VecDeque<u8>, R>,
    unit: Option<Unit>,
    decoded: VecDeque<u8>,
}

impl<R: Read> Decoder<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(3).read_to_end(&mut start)?;
        let unit = take_mark(&mut start);
        Ok(Self { input: VecDeque::from(start).chain(input), unit, decoded: VecDeque::new() })
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(unit) = self.unit else { return self.input.read(buffer) };
        if self.decoded.is_empty() {
            let mut bytes = Vec::new();
            self.input.by_ref().take(64 << 10).read_to_end(&mut bytes)?;
            // A surrogate pair must stay in one piece.
            if bytes.last_chunk().is_some_and(|last| matches!(unit(*last), 0xd800..=0xdbff)) {
                self.input.by_ref().take(2).read_to_end(&mut bytes)?;
            }
            self.decoded = utf16(&bytes, unit).map_err(io::Error::other)?.into_bytes().into();
        }
        self.decoded.read(buffer)
    }
}

fn utf16(bytes: &[u8], unit: Unit) -> Result<String, DecodeError> {
    let (pairs, []) = bytes.as_chunks::<2>() else {
        return Err(DecodeError::NotUtf16);
    };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().map_err(|_| DecodeError::NotUtf16)
}

/// The line and column of a byte offset, both counted from 1.
pub fn position(text: &[u8], offset: usize) -> (usize, usize) {
    let lines = text[..offset.min(text.len())].split(|&byte| byte == b'\n');
    lines.fold((0, 1), |(line, _), content| (line + 1, content.len() + 1))
}

/// Escapes what could move a terminal's cursor, start a new line or reorder text.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            let _ = write!(shown, "{}", character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// A short, printable piece of outside text, for an error message.
pub fn excerpt(text: &str) -> String {
    shortened(text, 80)
}

pub fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

/// Decodes hex as people type it: either case, with or without `0x`.
pub fn lenient_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let text = text.trim();
    let digits = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text);
    let mut bytes = [0; N];
    hex::decode_to_slice(digits, &mut bytes).ok().map(|()| bytes)
}

/// "1 event", "2 events", "2 entries".
pub fn counted(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ries"),
        (_, None) if noun.ends_with('s') => format!("{count} {noun}es"),
        (_, None) => format!("{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = &"{\"é\":\"😀\"}x\r\n".repeat(40_000);
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", little.as_slice()].concat(),
            [b"\xfe\xff", big.as_slice()].concat(),
            little,
            big,
        ] {
            assert!(io::read_to_string(Decoder::new(bytes.as_slice()).unwrap()).unwrap() == *text);
            assert!(decode(bytes).unwrap() == *text);
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"one\ncaf\xe9\n".to_vec()), Err(DecodeError::NotUtf8(2)));
        assert_eq!(decode(b"\xff\xfea".to_vec()), Err(DecodeError::NotUtf16));
    }

    #[test]
    fn terminal_controls_are_escaped() {
        assert_eq!(printable("a\x1b[2J\n\u{202e}é"), "a\\u{1b}[2J\\n\\u{202e}é");
    }
}
