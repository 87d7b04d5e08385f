//! Checking evidence against the anchors on the chain.
//!
//! The contract has proven each anchor to extend the one before. So matching the last anchor at or
//! below the evidence's checkpoint matches all the earlier ones too.

use std::collections::HashMap;

use super::contract::Anchor;
use super::reader::{AnchorList, ChainOptions, LocatedAnchor, read_anchors};
use super::rpc::Finality;
use crate::record::Timestamp;
use crate::record::equivocation::Prefix;
use crate::record::statement::Statement;
use crate::remote::RemoteLog;
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::{Policy, VerifiedCheckpoint};
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure, Findings};

pub struct CrossCheck<'a> {
    policy: &'a Policy,
    origin: String,
    options: &'a ChainOptions,
    lists: Vec<AnchorList>,
    tree: TreeHead,
    /// Supplies the proofs that the evidence lacks.
    log: Option<&'a RemoteLog>,
    /// The roots that the evidence proves its tree had, by size.
    prefixes: HashMap<u64, Hash>,
    /// The earliest anchor over each entry so far, without repeats, and its contract's place in `lists`.
    covering: Vec<(usize, Anchor)>,
    /// The first reason why the chain does not confirm an entry. Contradictions outrank it.
    unfinished: Option<Failure>,
}

impl<'a> CrossCheck<'a> {
    pub fn start(
        policy: &'a Policy,
        checkpoint: &VerifiedCheckpoint,
        options: &'a ChainOptions,
        log: Option<&'a RemoteLog>,
    ) -> Result<Self, Failure> {
        let (lists, tree) = (read_anchors(policy, checkpoint.origin(), options)?, checkpoint.tree());
        Ok(Self {
            policy,
            origin: checkpoint.origin().to_owned(),
            options,
            lists,
            tree,
            log,
            prefixes: HashMap::from([(tree.size, tree.root)]),
            covering: Vec::new(),
            unfinished: None,
        })
    }

    /// Takes an earlier head that the caller has proven to be a prefix of the checkpoint's tree.
    pub fn learn_prefix(&mut self, prefix: TreeHead) {
        self.prefixes.insert(prefix.size, prefix.root);
    }

    /// Takes what the audit path of the entry just accepted says about anchors that end beside it.
    pub fn learn_from_path(&mut self, path: &SparseChecker, index: u64) {
        for size in [index, index + 1] {
            let anchored =
                self.lists.iter().any(|list| list.around_size(size).0.is_some_and(|anchor| anchor.cut.size == size));
            if let Some(prefix) = anchored.then(|| path.prefix(size)).flatten() {
                self.learn_prefix(prefix);
            }
        }
    }

    /// An event lies below an anchor's size exactly when it was recorded before the anchor's `through`.
    pub fn check_time(&self, index: u64, recorded_at: Timestamp) -> Result<(), Failure> {
        for list in &self.lists {
            let (earlier, later) = list.around(recorded_at);
            if let Some(anchor) = later.filter(|anchor| index >= anchor.cut.size) {
                return Err(Code::BACKDATED.because(format!(
                    "it claims to have been recorded at {recorded_at}, but it is not among the {} entries anchored through {} (block {})",
                    anchor.cut.size, anchor.cut.time(), anchor.block_number
                )));
            }
            if let Some(anchor) = earlier.filter(|anchor| index < anchor.cut.size) {
                return Err(Code::BACKDATED.because(format!(
                    "it claims to have been recorded at {recorded_at}, but its place in the log was already filled in the anchor through {} (block {})",
                    anchor.cut.time(), anchor.block_number
                )));
            }
        }
        Ok(())
    }

