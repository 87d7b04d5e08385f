use super::output::Output;
use crate::evidence::Verifier;
use crate::verdict::Failure;

#[derive(clap::Subcommand)]
pub enum Custody {}

impl Custody {
    pub fn run(self, _output: Output) -> Result<(), Failure> {
        Ok(())
    }
}

/// The flags that `verify` and `report` take for a custody stream.
#[derive(clap::Args)]
pub struct ReplayFlags {}

impl ReplayFlags {
    pub fn given(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Sets `verifier.application`.
    pub fn add_to(self, verifier: Verifier) -> Result<Verifier, Failure> {
        Ok(verifier)
    }
}
