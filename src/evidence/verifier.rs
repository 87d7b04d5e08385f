//! What the user trusts and asks for, and which kind of evidence a path holds.

use std::path::Path;

use super::application::Application;
use super::package::{self, Package};
use super::{Verified, single};
use crate::anchor::reader::ChainOptions;
use crate::record::equivocation::{self, ForkProof};
use crate::record::event::MAX_EVENT_BYTES;
use crate::record::{Period, StreamName, Timestamp};
use crate::remote::{Location, RemoteLog};
use crate::support::files;
use crate::tlog::policy::Policy;
use crate::tlog::{Hash, proof};
use crate::verdict::{Code, Failure};

/// Room for the largest event and its proof, saved as UTF-16.
const MAX_TEXT_BYTES: u64 = 4 * MAX_EVENT_BYTES as u64;

/// Checks evidence against a policy, which is all that it trusts.
///
/// ```
/// # #[cfg(feature = "server")] {
/// # let log = moorlog::internals::ExampleLog::start()?;
/// # let (url, token) = (&log.url, log.token.clone());
/// # let client = moorlog::Client::new(url.parse()?, Some(token));
/// # let payload = moorlog::Canonical::parse(r#"{"decision": "blocked"}"#)?;
/// # let reply = client.append(moorlog::NewEvent::new("agent-7".parse()?, "guardrail.decision", payload))?.reply;
/// # let mut options = moorlog::ExportOptions::default();
/// # options.with_entries = true;
/// # client.export(&"agent-7".parse()?, &options, "evidence.zip".as_ref())?;
/// use moorlog::{Code, Policy, Verifier};
///
/// let policy = Policy::parse(&std::fs::read_to_string("policy.txt")?)?;
///
/// // A package: these are all the events of the stream.
/// let verifier = Verifier::new(policy.clone()).stream("agent-7".parse()?).complete();
/// let verified = verifier.verify_path("evidence.zip".as_ref())?;
/// assert!(verified.findings.proven.iter().any(|finding| finding.check == "completeness"));
/// for open in &verified.findings.not_checked {
///     println!("not checked: {}", open.detail);
/// }
///
/// // The reply to one write, as it came and after an edit.
/// let verifier = Verifier::new(policy);
/// verifier.verify_text(&reply)?;
/// let failure = verifier.verify_text(&reply.replace("blocked", "allowed")).unwrap_err();
/// assert_eq!(failure.code, Code::PAYLOAD_HASH);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Verifier {
    pub(super) policy: Policy,
    pub(super) stream: Option<StreamName>,
    pub(super) digest: Option<Hash>,
    pub(super) chain: Option<ChainOptions>,
    pub(super) log: Option<RemoteLog>,
    pub(super) complete: bool,
    pub(super) at: Option<Timestamp>,
    pub(super) period: Period,
    pub(crate) application: Option<Application>,
}

impl Verifier {
    /// A verifier that works offline.
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            stream: None,
            digest: None,
            chain: None,
            log: None,
            complete: false,
            at: None,
            period: Period::default(),
            application: None,
        }
    }

    /// Requires the evidence to be of this stream.
    #[must_use]
    pub fn stream(self, stream: StreamName) -> Self {
        Self { stream: Some(stream), ..self }
    }

    /// Requires the evidence to be of this digest. A bare tlog-proof needs one.
    #[must_use]
    pub fn digest(self, digest: Hash) -> Self {
        Self { digest: Some(digest), ..self }
    }

    /// Also proves that a package leaves no event out, from its own entries or those of [`Self::with_log`].
    #[must_use]
    pub fn complete(self) -> Self {
        Self { complete: true, ..self }
    }

    /// Also recomputes the state of a package's stream at this time.
    #[must_use]
    pub fn snapshot_at(self, time: Timestamp) -> Self {
        Self { at: Some(time), ..self }
    }

    /// Asks about the events of a package that were recorded in this period. The others are checked too.
    #[must_use]
    pub fn during(self, period: Period) -> Self {
        Self { period, ..self }
    }

    /// Also checks the evidence against the contracts that the policy pins.
    #[must_use]
    pub fn with_chain(self, options: ChainOptions) -> Self {
        Self { chain: Some(options), ..self }
    }

    /// Fetches from the log the proofs that the evidence lacks. The log is not trusted.
    #[must_use]
    pub fn with_log(self, log: Location, token: Option<String>) -> Self {
        Self { log: Some(RemoteLog::new(log, token)), ..self }
    }

    /// Verifies a package (a directory or a zip), the saved reply to one write, or a tlog-proof.
    pub fn verify_path(&self, path: &Path) -> Result<Verified, Failure> {
        match Package::open(path)? {
            Some(package) => Ok(package::verify(&package, self, &mut |_, _| Ok(()))?.0),
            None => self
                .verify_text(&files::read_text(path, MAX_TEXT_BYTES)?)
                .map_err(|failure| failure.within(path.display())),
        }
    }

    /// A fork proof never passes: it fails as a fork, or as no proof of one.
    fn judge_fork(&self, text: &str) -> Failure {
        if self.stream.is_some() || self.digest.is_some() || self.chain.is_some() {
            return Code::USAGE.because("a fork proof is checked with --policy alone");
        }
        ForkProof::parse(text)
            .and_then(|proof| proof.verify_with(&self.policy))
            .map_or_else(|failure| failure, Failure::from)
    }

    /// Verifies the reply to one write, or a tlog-proof. A valid fork proof fails with [`Code::FORK`].
    pub fn verify_text(&self, text: &str) -> Result<Verified, Failure> {
        Code::USAGE.require(
            !self.complete && self.at.is_none() && self.period.is_all_time(),
            || "--complete, --at, --from and --to need a package; see `moorlog export`",
        )?;
        // An application's own flags need a package too, and it refuses them for any stream but its own.
        if let Some(application) = &self.application {
            application(&StreamName::keys())?;
        }
        match text.trim_start() {
            start if start.starts_with('{') && is_fork_proof(text) => Err(self.judge_fork(text)),
            start if start.starts_with('{') => single::verify_reply(text, self),
            start if start.starts_with(proof::HEADER) => single::verify_proof(start, self),
            _ => {
                Err(Code::UNREADABLE.because("this is not an evidence package, the reply to a write, or a tlog-proof"))
            }
        }
    }
}

fn is_fork_proof(text: &str) -> bool {
    #[derive(serde::Deserialize)]
    struct Kind {
        format: String,
    }
    serde_json::from_str::<Kind>(text).is_ok_and(|kind| kind.format == equivocation::FORMAT)
}
