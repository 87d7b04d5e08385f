use std::fs;
use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

pub fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

pub fn rewrite(path: impl AsRef<Path>, change: impl FnOnce(String) -> String) {
    fs::write(&path, change(read(&path))).unwrap();
}

/// Replaces whatever is at `to`.
pub fn copy_directory(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    assert!(std::process::Command::new("cp").arg("-Rp").arg(from).arg(to).status().unwrap().success());
}

pub fn json_lines(path: impl AsRef<Path>) -> Vec<Value> {
    read(path).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn ndjson(values: &[Value]) -> String {
    values.iter().map(|value| value.to_string() + "\n").collect()
}

/// What anyone who edits a package would do next.
pub fn recompute_manifest(package: &Path) {
    let names = fs::read_dir(package).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let files: serde_json::Map<_, _> = names
        .filter(|name| name != "manifest.json")
        .map(|name| (name.clone(), sha256(fs::read(package.join(name)).unwrap()).into()))
        .collect();
    fs::write(
        package.join("manifest.json"),
        serde_json::json!({ "format": "moorlog.package", "v": 1, "files": files }).to_string(),
    )
    .unwrap();
}

pub fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

/// The value with each of its parts changed, removed and nulled in turn, and with each object given one more field.
pub fn mutations(value: &Value) -> Vec<(String, Value)> {
    let mut found = Vec::new();
    match value {
        Value::Object(fields) => {
            let with = |key: &str, new: Option<Value>| {
                let mut fields = fields.clone();
                let _ = match new {
                    Some(new) => fields.insert(key.to_owned(), new),
                    None => fields.remove(key),
                };
                Value::Object(fields)
            };
            found.push((" with an extra field".into(), with("extra", Some(1.into()))));
            for (key, field) in fields {
                found.push((format!(".{key} removed"), with(key, None)));
                found.extend(
                    mutations(field).into_iter().map(|(what, new)| (format!(".{key}{what}"), with(key, Some(new)))),
                );
            }
        }
        Value::Array(items) => {
            found.push((" with an extra item".into(), [items.as_slice(), &["00".repeat(32).into()]].concat().into()));
            for (at, item) in items.iter().enumerate() {
                let with = |new: &[Value]| Value::from([&items[..at], new, &items[at + 1..]].concat());
                found.push((format!("[{at}] removed"), with(&[])));
                found.extend(mutations(item).into_iter().map(|(what, new)| (format!("[{at}]{what}"), with(&[new]))));
            }
        }
        Value::String(text) => {
            let lines: Vec<_> = text.split('\n').collect();
            for (at, line) in lines.iter().enumerate().filter(|(_, line)| !line.is_empty()) {
                let changed = [&lines[..at], &[changed_text(line).as_str()], &lines[at + 1..]].concat().join("\n");
                found.push((format!(" changed on line {at}"), changed.into()));
            }
        }
        Value::Number(number) => {
            found.push((" raised".into(), number.as_u64().map_or(0.125.into(), |number| (number + 1).into())));
        }
        Value::Bool(flag) => found.push((" negated".into(), (!flag).into())),
        Value::Null => found.push((" filled".into(), 0.into())),
    }
    if !value.is_null() {
        found.push((" nulled".into(), Value::Null));
    }
    found
}

/// Changes one character near the end, so that hex stays hex, base64 stays base64 and a time stays a time.
fn changed_text(text: &str) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    let at = characters.len().saturating_sub(4);
    characters[at] = if characters[at] == '1' { '2' } else { '1' };
    characters.into_iter().collect()
}
