use clap::ArgGroup;
use serde_json::json;

use crate::cli::common::{Server, start_time};
use crate::cli::output::Output;
use crate::record::{StreamName, Timestamp};
use crate::server::Erased;
use crate::support::text::counted;
use crate::verdict::Failure;

/// Remove payloads and their salts from the disk for good, and record that in the stream
#[derive(clap::Args)]
#[command(group(ArgGroup::new("which").required(true)), after_help = "Example:\n  moorlog erase --log http://127.0.0.1:8440 --stream user-42 --all --reason 'erasure request 1187'")]
pub struct Erase {
    #[command(flatten)]
    server: Server,
    /// The stream
    #[arg(long)]
    stream: StreamName,
    /// These events
    #[arg(long, group = "which", value_delimiter = ',')]
    seq: Option<Vec<u64>>,
    /// The events recorded before this time. A bare date is the start of that UTC day
    #[arg(long, group = "which", value_name = "TIME", value_parser = start_time)]
    before: Option<Timestamp>,
    /// Every event so far
    #[arg(long, group = "which")]
    all: bool,
    /// Recorded for good, so keep personal data out of it
    #[arg(long, default_value = "erased by the operator")]
    reason: String,
}

impl Erase {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let request = json!({ "reason": self.reason, "seqs": self.seq, "before": self.before, "all": self.all });
        let done: Erased = self.server.client()?.command(&format!("v1/streams/{}/erasures", self.stream), &request)?;
        output.success(&done, format!("Erased {} of stream {}.", counted(done.erased, "payload"), self.stream));
        Ok(())
    }
}
