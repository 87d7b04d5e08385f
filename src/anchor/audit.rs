//! Checking a whole log, statement by statement, against every anchor.

use std::collections::HashMap;

use super::crosscheck::{check_statement_time, describe_reading, is_late};
use super::reader::{AnchorList, ChainOptions, LocatedAnchor, read_anchors};
use crate::record::Timestamp;
use crate::record::statement::Statement;
use crate::remote::RemoteLog;
use crate::remote::audit::{Audit, audit};
use crate::support::text::counted;
use crate::tlog::Hash;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure, Findings};

/// Audits the log and its anchors, and gives the newest anchor.
pub fn audit_with_chain(
    log: &RemoteLog,
    policy: &Policy,
    options: &ChainOptions,
    findings: &mut Findings,
) -> Result<(Audit, LocatedAnchor), Failure> {
    // The chain is read first, so that an honest log has published all that it holds.
    let origin = policy.verify(log.checkpoint()?)?.origin().to_owned();
    let lists = read_anchors(policy, &origin, options);
    let mut tracker = Tracker::new(lists.as_deref().unwrap_or_default(), options);
    let audit = audit(log, policy, findings, &mut |statement| tracker.observe(statement))?;
    Code::WRONG_LOG
        .require(audit.checkpoint.origin() == origin, || "the server changed its origin during the audit")?;
    let lists = lists.as_deref().map_err(Clone::clone)?;
    let last = audit
        .statement
        .as_ref()
        .ok_or_else(|| Code::UNREACHABLE.because("--with-chain needs the log's statements, and it serves none"))?;

    let anchors = || lists.iter().flat_map(|list| list.anchors.iter().map(move |anchor| (list, anchor)));
    for (list, anchor) in anchors() {
        let (cut, place) = (&anchor.cut, || list.located(anchor));
        match &tracker.anchored[&cut.statement] {
            Some(statement) if statement.tree() == cut.tree() && statement.issued_at >= cut.time() => {}
            None if last.issued_at < cut.time() && (last.size < cut.size || last.tree() == cut.tree()) => {
                return Err(Code::NOT_ANCHORED.because(format!(
                    "the log ends at {} entries, short of the anchor in {}: it is a stale copy, or has lost entries",
                    last.size,
                    place()
                )));
            }
            _ => {
                return Err(Code::ANCHOR_MISMATCH
                    .because(format!("the log has no checkpoint that matches the anchor in {}", place())));
            }
        }
    }
    let unanchored = || Code::NOT_ANCHORED.because(format!("the contract holds no {} anchor yet", options.finality));
    let (list, newest) = anchors().max_by_key(|(_, anchor)| anchor.cut.through).ok_or_else(unanchored)?;
    if let Some(failure) = tracker.unfinished {
        return Err(failure);
    }
    let count = counted(anchors().count() as u64, "anchor");
    findings.prove(
        "chain",
        format!(
            "The chain holds {count}, each a checkpoint of this log. Its first {} entries existed by {}.",
            newest.cut.size,
            list.located(newest)
        ),
    );
    if last.size > newest.cut.size {
        findings.leave(
            "unanchored",
            format!("The chain says nothing yet of the last {}.", counted(last.size - newest.cut.size, "entry")),
        );
    }
    describe_reading(lists, options, findings);
    Ok((audit, list.located(newest)))
}

struct Tracker<'a> {
    lists: &'a [AnchorList],
    options: &'a ChainOptions,
    /// The statement for each digest that an anchor names, once it has been seen.
    anchored: HashMap<Hash, Option<Statement>>,
    size: u64,
    unfinished: Option<Failure>,
}

impl<'a> Tracker<'a> {
    fn new(lists: &'a [AnchorList], options: &'a ChainOptions) -> Self {
        let anchored = lists.iter().flat_map(|list| &list.anchors).map(|anchor| (anchor.cut.statement, None)).collect();
        // Entry 0 is the log's own first manifest, which is older than any contract.
        Self { lists, options, anchored, size: 1, unfinished: None }
    }

    fn observe(&mut self, statement: &Statement) -> Result<(), Failure> {
        self.lists.iter().try_for_each(|list| check_statement_time(list, statement))?;
        if let Some(seen) = self.anchored.get_mut(&statement.digest()) {
            *seen = Some(statement.clone());
        }
        if statement.size > self.size && self.unfinished.is_none() {
            self.unfinished =
                self.delay(statement.size - 1, statement.issued_at).map(|failure| failure.at_index(self.size));
        }
        self.size = statement.size;
        Ok(())
    }

    fn delay(&self, index: u64, claimed: Timestamp) -> Option<Failure> {
        let covered = self.lists.iter().filter_map(|list| Some(list.around_size(index).1?.block_time)).min();
        let chain_time = self.lists.iter().map(|list| list.as_of).max()?;
        is_late(claimed, covered.unwrap_or(chain_time), self.options).then(|| match covered {
            Some(time) => {
                Code::ANCHOR_LATE.because(format!("entries logged at {claimed} were not anchored until {time}"))
            }
            None => Code::NOT_ANCHORED
                .because(format!("entries logged at {claimed} were still not anchored at {chain_time}")),
        })
    }
}
