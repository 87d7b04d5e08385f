//! What is learnt from a stream's events as they pass: counts, erasures, the snapshot and the slots.

use super::question::Question;
use crate::evidence::complete::SlotCheck;
use crate::evidence::verified::{EventMark, StreamSummary};
use crate::record::StreamName;
use crate::record::erasure::{Erasure, Seqs};
use crate::record::event::Event;
use crate::record::snapshot::{Absence, Snapshot, SnapshotBuilder};
use crate::record::submission::RESERVED_TYPE_PREFIX;
use crate::verdict::{Code, Failure};

pub struct Tally {
    pub question: Question,
    /// The events in the range that was asked for.
    pub events: u64,
    /// Those of them that have no payload.
    missing: Seqs,
    pub erased: Seqs,
    /// The log's own events that have no payload.
    own_missing: Seqs,
    snapshot: Option<SnapshotBuilder>,
    pub slots: Option<SlotCheck>,
}

impl Tally {
    pub fn new(question: Question, complete: bool) -> Self {
        Self {
            question,
            events: 0,
            missing: Seqs::default(),
            erased: Seqs::default(),
            own_missing: Seqs::default(),
            snapshot: question.at.map(SnapshotBuilder::new),
            slots: complete.then(SlotCheck::default),
        }
    }

    /// Takes the next event of the package's stream, and says whether it is in the range.
    pub fn add(&mut self, event: &Event) -> Result<bool, Failure> {
        self.add_erasure(event)?;
        self.add_slot(event);
        if let Some(snapshot) = &mut self.snapshot {
            snapshot.apply(event).map_err(|error| Code::UNREADABLE.because(error))?;
        }
        let is_inside = self.question.asked.contains(event.header.recorded_at);
        self.events += u64::from(is_inside);
        if is_inside && event.content.is_none() {
            self.missing.insert([event.header.seq; 2]);
        }
        let is_own = event.header.stream.is_reserved() || event.header.event_type.starts_with(RESERVED_TYPE_PREFIX);
        if is_own && event.content.is_none() {
            self.own_missing.insert([event.header.seq; 2]);
        }
        Ok(is_inside)
    }

    pub fn add_slot(&mut self, event: &Event) {
        if let Some(slots) = &mut self.slots {
            slots.expect(&event.header.stream, event.header.seq);
        }
    }

    /// Says whether the event is an erasure with its payload.
    pub fn add_erasure(&mut self, event: &Event) -> Result<bool, Failure> {
        let erasure = Erasure::of(event)?;
        erasure.iter().flat_map(|erasure| &erasure.seqs).for_each(|range| self.erased.insert(*range));
        Ok(erasure.is_some())
    }

    pub fn check_erasable(&self) -> Result<(), Failure> {
        self.own_missing.iter().find(|seq| self.erased.contains(*seq)).map_or(Ok(()), |seq| {
            let failure = Code::MALFORMED
                .because(format!("an erasure names event {seq}, which is the log's own and is never erased"));
            Err(Failure { seq: Some(seq), ..failure })
        })
    }

    pub fn first_withheld(&self) -> Option<u64> {
        self.missing.iter().find(|seq| !self.erased.contains(*seq))
    }

    pub fn take_snapshot(&mut self) -> Option<Snapshot> {
        Some(
            self.snapshot
                .take()?
                .finish(|seq| if self.erased.contains(seq) { Absence::Erased } else { Absence::Withheld }),
        )
    }

    pub fn summary(&self, stream: StreamName, first: EventMark, head: EventMark) -> StreamSummary {
        let erased = self.missing.iter().filter(|seq| self.erased.contains(*seq)).count() as u64;
        let range = Some(self.question.asked).filter(|asked| !asked.is_all_time());
        StreamSummary {
            stream,
            range,
            range_chosen_by: range.map(|_| self.question.chosen_by),
            events: self.events,
            erased,
            withheld: self.missing.iter().count() as u64 - erased,
            first,
            head,
        }
    }
}
