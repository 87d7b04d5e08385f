//! Holding the anchors against the monitor's copy, and against what the log said of its size on each day.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::tlog::prove::Subtrees;
use crate::verdict::{Code, Failure, Findings};

/// How far a statement may be dated past this monitor's clock.
const CLOCK_SKEW_SECONDS: u64 = 3600;
/// Ten years, which keeps the state's file small.
const DAYS_KEPT: usize = 3660;

/// The last statement that was seen of each UTC day, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Days(Vec<Sighting>);

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Sighting {
    issued_at: Timestamp,
    size: u64,
}

impl Days {
    pub fn note(&mut self, issued_at: Timestamp, size: u64) {
        self.0.pop_if(|last| last.issued_at.next_midnight() == issued_at.next_midnight());
        self.0.push(Sighting { issued_at, size });
        self.0.drain(..self.0.len().saturating_sub(DAYS_KEPT));
    }

    /// A statement issued before a cut is no larger than it, and a later one no smaller.
    fn check(&self, cut: &Cut, place: &str) -> Result<(), Failure> {
        let (before, after) = self.0.split_at(self.0.partition_point(|seen| seen.issued_at < cut.time()));
        let frozen = before.last().filter(|seen| seen.size > cut.size).map(|seen| (Code::BACKDATED, seen));
        let foreign = after.first().filter(|seen| seen.size < cut.size).map(|seen| (Code::ANCHOR_MISMATCH, seen));
        frozen.or(foreign).map_or(Ok(()), |(code, Sighting { issued_at, size })| {
            Err(code.because(format!(
                "the log signed that it had {size} entries at {issued_at}, but {place} anchors {} through {}",
                cut.size,
                cut.time()
            )))
        })
    }
}

/// What the monitor has verified.
pub struct Held<'a, T> {
    pub tree: &'a T,
    pub size: u64,
    pub days: &'a Days,
}

pub fn check<T: Subtrees<Error = Failure>>(
    anchors: &[(Cut, String)],
    held: &Held<'_, T>,
    now: Timestamp,
    grace: Duration,
    findings: &mut Findings,
) -> Result<(), Failure> {
    for (cut, place) in anchors {
        Code::ANCHOR_MISMATCH.require(cut.size > held.size || held.tree.head(cut.size)? == cut.tree(), || {
            format!("the log's first {} entries are not those anchored in {place}", cut.size)
        })?;
        held.days.check(cut, place)?;
    }
    let is_overdue = |seconds: u64| now.seconds().saturating_sub(seconds) > grace.as_secs();
    for (cut, place) in anchors.iter().filter(|(cut, _)| cut.size > held.size) {
        Code::STALE.require(!is_overdue(cut.through), || {
            format!("{place} anchors {} entries through {}, which the log still does not serve", cut.size, cut.time())
        })?;
    }
    // No anchor could contradict such a statement until its time came.
    if let Some(Sighting { issued_at, .. }) = held.days.0.last() {
        Code::STALE.require(issued_at.seconds().saturating_sub(now.seconds()) <= CLOCK_SKEW_SECONDS, || {
            format!("the log's statement is dated {issued_at}, which is in this monitor's future")
        })?;
    }
    let last = anchors.iter().map(|(cut, _)| cut).max_by_key(|cut| cut.through);
    let last = last.ok_or_else(|| Code::MISSED_ANCHOR.because("the contract holds no final anchor"))?;
    let due = last.time().next_midnight();
    Code::MISSED_ANCHOR.require(!is_overdue(due), || {
        format!("the anchor through {} is not on the chain", Timestamp::from_seconds(due))
    })?;
    match anchors.iter().map(|(cut, _)| cut.size).max().filter(|size| *size > held.size) {
        Some(size) => findings.leave("chain", format!("The anchor of {size} entries, which is ahead of this monitor.")),
        None => {
            findings
                .prove("chain", format!("Every anchor, up to the one through {}, is of this history.", last.time()));
        }
    }
    let open = if held.days.0.is_empty() {
        "That each anchor holds all that was logged by its time: this log serves no statements."
    } else {
        "That each anchor holds what was logged after the last statement that this monitor kept before it, of which it keeps one a day; `moorlog audit --with-chain` checks that."
    };
    findings.leave("anchor_times", open);
    Ok(())
}
