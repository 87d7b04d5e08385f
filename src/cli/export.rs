use std::path::PathBuf;

use super::common::Server;
use super::output::Output;
use crate::record::StreamName;
use crate::support::text::counted;
use crate::verdict::Failure;

/// Write a stream's evidence package, which verifies with no server
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moorlog export --log http://127.0.0.1:8440 --stream agent-7 --out evidence.zip")]
pub struct Export {
    #[command(flatten)]
    server: Server,
    /// The stream to export
    #[arg(long)]
    stream: StreamName,
    /// A new directory, or a file that ends in .zip
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
}

impl Export {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let exported = self.server.client()?.export(&self.stream, &self.out)?;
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
