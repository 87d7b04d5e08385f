//! A request to cosign has one spelling, and its proof holds for no other old tree.
#![no_main]

use moorlog::internals::tlog::merkle::check_consistency;
use moorlog::internals::tlog::witness::{AddCheckpoint, parse_size};
use moorlog::{Hash, TreeHead};
use moorlog_fuzz::assert_explained;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(size) = parse_size(text.as_bytes()) {
        assert_eq!(format!("{size}\n"), text);
    }
    let request = match AddCheckpoint::parse(text) {
        Ok(request) => request,
        Err(error) => return assert_explained(&error, text),
    };
    assert_eq!(request.to_body(), text);
    let unrelated = TreeHead { size: request.old_size, root: Hash::leaf(text.as_bytes()) };
    assert!(check_consistency(&unrelated, &request.checkpoint.tree, &request.proof).is_err());
});
