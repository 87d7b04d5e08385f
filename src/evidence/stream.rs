//! Walking one stream's events in order, stopping at the first that is broken.

use rayon::prelude::*;

use super::alone::Alone;
use super::checks::Checks;
use super::package::{Line, Lines, ProofLine};
use super::verified::EventMark;
use crate::record::event::Event;
use crate::record::{Period, StreamName, json};
use crate::tlog::Hash;
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure};

/// How much is read ahead for parallel checking.
const CHUNK_LINES: usize = 2048;
const CHUNK_BYTES: usize = 8 << 20;
/// Few, so that no core waits long for another at the end of a chunk.
const LINES_PER_TASK: usize = 8;

/// The events that a file held.
pub(super) struct Span {
    pub stream: StreamName,
    pub first: EventMark,
    pub head: EventMark,
}

type Accept<'a, 'b> = &'b mut dyn FnMut(&Event, &SparseChecker, &mut Checks<'a>) -> Result<(), Failure>;

/// Checks every event and its proof, and hands each good one to `accept`. Gives `None` if there is no event.
/// The first may have any `seq` if it is from before `range`.
pub(super) fn walk<'a>(
    events: &mut Lines<'_>,
    proofs: &mut Lines<'_>,
    stream: Option<&StreamName>,
    range: Period,
    checks: &mut Checks<'a>,
    accept: Accept<'a, '_>,
) -> Result<Option<Span>, Failure> {
    let mut path = SparseChecker::new(checks.checkpoint.tree());
    let mut span: Option<Span> = None;
    let due = |span: Option<&Span>| span.map_or(0, |span| span.head.seq.saturating_add(1));
    // Manifests that this walk accepts are left out of the copy, but they rest on the log key alone.
    let (alone, name) = (checks.alone.clone(), events.name());
    for_each_examined(events, &alone, |line, outcome| {
        let seq = due(span.as_ref());
        let mut check = |event: &Event| {
            check_link(event, span.as_ref(), stream, range)?;
            checks.check_placed(&mut path, event, &next_proof(proofs)?)?;
            accept(event, &path, checks)
        };
        let is_unnumbered = span.is_none() && range.from.is_some();
        let place = || {
            format!(
                "{} ({name} line {line})",
                if is_unnumbered { "the first event".into() } else { format!("event {seq}") }
            )
        };
        let event = outcome
            .and_then(|event| check(&event).map_err(|failure| blame_entry(failure, &event)).map(|()| event))
            .map_err(|failure| Failure { seq: Some(seq), ..failure }.within(place()))?;
        let mark = EventMark::of(&event);
        span.get_or_insert(Span { stream: event.header.stream, first: mark, head: mark }).head = mark;
        Ok(())
    })?;
    if proofs.next()?.is_some() {
        let seq = due(span.as_ref());
        let failure = Code::SEQUENCE.because(format!(
            "event {seq} is missing from {}, though {} has its proof",
            events.name(),
            proofs.name()
        ));
        return Err(Failure { seq: Some(seq), ..failure });
    }
    Ok(span)
}

pub(super) fn check_stream(event: &Event, expected: Option<&StreamName>) -> Result<(), Failure> {
    let actual = &event.header.stream;
    expected
        .filter(|expected| *expected != actual)
        .map_or(Ok(()), |expected| Err(Code::WRONG_STREAM.because(format!("it is of stream {actual}, not {expected}"))))
}

/// Visits every line's number and outcome in order, while other threads examine the next chunk.
fn for_each_examined(
    events: &mut Lines<'_>,
    alone: &Alone<'_>,
    mut visit: impl FnMut(usize, Result<Event, Failure>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let (mut read, mut examined) = (events.chunk(CHUNK_LINES, CHUNK_BYTES), Vec::new());
    while let Ok(lines @ [_, ..]) = read.as_deref() {
        let earlier = std::mem::take(&mut examined);
        read = rayon::in_place_scope(|scope| {
            let lines = lines.par_iter().with_max_len(LINES_PER_TASK);
            scope.spawn(|_| examined = lines.map(|line| (line.number, examine(line, alone))).collect());
            earlier.into_iter().try_for_each(|(line, outcome)| visit(line, outcome))?;
            Ok::<_, Failure>(events.chunk(CHUNK_LINES, CHUNK_BYTES))
        })?;
    }
    examined.into_iter().try_for_each(|(line, outcome)| visit(line, outcome))?;
    // A fault in reading ahead waits its turn, so that the first broken event is the one named.
    read.map(drop)
}

fn examine(line: &Line, alone: &Alone<'_>) -> Result<Event, Failure> {
    let event = Event::parse(line.text()?)
        .map_err(|error| Code::MALFORMED.because(format!("column {}: {}", error.column, error.problem)))?;
    alone.check(&event).map_err(|failure| blame_entry(failure, &event))?;
    Ok(event)
}

/// When an event is missing, the index at hand is that of another.
fn blame_entry(failure: Failure, event: &Event) -> Failure {
    if failure.code == Code::SEQUENCE { failure } else { failure.at_index(event.header.index) }
}

fn check_link(event: &Event, before: Option<&Span>, stream: Option<&StreamName>, range: Period) -> Result<(), Failure> {
    let (header, previous) = (&event.header, before.map(|span| span.head));
    check_stream(event, stream.or(before.map(|span| &span.stream)))?;
    if previous.is_none() && header.seq > 0 && range.starts_after(header.recorded_at) {
        return Ok(());
    }
    let seq = previous.map_or(0, |previous| previous.seq.saturating_add(1));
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
