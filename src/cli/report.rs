use std::path::PathBuf;

use clap::ValueEnum;

use super::output::Output;
use super::questions::Questions;
use crate::evidence::read_policy;
use crate::evidence::report::{self, Format};
use crate::record::Timestamp;
use crate::support::clock;
use crate::verdict::{Code, Failure};

/// Verify a package, and if it passes, write a report as JSON, CSV, HTML or PDF
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moorlog report evidence.zip --policy policy.txt --complete --at 2026-06-15 --out june.pdf"
)]
pub struct Report {
    /// The evidence package
    path: PathBuf,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// [default: by the ending of --out]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    questions: Questions,
}

impl Report {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let format = self.format.or_else(|| Format::from_str(self.out.extension()?.to_str()?, true).ok());
        let format =
            format.ok_or_else(|| Code::USAGE.because("end --out in .json, .csv, .html or .pdf, or give --format"))?;
        let (verifier, now) = (
            self.questions.verifier(read_policy(&self.policy)?)?,
            Timestamp::from_millis(clock::from_environment().now_millis()),
        );
        let verified = report::write(&verifier, &self.path, format, &self.out, now)?;
        output.success(
            &verified,
            format!("OK: {}\nWrote {}, which lists what was not checked.", verified.headline(), self.out.display()),
        );
        Ok(())
    }
}
