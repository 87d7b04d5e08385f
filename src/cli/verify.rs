use std::path::PathBuf;

use super::foreign::{Foreign, given};
use super::notarize;
use super::output::{Output, verdict};
use super::questions::Questions;

use crate::evidence::read_policy;

use crate::support::text::{lenient_hex, printable};
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

/// Check an evidence package, the saved reply to one write, a .tlog-proof, a fork proof, Chio evidence or a Kairo trail
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  moorlog verify evidence.zip --policy policy.txt --stream agent-7
  moorlog verify evidence.zip --policy policy.txt --with-chain --rpc https://mainnet.base.org
  moorlog verify evidence.zip --policy policy.txt --complete --at 2026-06-15
  moorlog verify contract.pdf.tlog-proof --file contract.pdf --policy policy.txt")]
pub struct Verify {
    /// The evidence, or the object id of a Kairo trail
    path: PathBuf,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The digest that a proof is for
    #[arg(long, value_name = "HEX", value_parser = digest, conflicts_with = "file")]
    digest: Option<Hash>,
    /// The file whose SHA-256 a proof is for
    #[arg(long, value_name = "PATH")]
    file: Option<PathBuf>,
    #[command(flatten)]
    questions: Questions,
    #[command(flatten)]
    foreign: Foreign,
}

impl Verify {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let own = given([
            ("--policy", self.policy.is_some()),
            ("--digest", self.digest.is_some()),
            ("--file", self.file.is_some()),
        ]);
        if self.foreign.verify(&self.path, &[own, self.questions.given()].concat(), output)? {
            return Ok(());
        }
        let policy = self.policy.ok_or_else(|| Code::USAGE.because("give the log's policy with --policy FILE"))?;
        let mut verifier = self.questions.verifier(read_policy(&policy)?)?;
        let digest = match (self.digest, &self.file) {
            (Some(digest), _) => Some(digest),
            (None, Some(file)) => Some(notarize::digest_of(file)?),
            (None, None) => notarize::digest_beside(&self.path)?,
        };
        if let Some(digest) = digest {
            verifier = verifier.digest(digest);
        }
        let verified = verifier.verify_path(&self.path)?;
        let snapshot =
            verified.snapshot.as_ref().map(|snapshot| format!("\n\n{}", super::snapshot::describe(snapshot)));
        let listed = |lines: &[String]| lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  - ");
        let sections = verified
            .sections
            .iter()
            .filter(|section| !section.lines.is_empty())
            .map(|section| format!("\n\n{}:\n  - {}", section.title, listed(&section.lines)));
        let details: String = snapshot.into_iter().chain(sections).collect();
        output.success(&verified, verdict(&(verified.headline() + &details), &verified.findings));
        Ok(())
    }
}

fn digest(text: &str) -> Result<Hash, &'static str> {
    lenient_hex(text).map(Hex).ok_or("a digest is 64 hex digits")
}
