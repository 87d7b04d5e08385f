//! What a pass says.

use serde::Serialize;

use super::Section;
use crate::anchor::reader::LocatedAnchor;
use crate::record::event::Event;
use crate::record::snapshot::Snapshot;
use crate::record::{Period, StreamName, Timestamp};
use crate::support::text::{counted, excerpt};
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::VerifiedCheckpoint;
use crate::verdict::Findings;

/// Evidence that passed. Only [`super::Verifier`] makes one.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Verified {
    /// `package`, `event` or `digest`.
    pub kind: &'static str,
    /// The log and the checkpoint that the evidence rests on.
    #[serde(flatten)]
    pub witnessed: Witnessed,
    /// The events, unless the evidence is of a digest.
    #[serde(flatten)]
    pub stream: Option<StreamSummary>,
    /// The digest, if the evidence is of one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<Hash>,
    /// The place in the log of the digest, or of the last event.
    pub index: u64,
    /// The anchor by which it all existed, if the chain was checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anchor: Option<LocatedAnchor>,
    /// Each anchor that is the first over some event, for reports.
    #[serde(skip)]
    pub(super) anchors: Vec<LocatedAnchor>,
    /// Whether completeness was proven as of a vouched time, for the whole stream or a range that the auditor chose.
    pub complete: bool,
    /// The time as of which the package leaves nothing out of its range, by the witnesses or an anchor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub complete_as_of: Option<Timestamp>,
    /// The stream's state, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<Snapshot>,
    /// What an application of the log has to add.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<Section>,
    /// What was proven, and what was not checked.
    #[serde(flatten)]
    pub findings: Findings,
}

/// An authenticated checkpoint.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Witnessed {
    /// The log's origin.
    pub log: String,
    /// The size and root.
    pub checkpoint: TreeHead,
    /// The policy's witnesses that cosigned it.
    pub witnesses: Vec<Cosigner>,
    /// The time by which a quorum had seen it. Absent under `quorum none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witnessed_by: Option<Timestamp>,
}

/// One valid cosignature.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Cosigner {
    /// The witness's name in the policy.
    pub name: String,
    /// When it cosigned.
    pub time: Timestamp,
}

/// The events that passed.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct StreamSummary {
    /// Their stream.
    pub stream: StreamName,
    /// The period that was asked for, or that the package is of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Period>,
    /// Who chose that period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range_chosen_by: Option<Chooser>,
    /// How many events lie in it.
    pub events: u64,
    /// How many of those lack their payload, with an erasure that accounts for it.
    pub erased: u64,
    /// How many lack it without one.
    pub withheld: u64,
    /// The first event of the evidence, which may lie before the period.
    pub first: EventMark,
    /// The last, which may lie after it.
    pub head: EventMark,
}

/// Who chose a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Chooser {
    /// Whoever asked for the verification.
    Auditor,
    /// Whoever made or handed over the package chose at least one end.
    Package,
}

impl StreamSummary {
    pub(super) fn is_chosen_by_package(&self) -> bool {
        self.range_chosen_by == Some(Chooser::Package)
    }
}

/// What identifies one event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct EventMark {
    /// Its place in the stream.
    pub seq: u64,
    /// Its place in the log.
    pub index: u64,
    /// Its hash.
    pub hash: Hash,
    /// When the log says that it was recorded.
    pub recorded_at: Timestamp,
}

impl Verified {
    /// What passed, in a phrase.
    pub fn headline(&self) -> String {
        let subject = match &self.stream {
            Some(summary) if self.kind == "event" => format!("event {} of stream {}", summary.head.seq, summary.stream),
            Some(summary) => format!(
                "{} of stream {}{}{}",
                counted(summary.events, "event"),
                summary.stream,
                summary.range.map(|range| format!(" {range}")).unwrap_or_default(),
                if summary.is_chosen_by_package() { " (a range that the package chose)" } else { "" }
            ),
            None => format!("the digest at entry {}", self.index),
        };
        let is_scanned = self.findings.proven.iter().any(|finding| finding.check == "completeness");
        let completeness = match (is_scanned, self.complete_as_of) {
            (true, Some(time)) => format!(", complete as of {time}"),
            (true, None) => ", complete up to a checkpoint of unproven age".into(),
            (false, _) => String::new(),
        };
        format!("{subject} in the log {}{completeness}", self.witnessed.log)
    }

    pub(super) fn describe_snapshot(&mut self) {
        let Some(snapshot) = &self.snapshot else { return };
        self.findings.prove(
            "snapshot",
            format!("The state at {} follows from the signed effects of these events.", snapshot.at),
        );
        if !snapshot.unavailable.is_empty() {
            self.findings.leave(
                "unavailable",
                format!(
                    "The value of {} in that state, whose payload is gone.",
                    counted(snapshot.unavailable.len() as u64, "key")
                ),
            );
        }
    }
}

impl EventMark {
    pub(super) fn of(event: &Event) -> Self {
        Self {
            seq: event.header.seq,
            index: event.header.index,
            hash: event.hash,
            recorded_at: event.header.recorded_at,
        }
    }
}

impl Witnessed {
    /// Summarises a checkpoint, and adds what its signatures prove to `findings`.
    pub(crate) fn describe(checkpoint: &VerifiedCheckpoint, findings: &mut Findings) -> Self {
        let (log, tree) = (checkpoint.origin().to_owned(), checkpoint.tree());
        let cosigner =
            |(name, time): &(String, u64)| Cosigner { name: name.clone(), time: Timestamp::from_seconds(*time) };
        let witnesses: Vec<_> = checkpoint.cosigners().iter().map(cosigner).collect();
        let witnessed_by = checkpoint.witnessed_by().map(Timestamp::from_seconds);
        findings.prove(
            "checkpoint",
            format!("The log {log} signed the checkpoint of {} with root {}.", counted(tree.size, "entry"), tree.root),
        );
        if let Some(time) = witnessed_by {
            let names: Vec<_> = witnesses.iter().map(|witness| excerpt(&witness.name)).collect();
            findings.prove(
                "quorum",
                format!("A quorum of witnesses had seen it by {time} (cosigned by {}).", names.join(", ")),
            );
        } else {
            findings.leave(
                "quorum",
                "That others see the same log: the policy says `quorum none`, so no witness was required.",
            );
        }
        Self { log, checkpoint: tree, witnesses, witnessed_by }
    }
}
