//! What is asked of a package, who chose it, and whether the package reaches that far.

use crate::evidence::Verifier;
use crate::evidence::stream::Span;
use crate::evidence::verified::Chooser;
use crate::record::{Period, Timestamp};
use crate::verdict::{Code, Failure};

#[derive(Clone, Copy)]
pub struct Question {
    pub asked: Period,
    /// The package's own range.
    pub packaged: Period,
    pub at: Option<Timestamp>,
    pub chosen_by: Chooser,
}

impl Question {
    /// Nothing signs a package's range, so it cannot narrow a question of completeness that the auditor has put.
    pub fn new(verifier: &Verifier, packaged: Period) -> Self {
        let (given, at) = (verifier.period, verifier.at);
        if verifier.complete && (verifier.stream.is_some() || at.is_some() || !given.is_all_time()) {
            let asked = if given.is_all_time() { Period { from: None, to: at } } else { given };
            return Self { asked, packaged, at, chosen_by: Chooser::Auditor };
        }
        let asked = Period { from: given.from.or(packaged.from), to: given.to.or(packaged.to) };
        Self { asked, packaged, at, chosen_by: if asked == given { Chooser::Auditor } else { Chooser::Package } }
    }

    /// The time up to which the answers depend on the stream.
    pub fn horizon(&self) -> Period {
        Period { from: None, to: self.asked.to.map(|to| self.at.map_or(to, |at| at.max(to))) }
    }

    /// The times as of which a complete answer must hold.
    pub fn times(&self) -> impl Iterator<Item = Timestamp> {
        [self.at, self.asked.to].into_iter().flatten()
    }

    /// Whether the package may stop where it does. If only its own range lets it, [`Self::check_covered`] fails.
    pub fn is_end_shown(&self, span: &Span) -> bool {
        [self.horizon(), self.packaged].iter().any(|period| period.ends_before(span.head.recorded_at))
    }

    pub fn check_covered(&self, span: &Span) -> Result<(), Failure> {
        let Self { asked, packaged, .. } = *self;
        let ends = [("--from", asked.from, packaged.from), ("--to", asked.to, packaged.to)];
        let open = ends.into_iter().filter(|(_, asked, _)| asked.is_none());
        let flags: Vec<_> = open.filter_map(|(flag, _, own)| Some(format!("{flag} {}", own?))).collect();
        Code::NOT_COVERED.require(flags.is_empty(), || {
            format!("the package holds only the events {packaged}; to ask about no more, add {}", flags.join(" "))
        })?;
        let starts_late = span.first.seq > 0;
        let lacks_start = starts_late && asked.from.is_some_and(|from| from <= span.first.recorded_at);
        let lacks_end = self.times().any(|time| packaged.ends_before(time));
        let is_empty = asked.from.is_some_and(|from| asked.ends_before(from));
        Code::NOT_COVERED.require(!lacks_start && !lacks_end && !is_empty, || {
            format!("the package holds only the events {packaged}")
        })?;
        Code::NOT_COVERED.require(
            !starts_late || self.at.is_none(),
            || "a snapshot needs the stream from its start; export it with --with-state, or without --from",
        )
    }
}
