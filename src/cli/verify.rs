use std::path::PathBuf;

use super::output::{Output, verdict};
use super::questions::Questions;

use crate::server::directory::read_policy;
use crate::support::files;
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};
use crate::verdict::Failure;

/// Check an evidence package, the saved reply to one write, or a .tlog-proof
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  moorlog verify evidence.zip --policy policy.txt --stream agent-7
  moorlog verify evidence.zip --policy policy.txt --with-chain --rpc https://mainnet.base.org
  moorlog verify evidence.zip --policy policy.txt --complete --at 2026-06-15
  moorlog verify contract.pdf.tlog-proof --file contract.pdf --policy policy.txt")]
pub struct Verify {
    /// The evidence
    path: PathBuf,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// The digest that a proof is for
    #[arg(long, value_name = "HEX", value_parser = digest, conflicts_with = "file")]
    digest: Option<Hash>,
    /// The file whose SHA-256 a proof is for
    #[arg(long, value_name = "PATH")]
    file: Option<PathBuf>,
    #[command(flatten)]
    questions: Questions,
}

impl Verify {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let mut verifier = self.questions.verifier(read_policy(&self.policy)?)?;
        if let Some(digest) = self.file.as_deref().map(files::sha256).transpose()?.map(Hex).or(self.digest) {
            verifier = verifier.digest(digest);
        }
        let verified = verifier.verify_path(&self.path)?;
        let snapshot =
            verified.snapshot.as_ref().map(|snapshot| format!("\n\n{}", super::snapshot::describe(snapshot)));
        output.success(&verified, verdict(&(verified.headline() + &snapshot.unwrap_or_default()), &verified.findings));
        Ok(())
    }
}

fn digest(text: &str) -> Result<Hash, &'static str> {
    lenient_hex(text).map(Hex).ok_or("a digest is 64 hex digits")
}
