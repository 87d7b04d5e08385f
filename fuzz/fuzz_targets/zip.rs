//! A changed zip passes only with events that the log signed.
#![no_main]

use moorlog_fuzz::{VERIFIER, assert_true_verdict};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    if let Ok(verified) = VERIFIER.verify_path(file.path()) {
        assert_true_verdict(&verified);
    }
});
