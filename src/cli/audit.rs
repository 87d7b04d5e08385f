use std::path::PathBuf;

use serde::Serialize;

use super::common::{Chain, Origin, Quiet, Token};
use super::fork::save_fork_proof;
use super::output::{Output, verdict};
use crate::anchor::audit::audit_with_chain;
use crate::anchor::reader::LocatedAnchor;
use crate::evidence::Witnessed;
use crate::evidence::read_policy;
use crate::remote::audit::audit;
use crate::remote::{Location, RemoteLog};
use crate::support::text::counted;
use crate::verdict::{Failure, Findings};

/// Replay a whole log: every entry, tile and checkpoint link
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moorlog audit --log http://127.0.0.1:8440 --policy policy.txt")]
pub struct Audit {
    /// The log's URL, or a directory of its tiles
    #[arg(long, value_name = "URL", value_parser = Quiet::<Location>::new())]
    log: Location,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Where to save the proof, if a fork is found
    #[arg(long, value_name = "FILE", default_value = "fork-proof.json")]
    fork_proof: PathBuf,
    #[command(flatten)]
    origin: Origin,
    #[command(flatten)]
    chain: Chain,
    #[command(flatten)]
    token: Token,
}

#[derive(Serialize)]
struct Audited {
    #[serde(flatten)]
    witnessed: Witnessed,
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    digests: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    checkpoints: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    anchor: Option<LocatedAnchor>,
    #[serde(flatten)]
    findings: Findings,
}

impl Audit {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let path = self.fork_proof.clone();
        self.replay(output).map_err(|failure| save_fork_proof(failure, &path))
    }

    fn replay(self, output: Output) -> Result<(), Failure> {
        let (policy, log) =
            (self.origin.pin(read_policy(&self.policy)?)?, RemoteLog::new(self.log, self.token.read()?));
        let mut findings = Findings::default();
        let (audit, anchor) = if let Some(options) = self.chain.options()? {
            audit_with_chain(&log, &policy, &options, &mut findings).map(|(audit, anchor)| (audit, Some(anchor)))?
        } else {
            findings.leave("chain", "The anchors on the chain; add --with-chain --rpc URL.");
            (audit(&log, &policy, &mut findings, &mut |_| Ok(()))?, None)
        };
        findings.leave("unpublished", "Entries that came after the published checkpoint.");
        let witnessed = Witnessed::describe(&audit.checkpoint, &mut findings);
        let text = verdict(
            &format!("{} in the log {}", counted(witnessed.checkpoint.size, "entry"), witnessed.log),
            &findings,
        );
        let ((events, digests), checkpoints) =
            (audit.counts.unzip(), audit.statement.map(|statement| statement.seq + 1));
        output.success(Audited { witnessed, events, digests, checkpoints, anchor, findings }, text);
        Ok(())
    }
}
