//! The checks that every kind of evidence shares, under one authenticated checkpoint.

use super::Verifier;
use super::alone::Alone;
use super::verified::{StreamSummary, Verified, Witnessed};
use crate::anchor::crosscheck::CrossCheck;
use crate::record::Timestamp;
use crate::record::event::Event;
use crate::record::keys::KeyHistory;
use crate::record::statement::Statement;
use crate::support::text::counted;
use crate::tlog::Hash;
use crate::tlog::policy::VerifiedCheckpoint;
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure, Findings};

/// What the evidence turned out to be about.
pub(super) enum Subject {
    Package(StreamSummary),
    Event(StreamSummary),
    Digest { digest: Hash, index: u64 },
}

pub(super) struct Checks<'a> {
    verifier: &'a Verifier,
    pub checkpoint: VerifiedCheckpoint,
    statement: Option<Statement>,
    pub alone: Alone<'a>,
    /// A chain that cannot be read is reported last, so that wrong evidence is still called wrong.
    chain: Option<Result<CrossCheck<'a>, Failure>>,
}

impl<'a> Checks<'a> {
    /// `statement` must have been authenticated, and be of the same tree.
    pub fn new(verifier: &'a Verifier, checkpoint: VerifiedCheckpoint, statement: Option<Statement>) -> Self {
        let chain = verifier
            .chain
            .as_ref()
            .map(|options| CrossCheck::start(&verifier.policy, &checkpoint, options, verifier.log.as_ref()));
        let alone = Alone {
            policy: &verifier.policy,
            origin: checkpoint.origin().into(),
            issued_at: statement.as_ref().map(|statement| statement.issued_at),
            keys: KeyHistory::default(),
        };
        Self { verifier, checkpoint, statement, alone, chain }
    }

    pub fn chain(&mut self) -> Option<&mut CrossCheck<'a>> {
        self.chain.as_mut()?.as_mut().ok()
    }

    pub fn check_included(
        &mut self,
        path: &mut SparseChecker,
        index: u64,
        entry: &[u8],
        proof: &[Hash],
    ) -> Result<(), Failure> {
        path.check(index, Hash::leaf(entry), proof).map_err(|error| {
            Code::INCLUSION.because(format!("it is not shown to be entry {index} of the checkpoint's tree: {error}"))
        })?;
        if let Some(chain) = self.chain() {
            chain.learn_from_path(path, index);
        }
        Ok(())
    }

    /// Checks that an event is in the tree, and on the right side of every anchor.
    pub fn check_placed(&mut self, path: &mut SparseChecker, event: &Event, proof: &[Hash]) -> Result<(), Failure> {
        self.check_included(path, event.header.index, &event.entry(), proof)?;
        self.chain().map_or(Ok(()), |chain| chain.check_time(event.header.index, event.header.recorded_at))
    }

    /// Asks for an anchor over an event that the answer depends on, soon after the time by which it is said to have existed.
    pub fn require_anchor(&mut self, seq: u64, index: u64, recorded_by: Timestamp) {
        if let Some(chain) = self.chain() {
            chain.require_cover(index, Some((seq, recorded_by)));
        }
    }

    /// Asks for an anchor soon after a time that the answer must be complete as of, unless the witnesses vouch for it.
    /// They cannot if the last event is dated later, since they do not see that date.
    pub fn require_sealed(&mut self, time: Timestamp, last_event: Timestamp) {
        let is_witnessed = last_event <= time && Some(time) <= self.checkpoint.latest_at().map(Timestamp::from_seconds);
        if let Some(chain) = self.chain().filter(|_| !is_witnessed) {
            chain.require_sealed(time);
        }
    }

    /// The time up to which the chain vouches that nothing is missing from the checkpoint.
    pub fn anchored_until(&self) -> Option<Timestamp> {
        self.chain.as_ref()?.as_ref().ok()?.complete_until()
    }

    /// Settles the chain, and words the pass.
    pub fn conclude(self, subject: Subject) -> Result<Verified, Failure> {
        let mut findings = Findings::default();
        let (kind, stream, digest, index) = match subject {
            Subject::Package(summary) => ("package", Some(summary.clone()), None, summary.head.index),
            Subject::Event(summary) => ("event", Some(summary.clone()), None, summary.head.index),
            Subject::Digest { digest, index } => ("digest", None, Some(digest), index),
        };
        match (&stream, digest) {
            (Some(summary), _) => describe_events(summary, kind == "package", self.verifier.complete, &mut findings),
            (_, Some(digest)) => {
                findings.prove("inclusion", format!("The digest {digest} is entry {index} of the checkpoint's tree."));
            }
            (None, None) => {}
        }
        let witnessed = Witnessed::describe(&self.checkpoint, &mut findings);
        if self.verifier.policy.accepts_besides(&witnessed.log) {
            let open =
                format!("That {} is the log that you mean: the policy lists others too; add --origin.", witnessed.log);
            findings.leave("origin", open);
        }
        match &self.statement {
            Some(statement) => {
                findings
                    .prove("statement", format!("The log's statement {} agrees with that checkpoint.", statement.seq));
                findings.leave(
                    "log_history",
                    "The log's other entries and earlier checkpoints; `moorlog audit` replays those.",
                );
            }
            None => {
                findings.leave("statement", "The checkpoint's chained statement, which a single proof does not carry.");
            }
        }
        let complete = self.verifier.complete;
        let complete_as_of =
            self.checkpoint.latest_at().map(Timestamp::from_seconds).max(self.anchored_until()).filter(|_| complete);
        let anchors = self
            .chain
            .map(|chain| chain?.finish(self.statement.as_ref(), &mut findings))
            .transpose()?
            .unwrap_or_default();
        let anchor = anchors.last().cloned();
        if let Some(time) = complete_as_of {
            findings.prove(
                "freshness",
                format!("The witnesses or an anchor vouch that this checkpoint was current at {time}."),
            );
            findings.leave("later_events", format!("Anything that was not witnessed or anchored by {time}."));
        } else if complete {
            findings.leave(
                "freshness",
                "How old this checkpoint is: no witness or anchor dates it, so the stream may have grown since.",
            );
        }
        match &anchor {
            Some(anchor) if stream.as_ref().is_some_and(|summary| summary.range.is_some()) => findings.prove("chain", format!("The events asked about existed by {anchor}, and no recorded time contradicts an anchor.")),
            Some(anchor) if stream.is_some() => findings.prove("chain", format!("All of it existed by {anchor}, and no recorded time contradicts an anchor.")),
            Some(anchor) => findings.prove("chain", format!("It existed by {anchor}.")),
            None => findings.leave("chain", "The anchors on the chain, which stop a rewrite by whoever holds every key; add --with-chain --rpc URL."),
        }
        if stream.is_some() {
            findings.leave("truth", "That what was recorded is true. occurredAt is the writer's word, and the exact recordedAt is the operator's.");
        }
        let complete = complete_as_of.is_some() && !stream.as_ref().is_some_and(StreamSummary::is_chosen_by_package);
        Ok(Verified {
            kind,
            witnessed,
            stream,
            digest,
            index,
            anchor,
            anchors,
            complete,
            complete_as_of,
            snapshot: None,
            sections: Vec::new(),
            findings,
        })
    }
}

