//! Proving, from all of a log's entries, that a stream's slots are used once each and the next is unused.

use std::collections::HashMap;
use std::ops::Range;

use super::stream::Span;
use crate::record::StreamName;
use crate::record::equivocation::{Fork, ProvenEntry, SignedHead};
use crate::record::event::slot;
use crate::record::statement::CheckpointRecord;
use crate::tlog::frontier::Frontier;
use crate::tlog::partial::Unknown;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

const UNSEEN: u64 = u64::MAX;

/// Visits the entries of the checkpoint's tree in order. It may be called twice.
pub(super) type Scan<'a> = &'a dyn Fn(&mut dyn FnMut(&[u8])) -> Result<(), Failure>;

#[derive(Default)]
pub(super) struct SlotCheck {
    /// The slots of the evidence's events, and the index at which the scan first met each.
    expected: HashMap<[u8; 32], u64>,
    /// The slots that must not be used.
    unused: Vec<(Hash, StreamName, u64)>,
    /// The `seq`s that lead from the last event shown to an erasure shown beside it. They must occur in order.
    bridge: Range<u64>,
}

impl SlotCheck {
    pub fn expect(&mut self, stream: &StreamName, seq: u64) {
        self.expected.insert(slot(stream, seq).0, UNSEEN);
    }

    pub fn expect_unused(&mut self, stream: &StreamName, seq: u64) {
        self.unused.push((slot(stream, seq), stream.clone(), seq));
    }

    pub fn expect_in_order(&mut self, seqs: Range<u64>) {
        self.bridge = seqs;
    }

    /// `span` is of the package's own stream, and `record` must have been authenticated.
    pub fn run(
        mut self,
        scan: Scan<'_>,
        record: &CheckpointRecord,
        policy: &Policy,
        span: &Span,
    ) -> Result<(), Failure> {
        let (subject, first) = (&span.stream, span.first);
        let (mut tree, mut reused, mut left_out) = (Frontier::default(), None, None);
        // Otherwise a range could start on a decoy, which the stream does not lead up to.
        let (mut lead, mut bridge) = (Run::new(subject, 0..first.seq), Run::new(subject, self.bridge));
        scan(&mut |entry| {
            let index = tree.size();
            tree.push(Hash::leaf(entry));
            let ([used, _], []) = entry.as_chunks() else { return };
            if index < first.index && lead.takes(used) {
                self.expected.entry(*used).or_insert(UNSEEN);
            }
            bridge.takes(used);
            left_out =
                left_out.or_else(|| Some((self.unused.iter().position(|(unused, ..)| unused.0 == *used)?, index)));
            match self.expected.get_mut(used) {
                Some(first) if *first == UNSEEN => *first = index,
                Some(first) => reused = reused.or(Some([*first, index])),
                None => {}
            }
        })?;
        // Only entries that give the signed root can accuse or acquit.
        Code::TILE
            .require(tree.head() == record.body.tree(), || "the log's entries do not give the checkpoint's root")?;
        if let Some(indexes) = reused {
            return Err(prove_reuse(scan, indexes, record, policy)?.into());
        }
        left_out.map_or(Ok(()), |(place, index)| {
            let (_, stream, seq) = &self.unused[place];
            let failure = Code::INCOMPLETE.because(format!(
                "event {seq} of stream {stream} is entry {index} of the log, and the package leaves it out"
            ));
            Err(Failure { seq: (stream == subject).then_some(*seq), ..failure.at_index(index) })
        })?;
        Code::SEQUENCE.require(lead.seqs.is_empty(), || {
            format!(
                "the log lacks event {} of the stream before event {}, so that is no part of it",
                lead.seqs.start, first.seq
            )
        })?;
        Code::SEQUENCE.require(bridge.seqs.is_empty(), || {
            format!("the log lacks event {} of the stream, so the erasure shown is no part of it", bridge.seqs.start)
        })
    }
}

/// Some of a stream's slots, which must occur in order.
struct Run<'a> {
    stream: &'a StreamName,
    /// Those that have not occurred yet.
    seqs: Range<u64>,
    awaited: Hash,
}

impl<'a> Run<'a> {
    fn new(stream: &'a StreamName, seqs: Range<u64>) -> Self {
        Self { stream, awaited: slot(stream, seqs.start), seqs }
    }

    fn takes(&mut self, used: &[u8; 32]) -> bool {
        let is_next = *used == self.awaited.0 && self.seqs.next().is_some();
        if is_next {
            self.awaited = slot(self.stream, self.seqs.start);
        }
        is_next
    }
}

/// Scans again, keeping the two entries and the subtrees that their audit paths are made of.
fn prove_reuse(scan: Scan<'_>, indexes: [u64; 2], record: &CheckpointRecord, policy: &Policy) -> Result<Fork, Failure> {
    let (size, mut tree, mut nodes, mut entries) =
        (record.body.size, Frontier::default(), Nodes::default(), HashMap::new());
    scan(&mut |entry| {
        let index = tree.size();
        if indexes.contains(&index) {
            entries.insert(index, entry.to_vec());
        }
        tree.push_observing(Hash::leaf(entry), |height, hash| {
            let node = index >> height;
            if [indexes[0], indexes[1], size].iter().any(|leaf| (leaf >> height) ^ 1 == node) {
                nodes.0.insert((height, node), *hash);
            }
        });
    })?;
    let prove = |index| {
        Some(ProvenEntry {
            index,
            entry: Hex(entries.get(&index)?.as_slice().try_into().ok()?),
            hashes: nodes.inclusion(index, size).ok()?,
        })
    };
    let keys = policy.keys_of(&record.body.log);
    let fork = prove(indexes[0])
        .zip(prove(indexes[1]))
        .and_then(|pair| Fork::by_slot(&SignedHead::statement(record), pair.into(), &keys));
    fork.ok_or_else(|| Code::TILE.because("the log's entries changed between two readings"))
}

#[derive(Default)]
struct Nodes(HashMap<(u32, u64), Hash>);

impl Subtrees for Nodes {
    type Error = Unknown;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Unknown> {
        self.0.get(&(height, index)).copied().ok_or(Unknown)
    }
}
