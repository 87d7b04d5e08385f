//! Exporting one stream from a log, as of its published checkpoint.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde::Serialize;

use super::package::{self, AnchorProof, PackageWriter, ProofLine};
use crate::anchor::postings::{AnchorPage, Progress, Stage};
use crate::log::remote::RemoteLog;
use crate::record::statement::CheckpointRecord;
use crate::record::{StreamName, json};
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::prove::Subtrees;
use crate::tlog::sparse::{self, SparseChecker};
use crate::verdict::{Code, Failure};

/// A verifier's endpoint may lag ours by a few anchors.
const FINAL_ANCHORS_PROVEN: usize = 4;
const MAX_ANCHOR_PAGES: usize = 1000;

/// What went into a package.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Exported {
    /// The stream.
    pub stream: StreamName,
    /// How many of its events.
    pub events: u64,
    /// The tree that they are proven to be in.
    pub checkpoint: TreeHead,
    /// Whether the stream has events that the published checkpoint does not cover yet.
    pub newer_events: bool,
}

pub fn export(log: &RemoteLog, stream: &StreamName, destination: &Path) -> Result<Exported, Failure> {
    let mut package = PackageWriter::create(destination)?;
    let record =
        log.record("published")?.ok_or_else(|| Code::REFUSED.because(format!("{log} is not a Moorlog server")))?;
    let tree = record.body.tree();
    let (events, newer_events) =
        copy_stream(log, stream, tree, &mut package, [package::EVENTS, package::EVENT_PROOFS])?;
    match (events, newer_events) {
        (0, true) => {
            return Err(
                Code::UNREACHABLE.because(format!("no event of stream {stream} has met the witness quorum yet"))
            );
        }
        (0, false) => return Err(Code::REFUSED.because(format!("stream {stream} has no events; check its name"))),
        _ => {}
    }
    copy_stream(log, &StreamName::keys(), tree, &mut package, [package::KEYS, package::KEY_PROOFS])?;

    let tiles = log.tree(tree.size);
    let prove = |size| {
        Ok(json::to_text(&AnchorProof {
            size,
            root: tiles.head(size)?.root,
            hashes: tiles.consistency(size, tree.size)?,
        }))
    };
    let proofs: Result<Vec<_>, Failure> = anchored_sizes(log, tree.size)?.into_iter().map(prove).collect();
    package.append(package::ANCHOR_PROOFS, proofs?)?;
    package.append(package::CHECKPOINT, [json::to_text(&CheckpointRecord { consistency: None, ..record })])?;
    package.append(package::README, include_str!("README.txt").lines().map(str::to_owned))?;
    package.finish()?;
    Ok(Exported { stream: stream.clone(), events, checkpoint: tree, newer_events })
}

/// Gives the number of events copied, and whether there are more past the tree.
fn copy_stream(
    log: &RemoteLog,
    stream: &StreamName,
    tree: TreeHead,
    package: &mut PackageWriter,
    [events, proofs]: [&'static str; 2],
) -> Result<(u64, bool), Failure> {
    let (mut path, mut previous, mut count) = (SparseChecker::new(tree), None, 0);
    for event in log.events(stream) {
        let event = event?;
        let index = event.header.index;
        if index >= tree.size {
            return Ok((count, true));
        }
        // A damaged answer should fail now, not in front of an auditor.
        let hashes = sparse::prove(&log.tree(tree.size), tree.size, previous, index)?;
        let included =
            path.check(index, Hash::leaf(&event.entry()), &hashes).map_err(|error| Code::INCLUSION.because(error));
        included.and(event.check_hashes()).map_err(|failure| {
            failure.at_index(index).within(format!("event {count} of stream {stream}, as {log} serves it"))
        })?;
        package.append(events, [event.to_json()])?;
        package.append(proofs, [json::to_text(&ProofLine { hashes })])?;
        (previous, count) = (Some(index), count + 1);
    }
    Ok((count, false))
}

/// The sizes below `size` that may be a contract's last anchor at or below it, when the package is verified.
fn anchored_sizes(log: &RemoteLog, size: u64) -> Result<BTreeSet<u64>, Failure> {
    let mut anchors: Vec<Progress> = Vec::new();
    let mut from = Some(0);
    for _ in 0..MAX_ANCHOR_PAGES {
        let Some(start) = from else { break };
        let page: AnchorPage = log.json(&format!("v1/anchors?from={start}&limit=1000"))?;
        anchors.extend(page.anchors.into_iter().filter(|anchor| (1..size).contains(&anchor.cut.size)));
        from = page.next_from;
    }
    let mut finals: HashMap<&str, usize> = HashMap::new();
    let wanted = anchors.iter().rev().filter(|anchor| {
        let seen = finals.entry(&anchor.contract).or_default();
        *seen += usize::from(anchor.stage == Stage::Final);
        *seen <= FINAL_ANCHORS_PROVEN
    });
    Ok(wanted.map(|anchor| anchor.cut.size).collect())
}
