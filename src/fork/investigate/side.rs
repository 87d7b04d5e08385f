//! One of the two views under investigation, and whatever came with it.

use serde::Serialize;

use crate::record::equivocation::Prefix;
use crate::record::event::Event;
use crate::record::{StreamName, Timestamp};
use crate::remote::view::View;
use crate::remote::{Location, RemoteLog};
use crate::support::text::shortened;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::merkle::{TreeHead, check_inclusion};
use crate::tlog::partial::PartialTree;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;
use crate::tlog::{Hash, Hex, tiles};
use crate::verdict::{Code, Failure};

/// How many entries from the split on are listed.
const LISTED: usize = 20;

pub struct Side {
    pub label: String,
    pub view: View,
    /// Other checkpoints from the same source, for their cosignatures.
    pub also_shown: Vec<Checkpoint>,
    pub source: Source,
}

pub enum Source {
    Log(Box<RemoteLog>),
    /// A package reveals the nodes on its events' paths, and a lone checkpoint only its root.
    Known(PartialTree, Vec<Affected>),
}

/// An entry that is proven to be in one side's tree.
#[derive(Clone, Serialize)]
pub struct Affected {
    pub index: u64,
    pub entry: String,
    #[serde(flatten)]
    pub event: Option<AffectedEvent>,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AffectedEvent {
    pub stream: StreamName,
    pub seq: u64,
    pub event_type: String,
    pub recorded_at: Timestamp,
    /// Its start, made safe to print.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payload: Option<String>,
}

impl Affected {
    /// For an event whose hashes and inclusion have been checked.
    pub fn event(event: &Event) -> Self {
        let header = &event.header;
        let payload = event.content.as_ref().map(|content| shortened(content.payload.as_str(), 300));
        let details = AffectedEvent {
            stream: header.stream.clone(),
            seq: header.seq,
            event_type: shortened(&header.event_type, 200),
            recorded_at: header.recorded_at,
            payload,
        };
        Self { index: header.index, entry: hex::encode(event.entry()), event: Some(details) }
    }
}

impl Side {
    /// The newest checkpoint that a log has signed, whether or not it has a quorum.
    pub fn of_log(location: Location, token: Option<String>, policy: &Policy) -> Result<Self, Failure> {
        let log = RemoteLog::new(location, token);
        let (view, also_shown) = (View::fetch(&log, "latest", policy)?, log.checkpoint().into_iter().collect());
        Ok(Self { label: log.to_string(), view, also_shown, source: Source::Log(Box::new(log)) })
    }

    pub fn of_view(label: String, view: View) -> Self {
        Self { label, source: Source::Known(PartialTree::new(view.tree()), Vec::new()), view, also_shown: Vec::new() }
    }

    pub fn log(&self) -> Option<&RemoteLog> {
        match &self.source {
            Source::Log(log) => Some(log),
            Source::Known(..) => None,
        }
    }

    /// Whether `tree` is part of this side's history, if that can be proven either way.
    pub fn holds(&self, tree: &TreeHead) -> Option<bool> {
        let ours = self.view.tree();
        let prefix = (tree.size <= ours.size).then(|| Prefix::of(self, tree.size, &ours).ok().flatten());
        Some(prefix??.root == tree.root)
    }

    /// The statement numbered `seq`, if this side can show it.
    pub fn statement(&self, seq: u64, policy: &Policy) -> Option<View> {
        let is_it = |view: &View| {
            view.record
                .as_ref()
                .is_some_and(|record| record.body.seq == seq && record.body.log == self.view.checkpoint.origin)
        };
        Some(self.view.clone())
            .filter(is_it)
            .or_else(|| View::of_record(self.log()?.record(seq).ok()??, policy).ok().filter(is_it))
    }

    /// The first entries from `start` on, as far as they may be read.
    pub fn affected(&self, start: u64) -> Result<Vec<Affected>, Failure> {
        let (log, tree) = match &self.source {
            Source::Known(_, events) => {
                return Ok(events.iter().filter(|event| event.index >= start).take(LISTED).cloned().collect());
            }
            Source::Log(log) => (log, self.view.tree()),
        };
        // One bundle, whose hash tile the search has already read.
        let end = (start + LISTED as u64).min((start / tiles::WIDTH + 1) * tiles::WIDTH);
        let mut entries = Vec::new();
        log.scan(start..end, tree.size, |index, entry| entries.push((index, entry.to_vec())))?;
        let describe = |(index, entry): (u64, Vec<u8>)| {
            check_inclusion(&tree, index, Hash::leaf(&entry), &self.inclusion(index, tree.size)?)
                .map_err(|error| Code::TILE.because(error))?;
            let event = entry
                .last_chunk()
                .filter(|_| entry.len() == 64)
                .and_then(|hash| log.event_by_hash(&Hex(*hash)).ok().flatten());
            let event = event
                .filter(|event| event.check_hashes().is_ok() && event.entry() == *entry && event.header.index == index);
            Ok(event.as_ref().map_or_else(
                || Affected { index, entry: hex::encode(&entry[..entry.len().min(64)]), event: None },
                Affected::event,
            ))
        };
        entries.into_iter().map(describe).collect()
    }

    fn lacks(&self) -> Failure {
        Code::UNDECIDED.because(format!("{} does not hold the hashes that are needed", self.label))
    }
}

impl Subtrees for Side {
    type Error = Failure;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Failure> {
        self.range(index << height, 1 << height)
    }

    fn range(&self, start: u64, width: u64) -> Result<Hash, Failure> {
        match &self.source {
            Source::Log(log) => log.tree(self.view.tree().size).range(start, width),
            Source::Known(nodes, _) => nodes.range(start, width).map_err(|_| self.lacks()),
        }
    }
}
