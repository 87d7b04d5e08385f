//! `moorlog custody`.

mod commands;
mod keyring;
mod queries;
mod remote;
mod replay_flags;
mod session;

use std::path::PathBuf;

use serde_json::json;

use self::keyring::Keyring;
pub use self::replay_flags::ReplayFlags;
use super::output::Output;
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};
use crate::verdict::Failure;

/// Authorise transfers by policy: owners, custodians, limits and receipts
#[derive(clap::Subcommand)]
#[command(
    after_help = "Examples:\n  moorlog custody keygen owner\n  moorlog custody create --mode 66 --account treasury --keys owner --log http://127.0.0.1:8440\n  moorlog custody show --account treasury --log http://127.0.0.1:8440"
)]
pub enum Custody {
    /// Make a keyring with a new identity, and print the identity
    #[command(after_help = "Example:\n  moorlog custody keygen owner")]
    Keygen {
        /// A new or empty directory
        directory: PathBuf,
    },
    /// Print a keyring's identity
    #[command(after_help = "Example:\n  moorlog custody identity owner")]
    Identity {
        /// The keyring
        directory: PathBuf,
    },
    #[command(flatten)]
    Command(Box<commands::Commands>),
    #[command(flatten)]
    Query(Box<queries::Queries>),
}

impl Custody {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let keyring = match self {
            Self::Keygen { directory } => Keyring::create(&directory)?,
            Self::Identity { directory } => Keyring::open(&directory)?,
            Self::Command(command) => return command.run(output),
            Self::Query(query) => return query.run(output),
        };
        output.success(json!({ "identity": keyring.identity() }), keyring.identity());
        Ok(())
    }
}

fn hash(text: &str) -> Result<Hash, &'static str> {
    lenient_hex(text).map(Hex).ok_or("expected 64 hex digits")
}
