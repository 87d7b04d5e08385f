use std::path::PathBuf;

use serde_json::json;

use crate::cli::hsm::Hsm;
use crate::cli::output::Output;
use crate::record::Timestamp;
use crate::server::directory::LogDirectory;
use crate::store::Engine;
use crate::support::clock;
use crate::verdict::Failure;

/// Create a new log, with its keys, settings, policy and admin token
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moorlog init mylog --origin example.com/audit")]
pub struct Init {
    /// A new or empty directory
    dir: PathBuf,
    /// The log's permanent, unique name, best a URL without its scheme
    #[arg(long, value_name = "NAME")]
    origin: String,
    /// Where the log is kept. For PostgreSQL, name the database in `MOORLOG_POSTGRES_URL`
    #[arg(long, value_name = "ENGINE", default_value = "fjall")]
    store: Engine,
    #[command(flatten)]
    hsm: Hsm,
}

impl Init {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let now = Timestamp::from_millis(clock::from_environment().now_millis());
        let (directory, key) =
            LogDirectory::init(&self.dir, &self.origin, self.hsm.settings().as_ref(), self.store, now)?;
        output.success(
            json!({ "origin": self.origin, "vkey": key.to_string() }),
            format!(
                "Created the log {} with the verifier key\n{key}\n\nStart it:         moorlog serve {}\nWrite to it with: export MOORLOG_TOKEN=$(cat {})\nGive verifiers:   {}",
                self.origin,
                self.dir.display(),
                directory.token_path().display(),
                directory.policy_path().display()
            ),
        );
        Ok(())
    }
}
