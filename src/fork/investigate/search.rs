//! Finding where two histories part, by halving.

use std::ops::Range;

use super::Side;
use crate::record::equivocation::Prefix;
use crate::remote::view::View;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;

/// The narrowest range known to hold the first differing entry, given that the first `size` entries differ.
///
/// Each step asks both sides for one subtree's hash, so it reads one tile a side for every eight steps.
pub fn first_difference(a: &Side, b: &Side, size: u64) -> Range<u64> {
    let mut range = 0..size;
    while range.end - range.start > 1 {
        let half = 1 << (range.end - range.start - 1).ilog2();
        match (a.range(range.start, half), b.range(range.start, half)) {
            (Ok(ours), Ok(theirs)) if ours == theirs => range.start += half,
            (Ok(_), Ok(_)) => range.end = range.start + half,
            _ => break,
        }
    }
    // Tiles are anybody's word, so each bound must be proven against both signed roots.
    let root = |side: &Side, size| Some(Prefix::of(side, size, &side.view.tree()).ok()??.root);
    let agree = |size| root(a, size).zip(root(b, size)).map(|(ours, theirs)| ours == theirs);
    let start = if agree(range.start) == Some(true) { range.start } else { 0 };
    start..if agree(range.end) == Some(false) { range.end } else { size }
}

/// The last statement that both sides have, and each side's next, if both serve their statements.
pub fn parting_statements(a: &Side, b: &Side, policy: &Policy) -> Option<(Option<View>, [Option<View>; 2])> {
    let last = |side: &Side| side.view.record.as_ref().map(|record| record.body.seq);
    let body = |view: &View| view.record.as_ref().map(|record| record.body.clone());
    // A statement commits to all before it, so the two chains agree up to some point and never again.
    let (mut low, mut high, mut common) = (0, last(a)?.min(last(b)?).checked_add(1)?, None);
    while low < high {
        let middle = low + (high - low) / 2;
        let (ours, theirs) = (a.statement(middle, policy)?, b.statement(middle, policy)?);
        if body(&ours) == body(&theirs) {
            (low, common) = (middle + 1, Some(ours));
        } else {
            high = middle;
        }
    }
    Some((common, [a, b].map(|side| side.statement(low, policy))))
}
