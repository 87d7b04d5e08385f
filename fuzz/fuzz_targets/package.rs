//! A changed package, with its manifest made anew as a forger would, passes only with events that the log signed.
#![no_main]

use std::collections::BTreeMap;

use moorlog::Hash;
use moorlog_fuzz::{VERIFIER, assert_signed, assert_true_verdict, events, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (directory, files) = (tempfile::tempdir().unwrap(), files(input).collect::<BTreeMap<_, _>>());
    let hashes: BTreeMap<_, _> = files.iter().map(|(name, content)| (name, Hash::of(&[content]))).collect();
    let manifest = serde_json::json!({ "format": "moorlog.package", "v": 1, "files": hashes }).to_string();
    for (name, content) in [("manifest.json", manifest.as_bytes())].into_iter().chain(files.clone()) {
        std::fs::write(directory.path().join(name), content).unwrap();
    }
    let Ok(verified) = VERIFIER.verify_path(directory.path()) else { return };
    assert_true_verdict(&verified);
    for name in ["keys.ndjson", "events.ndjson"] {
        for (seq, event) in (0..).zip(events(files[name])) {
            assert_signed(&event);
            assert!(event.header.seq == seq || files.contains_key("range.json"));
        }
    }
});