    /// Notes whether an anchor covers an entry of the evidence, and soon enough after its claimed time.
    pub fn require_cover(&mut self, index: u64, event: Option<(u64, Timestamp)>) {
        let covering =
            self.lists.iter().enumerate().filter_map(|(place, list)| Some((place, *list.around_size(index).1?)));
        let (checkable, beyond): (Vec<_>, Vec<_>) = covering.partition(|(_, anchor)| self.is_checkable(anchor));
        let earliest = checkable.into_iter().min_by_key(|(_, anchor)| anchor.block_time);
        self.covering.extend(earliest.filter(|earliest| self.covering.last() != Some(earliest)));
        if self.unfinished.is_some() {
            return;
        }
        let subject = || event.map_or(format!("entry {index}"), |(seq, _)| format!("event {seq} (entry {index})"));
        let failure = match (&earliest, event) {
            (None, _) if beyond.is_empty() => Code::NOT_ANCHORED.because(format!("no {} anchor covers {} yet", self.options.finality, subject())),
            (None, _) => Code::NOT_ANCHORED.because(format!("the anchor over {} is newer than this evidence, which holds no proof that reaches it", subject())),
            (Some((_, anchor)), Some((_, recorded_at))) if is_late(recorded_at, anchor.block_time, self.options) => Code::ANCHOR_LATE.because(format!(
                "{} is said to have been recorded by {recorded_at}, but the chain shows only that it existed by {} (block {})",
                subject(), anchor.block_time, anchor.block_number
            )),
            _ => return,
        };
        self.unfinished = Some(Failure { seq: event.map(|(seq, _)| seq), index: Some(index), ..failure });
    }

    /// Until the next anchor was posted, the operator could still drop what it had logged by this time.
    pub fn require_sealed(&mut self, time: Timestamp) {
        let next = self.lists.iter().filter_map(|list| list.around(time).1).filter(|anchor| self.is_checkable(anchor));
        let late =
            next.min_by_key(|anchor| anchor.block_time).filter(|next| is_late(time, next.block_time, self.options));
        let failure = late.map(|Anchor { block_time, block_number, .. }| {
            Code::ANCHOR_LATE.because(format!(
                "the log as of {time} was anchored only at {block_time} (block {block_number}), so events may have been dropped until then"
            ))
        });
        self.unfinished = self.unfinished.take().or(failure);
    }

    fn is_checkable(&self, anchor: &Anchor) -> bool {
        self.log.is_some() || anchor.cut.size <= self.tree.size
    }

    /// If [`Self::finish`] passes, the checkpoint holds every event that was recorded by this time.
    pub fn complete_until(&self) -> Option<Timestamp> {
        let dates = |anchor: &&Anchor| {
            anchor.cut.size <= self.tree.size && !is_late(anchor.cut.time(), anchor.block_time, self.options)
        };
        let within = self.lists.iter().filter_map(|list| list.anchors.iter().rfind(dates));
        within.map(|anchor| Timestamp::from_millis(anchor.cut.time().millis() - 1)).max()
    }

    /// Gives the first anchor over each entry. By the last of them, all existed.
    pub fn finish(self, statement: Option<&Statement>, findings: &mut Findings) -> Result<Vec<LocatedAnchor>, Failure> {
        let mut outcomes = Vec::new();
        for list in &self.lists {
            let (earlier, later) = list.around_size(self.tree.size);
            let known = list.anchors.iter().filter(|anchor| self.prefixes.contains_key(&anchor.cut.size));
            let later = later.filter(|_| self.log.is_some());
            outcomes.extend(known.chain(earlier).chain(later).map(|anchor| self.check_root(list, anchor)));
            outcomes.extend(statement.map(|statement| {
                check_statement_time(list, statement).map_err(|failure| failure.within("the checkpoint"))
            }));
        }
        let failures = outcomes.into_iter().filter_map(Result::err).chain(self.unfinished.clone());
        if let Some(failure) = failures.min_by_key(|failure| failure.code.outcome as u8) {
            return Err(failure);
        }
        Code::NOT_ANCHORED.require(!self.covering.is_empty(), || "the evidence holds no entry to look for")?;
        let later =
            self.lists.iter().flat_map(|list| &list.anchors).filter(|anchor| anchor.cut.size > self.tree.size).count();
        if later > 0 && self.log.is_none() {
            findings.leave(
                "later_anchors",
                format!("That the checkpoint leads on to the anchors made since ({later}); add --log URL."),
            );
        }
        describe_reading(&self.lists, self.options, findings);
        Ok(self.covering.iter().map(|(place, anchor)| self.lists[*place].located(anchor)).collect())
    }