fn describe_events(summary: &StreamSummary, is_chained: bool, is_complete: bool, findings: &mut Findings) {
    let StreamSummary { stream, range, events, erased, withheld, first, head, .. } = summary;
    let each = if first == head { "The event" } else { "Each event" };
    if erased + withheld < *events {
        findings.prove("payloads", format!("No payload was changed ({} checked).", events - erased - withheld));
    }
    findings.prove(
        "signatures",
        format!("{each} gives its hash, and is signed by a key that the log's key manifest made valid then."),
    );
    if is_chained {
        findings.prove(
            "hash_chain",
            format!("Events {} to {} of stream {stream} form an unbroken chain.", first.seq, head.seq),
        );
    } else {
        findings.leave(
            "hash_chain",
            format!("The link to the other events of stream {stream}; export the stream for that."),
        );
    }
    findings.prove("inclusion", format!("{each} is in the checkpoint's tree."));
    if let Some(range) = range {
        let end = if range.ends_before(head.recorded_at) {
            "an event after it shows where it ends"
        } else {
            "it runs to the last event shown"
        };
        if range.starts_after(head.recorded_at) && !is_complete {
            findings.leave("range", format!("Whether the period {range} has any event: those shown end before it."));
        } else {
            findings.prove("range", format!("No event is missing from the start of the period {range}, and {end}."));
        }
        let earlier = format!(
            " That those before event {} are older rests on the operator's clock, as far as no anchor bounds it.",
            first.seq
        );
        let earlier = if first.seq > 0 { earlier.as_str() } else { "" };
        findings.leave("outside_range", format!("Every event outside the period {range}.{earlier}"));
        if summary.is_chosen_by_package() {
            findings.leave(
                "chosen_range",
                "That this is the range that you need: the package chose it. Give --stream, --from and --to.",
            );
        }
    }
    if *erased > 0 {
        findings.prove("erased", format!("The stream records the erasure of {}.", counted(*erased, "missing payload")));
    }
    if *withheld > 0 {
        findings.leave(
            "withheld",
            format!("The content of {}, withheld from this evidence.", counted(*withheld, "payload")),
        );
    }
    if is_complete {
        let scope = range.map(|range| format!(" of the period {range}")).unwrap_or_default();
        findings.prove("completeness", format!("Among all the checkpoint's entries, each of these events and key manifests stands once, and none{scope} was left out of their unbroken run."));
        findings
            .leave("gaps", "That no event was logged after a skipped seq. Only its writer's receipt would show one.");
    } else {
        findings.leave("completeness", "Completeness: that the log holds no later event, second version of an event, or key revocation that was left out. For a package, add --complete.");
    }
}
