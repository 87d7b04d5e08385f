use std::path::PathBuf;

use super::common::{Range, Server};
use super::output::Output;
use crate::evidence::export::ExportOptions;
use crate::record::StreamName;
use crate::support::text::counted;
use crate::verdict::Failure;

/// Write a stream's evidence package, which verifies with no server
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  moorlog export --log http://127.0.0.1:8440 --stream agent-7 --out evidence.zip
  moorlog export --log http://127.0.0.1:8440 --stream agent-7 --from 2026-06-15 --with-state --with-entries --out june.zip")]
pub struct Export {
    #[command(flatten)]
    server: Server,
    /// The stream to export
    #[arg(long)]
    stream: StreamName,
    /// A new directory, or a file that ends in .zip
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    #[command(flatten)]
    range: Range,
    /// Add the earlier headers, and the payloads in force at --from, so that snapshots can be verified
    #[arg(long, requires = "from")]
    with_state: bool,
    /// Add the hashes of the whole log, so that `verify --complete` needs no server
    #[arg(long)]
    with_entries: bool,
}

impl Export {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let options = ExportOptions {
            period: self.range.period()?,
            with_state: self.with_state,
            with_entries: self.with_entries,
        };
        let exported = self.server.client()?.export(&self.stream, &options, &self.out)?;
        let newer = if exported.newer_events {
            " Newer events were left out: the published checkpoint did not cover them yet."
        } else {
            ""
        };
        output.success(
            &exported,
            format!(
                "Exported {} of stream {} to {}.{newer}",
                counted(exported.events, "event"),
                self.stream,
                self.out.display()
            ),
        );
        Ok(())
    }
}