    fn check_root(&self, list: &AnchorList, anchor: &Anchor) -> Result<(), Failure> {
        let anchored = anchor.cut.tree();
        let matches = match (self.prefixes.get(&anchored.size), self.log) {
            (Some(root), _) => *root == anchored.root,
            (None, Some(log)) => {
                let (old, new) =
                    if anchored.size < self.tree.size { (anchored, self.tree) } else { (self.tree, anchored) };
                self.are_joined(log, &old, &new).map_err(Failure::excused)?
            }
            (None, None) => {
                return Err(Code::NOT_ANCHORED.because(format!(
                    "the evidence holds no proof that it extends the anchor in {}",
                    list.located(anchor)
                )));
            }
        };
        Code::ANCHOR_MISMATCH
            .require(matches, || format!("this history is not the one anchored in {}", list.located(anchor)))
    }

    /// False only on hashes that lead to one of the two trees, or to a root that the log signed.
    fn are_joined(&self, log: &RemoteLog, old: &TreeHead, new: &TreeHead) -> Result<bool, Failure> {
        let published = log.published_up_to(new.size)?;
        let tiles = log.tree(published.tree.size);
        if let Some(prefix) = Prefix::of(&tiles, old.size, new)? {
            return Ok(prefix.root == old.root);
        }
        let is_signed = published.origin == self.origin && self.policy.check_log_signature(&published).is_ok();
        let signed = Prefix::of(&tiles, new.size, &published.tree)?.filter(|_| is_signed);
        Code::UNREACHABLE.require(signed.is_some_and(|prefix| prefix.root != new.root), || {
            format!("the hashes of {log} lead to no root that was signed or anchored")
        })?;
        Ok(false)
    }
}

/// A statement issued before an anchor's `through` is no larger than it, and a later one no smaller.
pub(super) fn check_statement_time(list: &AnchorList, statement: &Statement) -> Result<(), Failure> {
    let (earlier, later) = list.around(statement.issued_at);
    let contradicting = earlier
        .filter(|anchor| statement.size < anchor.cut.size)
        .or(later.filter(|anchor| statement.size > anchor.cut.size));
    contradicting.map_or(Ok(()), |Anchor { cut, block_number, .. }| {
        Err(Code::BACKDATED.because(format!(
            "it claims {} entries at {}, but block {block_number} anchored {} through {}",
            statement.size,
            statement.issued_at,
            cut.size,
            cut.time()
        )))
    })
}

pub(super) fn is_late(claimed: Timestamp, proven: Timestamp, options: &ChainOptions) -> bool {
    u128::try_from(proven.millis() - claimed.millis()).is_ok_and(|delay| delay > options.max_anchor_delay.as_millis())
}

/// Says what the reading of the chain itself took on trust.
pub(super) fn describe_reading(lists: &[AnchorList], options: &ChainOptions, findings: &mut Findings) {
    if options.finality != Finality::Finalized {
        findings.leave(
            "finality",
            format!(
                "That the anchors are final: the chain was read at `{}`, which can still be undone.",
                options.finality
            ),
        );
    }
    for list in lists {
        if let Some(first) = list.contract.first {
            findings.leave(
                "disowned_anchors",
                format!("Anchors of {} after its first {first}, which the policy leaves out.", list.contract),
            );
        }
    }
    if lists.iter().any(|list| list.sources == 1) {
        findings.leave("rpc", "That a chain's one RPC endpoint told the truth; repeat --rpc to compare several.");
    }
}
