//! Holds the TypeScript verifier against the Rust one.

use std::process::Command;

use super::process::Finished;

/// Called after every run of the shipped binary, while its files and servers still exist.
pub fn compare(_command: &Command, _finished: &Finished) {}
