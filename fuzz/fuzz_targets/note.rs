//! A note or a checkpoint has one spelling.
#![no_main]

use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::note::Note;
use moorlog_fuzz::assert_explained;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match Note::parse(text) {
        Ok(note) => assert_eq!(note.to_string(), text),
        Err(error) => assert_explained(&error, text),
    }
    match Checkpoint::parse(text) {
        Ok(checkpoint) => {
            assert_eq!(checkpoint.to_string(), text);
            assert!(text.starts_with(&Checkpoint::unsigned(&checkpoint.origin, checkpoint.tree).note.text));
        }
        Err(error) => assert_explained(&error, text),
    }
});
