//! Walking one stream's events in order, stopping at the first that is broken.

use rayon::prelude::*;

use super::checks::Checks;
use super::package::{Line, Lines, ProofLine};
use super::verified::{EventMark, StreamSummary};
use crate::record::event::Event;
use crate::record::{StreamName, json};
use crate::tlog::Hash;
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure};

/// How much is read ahead for parallel checking.
const CHUNK_LINES: usize = 2048;
const CHUNK_BYTES: usize = 8 << 20;

/// Checks every event and its proof, and hands each good one to `accept`. Gives `None` if there is no event.
pub(super) fn walk<'a>(
    events: &mut Lines<'_>,
    proofs: &mut Lines<'_>,
    stream: Option<&StreamName>,
    checks: &mut Checks<'a>,
    mut accept: impl FnMut(&Event, &mut Checks<'a>) -> Result<(), Failure>,
) -> Result<Option<StreamSummary>, Failure> {
    let mut path = SparseChecker::new(checks.checkpoint.tree());
    let mut summary: Option<StreamSummary> = None;
    loop {
        let lines = events.chunk(CHUNK_LINES, CHUNK_BYTES)?;
        if lines.is_empty() {
            break;
        }
        let examined: Vec<_> = lines.par_iter().map(|line| examine(line, checks)).collect();
        for (line, outcome) in lines.iter().zip(examined) {
            let seq = summary.as_ref().map_or(0, |summary| summary.head.seq + 1);
            let event = outcome
                .and_then(|event| {
                    let mut check = || {
                        check_link(&event, summary.as_ref(), stream)?;
                        checks.check_placed(&mut path, &event, &next_proof(proofs)?)?;
                        accept(&event, checks)
                    };
                    check().map_err(|failure| blame_entry(failure, &event))?;
                    Ok(event)
                })
                .map_err(|failure| {
                    Failure { seq: Some(seq), ..failure }.within(format!(
                        "event {seq} ({} line {})",
                        events.name(),
                        line.number
                    ))
                })?;
            extend(&mut summary, &event);
        }
    }
    if proofs.next()?.is_some() {
        let seq = summary.map_or(0, |summary| summary.head.seq + 1);
        let failure = Code::SEQUENCE.because(format!(
            "event {seq} is missing from {}, though {} has its proof",
            events.name(),
            proofs.name()
        ));
        return Err(Failure { seq: Some(seq), ..failure });
    }
    Ok(summary)
}

pub(super) fn extend(summary: &mut Option<StreamSummary>, event: &Event) {
    let mark = EventMark::of(event);
    let summary = summary.get_or_insert_with(|| StreamSummary {
        stream: event.header.stream.clone(),
        events: 0,
        withheld: 0,
        first: mark,
        head: mark,
    });
    summary.events += 1;
    summary.withheld += u64::from(event.content.is_none());
    summary.head = mark;
}

pub(super) fn check_stream(event: &Event, expected: Option<&StreamName>) -> Result<(), Failure> {
    let actual = &event.header.stream;
    expected
        .filter(|expected| *expected != actual)
        .map_or(Ok(()), |expected| Err(Code::WRONG_STREAM.because(format!("it is of stream {actual}, not {expected}"))))
}

fn examine(line: &Line, checks: &Checks<'_>) -> Result<Event, Failure> {
    let event = Event::parse(line.text()?)
        .map_err(|error| Code::MALFORMED.because(format!("column {}: {}", error.column, error.problem)))?;
    checks.check_alone(&event).map_err(|failure| blame_entry(failure, &event))?;
    Ok(event)
}

/// When an event is missing, the index at hand is that of another.
fn blame_entry(failure: Failure, event: &Event) -> Failure {
    if failure.code == Code::SEQUENCE { failure } else { failure.at_index(event.header.index) }
}

fn check_link(event: &Event, before: Option<&StreamSummary>, stream: Option<&StreamName>) -> Result<(), Failure> {
    let (header, previous) = (&event.header, before.map(|summary| summary.head));
    check_stream(event, stream.or(before.map(|summary| &summary.stream)))?;
    let seq = previous.map_or(0, |previous| previous.seq + 1);
    Code::SEQUENCE.require(header.seq == seq, || {
        format!("it is missing or out of order: event {} stands in its place", header.seq)
    })?;
    let linked = header.prev_hash == previous.map_or(Hash::ZERO, |previous| previous.hash);
    Code::BROKEN_CHAIN.require(linked, || "its prevHash is not the hash of the event before it")?;
    let in_order = previous.is_none_or(|previous| previous.recorded_at <= header.recorded_at);
    Code::TIME_ORDER.require(in_order, || "it is dated before the event that it follows")
}

pub(super) fn next_proof(proofs: &mut Lines<'_>) -> Result<Vec<Hash>, Failure> {
    let line =
        proofs.next()?.ok_or_else(|| Code::INCLUSION.because(format!("{} has no proof for it", proofs.name())))?;
    let proof = json::parse_object::<ProofLine>(line.text()?, 0);
    Ok(proof
        .map_err(|error| Code::MALFORMED.because(error.starting_on_line(line.number)).within(proofs.name()))?
        .hashes)
}
