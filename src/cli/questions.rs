//! What `verify` and `report` are asked to prove.

use super::common::{Chain, Origin, Quiet, Range, Token, end_time};
use super::custody::ReplayFlags;
use super::foreign::given;
use crate::evidence::Verifier;
use crate::record::{StreamName, Timestamp};
use crate::remote::Location;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

#[derive(clap::Args)]
pub struct Questions {
    /// Fail unless the evidence is of this stream
    #[arg(long)]
    stream: Option<StreamName>,
    /// Prove that no event was left out, from the entries in the package or at --log
    #[arg(long)]
    complete: bool,
    /// Recompute the stream's state at this time. A bare date is the end of that UTC day
    #[arg(long, value_name = "TIME", value_parser = end_time)]
    at: Option<Timestamp>,
    #[command(flatten)]
    range: Range,
    #[command(flatten)]
    origin: Origin,
    #[command(flatten)]
    chain: Chain,
    /// The log or a mirror of it, for its entries, and for the proofs that reach anchors newer than the evidence
    #[arg(long, value_name = "URL", value_parser = Quiet::<Location>::new())]
    log: Option<Location>,
    #[command(flatten)]
    token: Token,
    #[command(flatten)]
    custody: ReplayFlags,
}

impl Questions {
    /// The flags that were given, for evidence that could not honour them.
    pub fn given(&self) -> Vec<&'static str> {
        let own = given([
            ("--origin", self.origin.origin.is_some()),
            ("--stream", self.stream.is_some()),
            ("--complete", self.complete),
            ("--at", self.at.is_some()),
            ("--from", self.range.from.is_some()),
            ("--to", self.range.to.is_some()),
            ("--with-chain", self.chain.with_chain),
            ("--log", self.log.is_some()),
            ("--token-file", self.token.token_file.is_some()),
        ]);
        [own, self.custody.given()].concat()
    }

    pub fn verifier(self, policy: Policy) -> Result<Verifier, Failure> {
        let policy = self.origin.pin(policy)?;
        let (mut verifier, chain) = (Verifier::new(policy).during(self.range.period()?), self.chain.options()?);
        Code::USAGE.require(
            self.log.is_none() || self.complete || chain.is_some(),
            || "--log is used by --complete and --with-chain, and neither was given",
        )?;
        if let Some(stream) = self.stream {
            verifier = verifier.stream(stream);
        }
        if self.complete {
            verifier = verifier.complete();
        }
        if let Some(time) = self.at {
            verifier = verifier.snapshot_at(time);
        }
        if let Some(options) = chain {
            verifier = verifier.with_chain(options);
        }
        if let Some(log) = self.log {
            verifier = verifier.with_log(log, self.token.read()?);
        }
        self.custody.add_to(verifier)
    }
}
