//! The event that records an erasure, and the sets of `seq`s that it names.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::json;
use crate::verdict::{Code, Failure};

pub const EVENT_TYPE: &str = "moorlog.erased";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Erasure {
    /// Inclusive ranges.
    pub seqs: Vec<[u64; 2]>,
    pub reason: String,
}

impl Erasure {
    /// Gives `None` for any other event, and for an erasure of which only the header is here.
    pub fn of(event: &Event) -> Result<Option<Self>, Failure> {
        let Some(content) = event.content.as_ref().filter(|_| event.header.event_type == EVENT_TYPE) else {
            return Ok(None);
        };
        let erasure: Self =
            json::parse_exact(content.payload.as_str()).map_err(|error| Code::MALFORMED.because(error.problem))?;
        let looks_back = erasure.seqs.iter().all(|[first, last]| first <= last && *last < event.header.seq);
        Code::MALFORMED.require(looks_back, || "an erasure may only name ranges of earlier events")?;
        Ok(Some(erasure))
    }
}

/// A set of `seq`s, held as disjoint inclusive ranges.
#[derive(Debug, Clone, Default)]
pub struct Seqs(BTreeMap<u64, u64>);

impl Seqs {
    pub fn insert(&mut self, [mut first, mut last]: [u64; 2]) {
        while let Some((&start, &end)) =
            self.0.range(..=last.saturating_add(1)).next_back().filter(|(_, end)| end.saturating_add(1) >= first)
        {
            self.0.remove(&start);
            (first, last) = (first.min(start), last.max(end));
        }
        self.0.insert(first, last);
    }

    pub fn overlaps(&self, [first, last]: [u64; 2]) -> bool {
        self.0.range(..=last).next_back().is_some_and(|(_, end)| *end >= first)
    }

    pub fn contains(&self, seq: u64) -> bool {
        self.overlaps([seq, seq])
    }

    pub fn ranges(&self) -> impl Iterator<Item = [u64; 2]> {
        self.0.iter().map(|(first, last)| [*first, *last])
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.ranges().flat_map(|[first, last]| first..=last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_merge_into_exactly_the_set_that_was_inserted() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..300 {
            let (mut seqs, mut truth) = (Seqs::default(), std::collections::BTreeSet::new());
            for _ in 0..random.u8(..12) {
                let first = random.u64(..50);
                let last = first + random.u64(..6);
                seqs.insert([first, last]);
                truth.extend(first..=last);
            }
            assert!(
                seqs.iter().eq(truth.iter().copied()) && (0..60).all(|seq| seqs.contains(seq) == truth.contains(&seq))
            );
            assert!(seqs.ranges().zip(seqs.ranges().skip(1)).all(|(one, next)| one[1] + 1 < next[0]));
        }
    }
}
