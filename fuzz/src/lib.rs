//! The real evidence that the targets mutate, and what they require of every parser.

use std::sync::LazyLock;

use moorlog::{Event, FormatError, Policy, Verified, Verifier};

/// The files of a package, each after [`SEPARATOR`], its name and a newline.
const PACKAGE: &[u8] = include_bytes!("../seeds/package/two-events");
const SEPARATOR: u8 = 0x0c;

/// Trusts the log that made the seeds.
pub static VERIFIER: LazyLock<Verifier> =
    LazyLock::new(|| Verifier::new(Policy::parse(include_str!("../seeds/policy/seed-log")).unwrap()));

/// Every event that this log signed.
static SIGNED: LazyLock<Vec<Event>> = LazyLock::new(|| {
    let lists = files(PACKAGE).filter(|(name, _)| matches!(*name, "events.ndjson" | "keys.ndjson"));
    lists.flat_map(|(_, content)| events(content)).collect()
});

/// The names and contents in an input of the target `package`.
pub fn files(input: &[u8]) -> impl Iterator<Item = (&str, &[u8])> {
    input.split(|byte| *byte == SEPARATOR).filter_map(|file| {
        let (name, content) = file.split_at(file.iter().position(|byte| *byte == b'\n')?);
        let is_plain = matches!(name, [b'A'..=b'z', ..]) && name.len() < 32 && !name.contains(&b'/');
        Some((str::from_utf8(name).ok().filter(|name| is_plain && !name.contains('\0'))?, &content[1..]))
    })
}

/// The events of a file that has passed.
pub fn events(file: &[u8]) -> Vec<Event> {
    let lines = str::from_utf8(file).unwrap().trim_start_matches('\u{feff}').lines();
    lines.filter(|line| !line.trim().is_empty()).map(|line| Event::parse(line).unwrap()).collect()
}

/// A payload may be withheld, and nothing else may differ.
pub fn assert_signed(event: &Event) {
    let same = |signed: &Event| {
        (&event.header, event.hash, &event.signature) == (&signed.header, signed.hash, &signed.signature)
            && (event.content.is_none() || event.content == signed.content)
    };
    assert!(SIGNED.iter().any(same), "a forged event passed: {event:?}");
}

pub fn assert_true_verdict(verified: &Verified) {
    let summary = verified.stream.as_ref().expect("the log holds no digest");
    for mark in [summary.first, summary.head] {
        let same = |event: &Event| (event.hash, event.header.seq) == (mark.hash, mark.seq);
        assert!(SIGNED.iter().any(same), "a forged event passed: {mark:?}");
    }
}

/// A refusal names a line of the text, or one that is missing at its end, and is safe to print.
pub fn assert_explained(error: &FormatError, text: &str) {
    assert!((1..=text.split('\n').count() + 2).contains(&error.line), "{error}");
    assert!(!error.problem.contains(char::is_control), "{error:?}");
}
