use super::common::{Server, end_time};
use super::output::{Output, progress};
use crate::record::{StreamName, Timestamp};
use crate::support::text::printable;
use crate::verdict::Failure;

/// Ask a log for a stream's state at one time. To prove it, use `moorlog verify --at`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moorlog snapshot --log http://127.0.0.1:8440 --stream agent-7 --at 2026-06-15")]
pub struct Snapshot {
    #[command(flatten)]
    server: Server,
    /// The stream
    #[arg(long)]
    stream: StreamName,
    /// A bare date is the end of that UTC day [default: now]
    #[arg(long, value_name = "TIME", value_parser = end_time)]
    at: Option<Timestamp>,
}

impl Snapshot {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let snapshot = self.server.client()?.snapshot(&self.stream, self.at)?;
        progress("This is the log's word, and is not verified.");
        output.success(&snapshot, describe(&snapshot));
        Ok(())
    }
}

pub fn describe(snapshot: &crate::record::snapshot::Snapshot) -> String {
    snapshot.lines().iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  ")
}
