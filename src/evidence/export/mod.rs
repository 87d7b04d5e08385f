//! Exporting one stream from a log, as of its published checkpoint.

mod events;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde::Serialize;

use self::events::Copier;
use super::package::{self, AnchorProof, PackageWriter};
use crate::anchor::postings::{AnchorPage, Stage};
use crate::record::statement::CheckpointRecord;
use crate::record::{Period, StreamName, json};
use crate::remote::RemoteLog;

use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{Level, TileId};
use crate::verdict::{Code, Failure};

/// A verifier's endpoint may lag ours by a few anchors.
const FINAL_ANCHORS_PROVEN: usize = 4;
const MAX_ANCHOR_PAGES: usize = 1000;

/// What to export. The default is the whole stream.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Only the events recorded in this period, with the headers of their two neighbours.
    pub period: Period,
    /// Also the earlier headers, and the payloads in force when the period starts.
    pub with_state: bool,
    /// Also every entry of the log, for proving completeness.
    pub with_entries: bool,
}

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

pub fn export(
    log: &RemoteLog,
    stream: &StreamName,
    options: &ExportOptions,
    destination: &Path,
) -> Result<Exported, Failure> {
    let mut package = PackageWriter::create(destination)?;
    let record =
        log.record("published")?.ok_or_else(|| Code::REFUSED.because(format!("{log} is not a Moorlog server")))?;
    let tree = record.body.tree();
    let copied =
        Copier::new(log, tree, [package::EVENTS, package::EVENT_PROOFS]).copy_stream(stream, options, &mut package)?;
    if copied.last_seq.is_none() {
        return Err(match log.event_page(stream, "limit=1")?.0.first() {
            Some(_) => Code::UNREACHABLE
                .because(format!("these events of stream {stream} have not met the witness quorum yet")),
            None => Code::REFUSED.because(format!("stream {stream} has no events; check its name")),
        });
    }
    Copier::new(log, tree, [package::KEYS, package::KEY_PROOFS]).copy_stream(
        &StreamName::keys(),
        &ExportOptions::default(),
        &mut package,
    )?;
    if !options.period.is_all_time() {
        package.append(package::RANGE, [json::to_text(&options.period)])?;
    }
    if options.with_entries {
        for id in (0..).map_while(|bundle| TileId::in_tree(Level::Entries, bundle, tree.size)) {
            package.append_bytes(package::ENTRIES, &log.tile(id)?)?;
        }
    }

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
    Ok(Exported { stream: stream.clone(), events: copied.inside, checkpoint: tree, newer_events: copied.has_newer })
}

/// The sizes below `size` that may be a contract's last anchor at or below it, when the package is verified.
fn anchored_sizes(log: &RemoteLog, size: u64) -> Result<BTreeSet<u64>, Failure> {
    let mut anchors = Vec::new();
    let mut from = Some(0);
    for _ in 0..MAX_ANCHOR_PAGES {
        let Some(start) = from else { break };
        let page: AnchorPage = log.json(&format!("v1/anchors?from={start}&limit=1000"))?;
        // Nothing is kept whose size the log could choose.
        let below = page.anchors.iter().take(1000).filter(|anchor| (1..size).contains(&anchor.cut.size));
        anchors.extend(below.map(|anchor| (Hash::of(&[anchor.contract.as_bytes()]), anchor.stage, anchor.cut.size)));
        from = page.next_from;
    }
    let mut finals: HashMap<Hash, usize> = HashMap::new();
    let wanted = anchors.iter().rev().filter(|(contract, stage, _)| {
        let seen = finals.entry(*contract).or_default();
        *seen += usize::from(*stage == Stage::Final);
        *seen <= FINAL_ANCHORS_PROVEN
    });
    Ok(wanted.map(|(.., size)| *size).collect())
}
