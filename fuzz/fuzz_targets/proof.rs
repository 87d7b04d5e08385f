//! A tlog-proof has one spelling, and the reply to a write passes only with an event that the log signed.
#![no_main]

use moorlog::internals::tlog::proof::{self, TlogProof};
use moorlog_fuzz::{VERIFIER, assert_explained, assert_true_verdict};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match TlogProof::parse(text) {
        Ok(TlogProof { extra, index, hashes, checkpoint }) => {
            assert_eq!(proof::format(extra.as_deref(), index, &hashes, &checkpoint.to_string()), text);
        }
        Err(error) => assert_explained(&error, text),
    }
    if let Ok(verified) = VERIFIER.verify_text(text) {
        assert_true_verdict(&verified);
    }
});
