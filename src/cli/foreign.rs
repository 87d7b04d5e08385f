use std::path::Path;

use super::output::Output;
use crate::verdict::Failure;

#[derive(clap::Args)]
pub struct Foreign {}

impl Foreign {
    /// Verifies and prints, or gives false if the path is not another system's evidence.
    pub fn verify(&self, _path: &Path, _moorlog_flags: &[&str], _output: Output) -> Result<bool, Failure> {
        Ok(false)
    }
}
