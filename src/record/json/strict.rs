//! Finds, in the raw text, what a JSON parser would hide. Plain syntax errors are left to the parser.

use std::borrow::Cow;

use super::{JsonError, MAX_DEPTH};
use crate::support::text::excerpt;

/// Every integer of this many digits is a double.
const SAFE_DIGITS: usize = 15;
/// `serde_json` gives such keys a meaning of its own, so an event that held one could not be read back.
const RESERVED_KEY_PREFIX: &str = "$serde_json::private::";

pub(super) fn check(text: &str, max_depth: usize) -> Result<(), JsonError> {
    let bytes = text.as_bytes();
    let fail = |(offset, problem): (usize, String)| JsonError::at(text, offset, problem);
    // The keys of every open object, and where each open array or object starts in that list.
    let mut keys: Vec<(Cow<'_, str>, usize)> = Vec::new();
    let mut open: Vec<usize> = Vec::new();
    let mut last_string = None;
    let mut at = 0;
    while let Some(byte) = bytes.get(at) {
        let mut end = at + 1;
        match byte {
            b'{' | b'[' if open.len() == max_depth => {
                return Err(fail((at, format!("nested past the depth limit of {MAX_DEPTH} levels"))));
            }
            b'{' | b'[' => open.push(keys.len()),
            b'}' | b']' => {
                let first = open.pop().unwrap_or(0);
                check_keys(&mut keys[first..]).map_err(fail)?;
                keys.truncate(first);
            }
            b'"' => {
                let Some(close) = string_end(bytes, at).map_err(fail)? else { return Ok(()) };
                end = close + 1;
                last_string = Some(at..end);
            }
            b':' => keys.extend(last_string.take().map(|span| (unquoted(&text[span.clone()]), span.start))),
            b'-' | b'0'..=b'9' => {
                let in_number = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
                end = at + bytes[at..].iter().take_while(in_number).count();
                check_number(&text[at..end]).map_err(|problem| fail((at, problem)))?;
            }
            _ => {}
        }
        at = end;
    }
    Ok(())
}

fn check_keys(keys: &mut [(Cow<'_, str>, usize)]) -> Result<(), (usize, String)> {
    if let Some((_, offset)) = keys.iter().find(|(key, _)| key.starts_with(RESERVED_KEY_PREFIX)) {
        return Err((*offset, format!("keys that start with {RESERVED_KEY_PREFIX} are reserved")));
    }
    keys.sort_unstable();
    match keys.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some([_, (key, offset)]) => Err((*offset, format!("duplicate key \"{}\"", excerpt(key)))),
        _ => Ok(()),
    }
}

fn unquoted(string: &str) -> Cow<'_, str> {
    let inner = &string[1..string.len() - 1];
    if inner.contains('\\') {
        serde_json::from_str(string).map_or(Cow::Borrowed(inner), Cow::Owned)
    } else {
        inner.into()
    }
}

/// The offset of the closing quote, if there is one.
fn string_end(bytes: &[u8], start: usize) -> Result<Option<usize>, (usize, String)> {
    let mut at = start + 1;
    loop {
        let Some(distance) = bytes.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) else {
            return Ok(None);
        };
        at += distance;
        if bytes[at] == b'"' {
            return Ok(Some(at));
        }
        at += match escaped_unit(bytes, at) {
            Some(0xd800..=0xdbff) if matches!(escaped_unit(bytes, at + 6), Some(0xdc00..=0xdfff)) => 12,
            Some(unit @ 0xd800..=0xdfff) => {
                return Err((at, format!("lone surrogate \\u{unit:04x} is not a character")));
            }
            _ => 2,
        };
    }
}

fn escaped_unit(bytes: &[u8], at: usize) -> Option<u16> {
    let mut unit = [0; 2];
    hex::decode_to_slice(bytes.get(at..at + 6)?.strip_prefix(b"\\u")?, &mut unit).ok()?;
    Some(u16::from_be_bytes(unit))
}

fn check_number(number: &str) -> Result<(), String> {
    let digits = number.strip_prefix('-').unwrap_or(number);
    let is_integer = digits.bytes().all(|byte| byte.is_ascii_digit());
    if is_integer && digits.len() <= SAFE_DIGITS {
        return Ok(());
    }
    let Ok(double) = number.parse::<f64>() else { return Ok(()) };
    if !double.is_finite() {
        return Err(format!("the number {} is too large for JSON; send it as a string", excerpt(number)));
    }
    match is_integer.then(|| serde_jcs::to_string(&double)) {
        Some(Ok(printed)) if printed != number => Err(format!(
            "the integer {} would be rounded or rewritten to {printed} in canonical JSON; send it as a string",
            excerpt(number)
        )),
        _ => Ok(()),
    }
}
