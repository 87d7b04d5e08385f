//! Chio's canonical JSON: RFC 8785, except that 64-bit integers keep all their digits.

use std::fmt::Write;

use serde_json::Value;

use crate::record::json;
use crate::tlog::Hash;

/// The canonical texts of a value. There are two when it holds U+007F to U+009F, which Chio's kernel
/// escapes and the RFC does not. Both read back as the same value, so either may have been signed.
pub fn spellings(value: &Value) -> Vec<String> {
    let mut plain = String::new();
    write_value(value, &mut plain);
    if !plain.contains(char::is_control) {
        return vec![plain];
    }
    let mut escaped = String::new();
    for letter in plain.chars() {
        if letter.is_control() {
            let _ = write!(escaped, "\\u{:04x}", u32::from(letter));
        } else {
            escaped.push(letter);
        }
    }
    vec![escaped, plain]
}

/// For values that hold only numbers, hex and known names, and so have one spelling.
pub fn text(value: &Value) -> String {
    spellings(value).swap_remove(0)
}

pub fn hashes_to(value: &Value, digest: &str) -> bool {
    spellings(value).iter().any(|text| Hash::of(&[text.as_bytes()]).to_string() == digest)
}

fn write_value(value: &Value, text: &mut String) {
    match value {
        Value::Object(members) => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by(|(left, _), (right, _)| left.encode_utf16().cmp(right.encode_utf16()));
            text.push('{');
            for (place, (name, member)) in members.into_iter().enumerate() {
                let _ = write!(text, "{}{}:", if place == 0 { "" } else { "," }, json::to_text(name));
                write_value(member, text);
            }
            text.push('}');
        }
        Value::Array(items) => {
            text.push('[');
            for (place, item) in items.iter().enumerate() {
                text.push_str(if place == 0 { "" } else { "," });
                write_value(item, text);
            }
            text.push(']');
        }
        Value::Number(number) if number.is_f64() => {
            text.push_str(&serde_jcs::to_string(number).expect("a parsed number is finite"));
        }
        other => text.push_str(&json::to_text(other)),
    }
}
