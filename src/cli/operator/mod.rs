//! The commands of a log's operator, which the feature `server` brings.

mod anchor;
mod backup;
mod demo;
mod erase;
mod guard;
mod init;
mod keys;
mod serve;
mod signer;
mod token;

use super::output::Output;
use crate::verdict::Failure;

/// In the help, the rarer commands follow those of writers and auditors.
const LATE: usize = 100;

#[derive(clap::Subcommand)]
pub enum Operator {
    Demo(demo::Demo),
    Init(init::Init),
    Serve(serve::Serve),
    #[command(display_order = LATE)]
    Erase(erase::Erase),
    #[command(display_order = LATE)]
    Backup(backup::Backup),
    #[command(display_order = LATE)]
    Restore(backup::Restore),
    #[command(subcommand, display_order = LATE)]
    Anchor(anchor::Anchor),
    #[command(subcommand, display_order = LATE)]
    Keys(keys::Keys),
    #[command(subcommand, display_order = LATE)]
    Token(token::Token),
    #[command(display_order = LATE)]
    Signer(signer::Signer),
    #[command(subcommand, display_order = LATE)]
    Guard(guard::Guard),
}

impl Operator {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Demo(command) => command.run(),
            Self::Init(command) => command.run(output),
            Self::Serve(command) => command.run(output),
            Self::Erase(command) => command.run(output),
            Self::Backup(command) => command.run(output),
            Self::Restore(command) => command.run(output),
            Self::Anchor(command) => command.run(output),
            Self::Keys(command) => command.run(output),
            Self::Token(command) => command.run(output),
            Self::Signer(command) => command.run(output),
            Self::Guard(command) => command.run(output),
        }
    }
}
