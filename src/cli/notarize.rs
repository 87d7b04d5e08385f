use std::path::Path;

use super::output::Output;
use crate::support::files;
use crate::tlog::{Hash, Hex};
use crate::verdict::Failure;

#[derive(clap::Args)]
pub struct Notarize {}

impl Notarize {
    pub fn run(self, _output: Output) -> Result<(), Failure> {
        Ok(())
    }
}

/// The digest that `--file` stands for.
pub fn digest_of(path: &Path) -> Result<Hash, Failure> {
    Ok(Hex(files::sha256(path)?))
}

/// The digest of what lies beside a `.tlog-proof`, if anything does.
pub fn digest_beside(_proof: &Path) -> Result<Option<Hash>, Failure> {
    Ok(None)
}
