//! Canonical JSON is that of `serde_jcs`, and stays the same when it is read again.
#![no_main]

use moorlog::{Canonical, Submission};
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match Canonical::parse(text) {
        Ok(canonical) => {
            let value: Value = serde_json::from_str(text).unwrap();
            assert_eq!(canonical.as_str(), serde_jcs::to_string(&value).unwrap());
            assert_eq!(Canonical::parse(canonical.as_str()).unwrap(), canonical);
        }
        Err(error) => assert!(!error.problem.contains(char::is_control), "{error:?}"),
    }
    // A client sends what it has read, and the log must read the same.
    if let Ok(submission) = Submission::parse(text, None) {
        assert_eq!(Submission::parse(&serde_json::to_string(&submission).unwrap(), None).unwrap(), submission);
    }
});
