//! Erasing payloads, on request and by age. Each erasure is committed with the event that records it.

use std::time::Duration;

use super::group::PreparedEvent;
use super::tables::Tables;
use super::{Log, WriteError};
use crate::record::erasure::{self, Erasure, Seqs};
use crate::record::submission::RESERVED_TYPE_PREFIX;
use crate::record::{StreamName, Timestamp};
use crate::store::{Durable, StoreError, Table};
use crate::support::clock::Clock;
use crate::support::stop::Stop;

/// How many events one commit erases, so that writes wait only briefly.
const STEP: usize = 2000;

pub enum Selection {
    Seqs(Vec<u64>),
    /// Those recorded before this time.
    Before(Timestamp),
    All,
}

impl Log {
    /// Gives how many payloads went. Those that are gone already, and the log's own, are passed over.
    pub fn erase(&self, stream: &StreamName, selection: &Selection, reason: &str) -> Result<u64, WriteError> {
        let refuse = |why: String| Err(WriteError::Conflict(why));
        match (self.tables.length(stream)?, selection) {
            _ if stream.is_reserved() => refuse(format!("stream `{stream}` is the log's own, and is never erased")),
            (0, _) => refuse(format!("stream `{stream}` has no events")),
            (length, Selection::Seqs(seqs)) if seqs.iter().any(|seq| *seq >= length) => {
                refuse(format!("stream `{stream}` ends at seq {}", length - 1))
            }
            (_, Selection::Seqs(seqs)) => self.erase_each(stream, seqs.iter().copied(), reason),
            (_, Selection::Before(time)) => self.erase_each(
                stream,
                0..self.tables.count_while(stream, |event| event.header.recorded_at < *time)?,
                reason,
            ),
            (length, Selection::All) => self.erase_each(stream, 0..length, reason),
        }
    }

    /// Erases what has outlived `period`, again and again, until it is told to stop.
    pub fn enforce_retention(&self, period: Duration, clock: &dyn Clock, stop: &Stop) {
        let pause = (period / 24).clamp(Duration::from_millis(100), Duration::from_hours(1));
        let reason = format!("the retention period of {}", humantime::format_duration(period));
        loop {
            let cutoff = Timestamp::from_millis(
                clock.now_millis().saturating_sub(i64::try_from(period.as_millis()).unwrap_or(i64::MAX)),
            );
            if let Err(error) = self.expire(cutoff, &reason, stop) {
                tracing::warn!("retention waits: {error}");
            }
            if stop.sleep(pause) {
                return;
            }
        }
    }

    fn expire(&self, cutoff: Timestamp, reason: &str, stop: &Stop) -> Result<(), WriteError> {
        let mut last = String::new();
        while let Some(stream) = self.tables.next_stream(&last, true)?.filter(|_| !stop.sleep(Duration::ZERO)) {
            last = stream.to_string();
            // Where the last pass ended, so that no pass reads a stream from its start again.
            let mark = format!("expired/{stream}");
            let done: u64 = self.tables.decoded(Table::Meta, mark.as_bytes(), "a retention mark")?.unwrap_or(0);
            if stream.is_reserved()
                || done >= self.tables.length(&stream)?
                || self.tables.header(&stream, done)?.header.recorded_at >= cutoff
            {
                continue;
            }
            let due = self.tables.count_while(&stream, |event| event.header.recorded_at < cutoff)?;
            self.erase_each(&stream, done..due, reason)?;
            self.tables.store.put(Table::Meta.row(mark, due.to_string()), Durable::ByTheNextCommit)?;
        }
        Ok(())
    }

    fn erase_each(
        &self,
        stream: &StreamName,
        mut seqs: impl Iterator<Item = u64>,
        reason: &str,
    ) -> Result<u64, WriteError> {
        let mut erased = 0;
        while let step @ [_, ..] = seqs.by_ref().take(STEP).collect::<Vec<_>>().as_slice() {
            let (stream, step, reason) = (stream.clone(), step.to_vec(), reason.to_owned());
            erased += self.between_commits(move |sequencer| {
                let (now, going) = (sequencer.now()?, erasable(&sequencer.tables(), &stream, &step)?);
                let rows: Vec<_> = going.iter().map(|seq| Tables::erasing_row(&stream, seq)).collect();
                let count = rows.len() as u64;
                if let (Ok(now), 1..) = (&now, count) {
                    sequencer.record(
                        PreparedEvent::own(
                            stream,
                            erasure::EVENT_TYPE,
                            &Erasure { seqs: going.ranges().collect(), reason },
                        )?,
                        rows,
                        *now,
                    )?;
                }
                Ok(now.map(|_| count))
            })?;
        }
        Ok(erased)
    }
}

fn erasable(tables: &Tables, stream: &StreamName, seqs: &[u64]) -> Result<Seqs, StoreError> {
    let mut going = Seqs::default();
    for &seq in seqs {
        let event = tables.event(stream, seq)?;
        if event.content.is_some() && !event.header.event_type.starts_with(RESERVED_TYPE_PREFIX) {
            going.insert([seq, seq]);
        }
    }
    Ok(going)
}
