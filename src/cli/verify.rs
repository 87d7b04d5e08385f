use std::path::PathBuf;

use super::common::{Chain, Quiet, Token};
use super::foreign::Foreign;
use super::notarize;
use super::output::{Output, verdict};
use crate::evidence::{Location, Verified, Verifier};
use crate::record::StreamName;
use crate::server::directory::read_policy;

use crate::support::text::{counted, lenient_hex};
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

/// Check an evidence package, the saved reply to one write, or a .tlog-proof
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  moorlog verify evidence.zip --policy policy.txt --stream agent-7
  moorlog verify evidence.zip --policy policy.txt --with-chain --rpc https://mainnet.base.org
  moorlog verify contract.pdf.tlog-proof --file contract.pdf --policy policy.txt")]
pub struct Verify {
    /// The evidence
    path: PathBuf,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Fail unless the evidence is of this stream
    #[arg(long)]
    stream: Option<StreamName>,
    /// The digest that a proof is for
    #[arg(long, value_name = "HEX", value_parser = digest, conflicts_with = "file")]
    digest: Option<Hash>,
    /// The file whose SHA-256 a proof is for
    #[arg(long, value_name = "PATH")]
    file: Option<PathBuf>,
    #[command(flatten)]
    chain: Chain,
    /// Fetch from this log the proofs that reach anchors newer than the evidence
    #[arg(long, value_name = "URL", requires = "with_chain", value_parser = Quiet::<Location>::new())]
    log: Option<Location>,
    #[command(flatten)]
    token: Token,
    #[command(flatten)]
    foreign: Foreign,
}

impl Verify {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let given = [
            ("--policy", self.policy.is_some()),
            ("--stream", self.stream.is_some()),
            ("--digest", self.digest.is_some()),
            ("--file", self.file.is_some()),
            ("--with-chain", self.chain.with_chain),
        ];
        let given: Vec<_> = given.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag)).collect();
        if self.foreign.verify(&self.path, &given, output)? {
            return Ok(());
        }
        let policy = self.policy.ok_or_else(|| Code::USAGE.because("give the log's policy with --policy FILE"))?;
        let mut verifier = Verifier::new(read_policy(&policy)?);
        if let Some(stream) = self.stream {
            verifier = verifier.stream(stream);
        }
        let digest = match (self.digest, &self.file) {
            (Some(digest), _) => Some(digest),
            (None, Some(file)) => Some(notarize::digest_of(file)?),
            (None, None) => notarize::digest_beside(&self.path)?,
        };
        if let Some(digest) = digest {
            verifier = verifier.digest(digest);
        }
        if let Some(options) = self.chain.options()? {
            verifier = verifier.with_chain(options);
        }
        if let Some(log) = self.log {
            verifier = verifier.with_log(log, self.token.read()?);
        }
        let verified = verifier.verify_path(&self.path)?;
        output.success(&verified, verdict(&headline(&verified), &verified.findings));
        Ok(())
    }
}

fn headline(verified: &Verified) -> String {
    let subject = match &verified.stream {
        Some(summary) if verified.kind == "event" => format!("event {} of stream {}", summary.head.seq, summary.stream),
        Some(summary) => format!("{} of stream {}", counted(summary.events, "event"), summary.stream),
        None => format!("the digest at entry {}", verified.index),
    };
    format!("{subject} in the log {}", verified.witnessed.log)
}

fn digest(text: &str) -> Result<Hash, &'static str> {
    lenient_hex(text).map(Hex).ok_or("a digest is 64 hex digits")
}
