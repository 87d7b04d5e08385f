//! Verifying a package: the checkpoint, then the keys, then the events, and then what was asked of them.

use super::question::Question;
use super::tally::Tally;
use super::{
    ANCHOR_PROOFS, AnchorProof, CHECKPOINT, ENTRIES, ERASURE_PROOFS, ERASURES, EVENT_PROOFS, EVENTS, KEY_PROOFS, KEYS,
    Lines, Package, RANGE, README,
};
use crate::evidence::checks::{Checks, Subject};
use crate::evidence::stream::{Span, check_stream, next_proof, walk};
use crate::evidence::{Verified, Verifier};
use crate::record::erasure::Seqs;
use crate::record::event::Event;
use crate::record::snapshot::Absence;
use crate::record::statement::CheckpointRecord;
use crate::record::{Period, StreamName, Timestamp, json};
use crate::support::text::excerpt;
use crate::tlog::merkle::{TreeHead, check_consistency};
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure, Outcome};

/// How far a log's clock may be ahead of its witnesses'.
const CLOCK_SKEW_SECONDS: u64 = 300;

/// Sees each event of the package's stream once its own checks have passed, with the checker that holds
/// its audit path. What it makes of them counts only if the whole package then passes.
pub type Observer<'a> = &'a mut dyn FnMut(&Event, &SparseChecker) -> Result<(), Failure>;

/// Also gives the events that the package shows to be erased.
pub fn verify(package: &Package, verifier: &Verifier, observe: Observer<'_>) -> Result<(Verified, Seqs), Failure> {
    Code::USAGE
        .require(verifier.digest.is_none(), || "--digest and --file go with a tlog-proof, not with a package")?;
    let has_entries = package.has(ENTRIES) || verifier.log.is_some();
    Code::USAGE.require(
        !verifier.complete || has_entries,
        || "--complete needs the log's entries: add --log URL, or export --with-entries",
    )?;
    let (mut checks, record) = package.read(CHECKPOINT, |lines| {
        open_checkpoint(&lines.whole()?, verifier).map_err(|failure| failure.within(CHECKPOINT))
    })?;
    let range =
        if package.has(RANGE) { package.read(RANGE, |lines| read_range(&lines.whole()?))? } else { Period::default() };
    let question = Question::new(verifier, range);
    let mut tally = Tally::new(question, verifier.complete);

    let keys = check_keys(package, &mut checks, &mut tally)?;
    let (mut replay, mut is_first) = (None, true);
    let span = check_events(package, verifier, &mut checks, &mut tally, &mut |event, path| {
        if let Some(application) = verifier.application.as_ref().filter(|_| std::mem::take(&mut is_first)) {
            replay = application(&event.header.stream)?;
        }
        replay.iter_mut().try_for_each(|replay| replay.event(event))?;
        observe(event, path)
    })?;
    if package.has(ERASURES) {
        package.read(ERASURES, |events| {
            package.read(ERASURE_PROOFS, |proofs| check_erasures(events, proofs, &span, &mut checks, &mut tally))
        })?;
    }
    tally.check_erasable()?;
    package.read(ANCHOR_PROOFS, |lines| check_anchor_proofs(lines, &mut checks))?;
    package.read(README, |lines| lines.whole_bytes().map(drop))?;
    let scanned = held_back(check_entries(package, verifier, &record, &mut tally, [&keys, &span]))?;
    if verifier.complete {
        question.times().for_each(|time| checks.require_sealed(time, span.head.recorded_at));
    }

    let witnessed_at = checks.checkpoint.current_at();
    let summary = tally.summary(span.stream.clone(), span.first, span.head);
    let mut verified = checks.conclude(Subject::Package(summary))?;
    verified.findings.prove("files", "Every file has the hash that the manifest lists.");
    if package.has(ENTRIES) && !verifier.complete {
        verified.findings.leave("entries", "The entries that came with the package; add --complete.");
    }
    verified.snapshot = tally.take_snapshot();
    let mut answered = scanned.and_then(|()| question.check_covered(&span));
    if verifier.complete {
        answered = answered.and_then(|()| check_finished(&verified, witnessed_at, &span, &tally));
    }
    verified.describe_snapshot();
    match replay {
        Some(replay) => answered = answered.and(held_back(replay.finish(&mut verified))?),
        None if span.stream.is_of_application() => {
            verified.findings.leave("application", "The rules of the application that writes this stream.");
        }
        None => {}
    }
    answered.map(|()| (verified, tally.erased))
}

/// Keeps a check that could not be finished for later, since a contradiction outranks it.
fn held_back(outcome: Result<(), Failure>) -> Result<Result<(), Failure>, Failure> {
    match outcome {
        Err(failure) if failure.code.outcome != Outcome::Unfinished && failure.code != Code::REFUSED => Err(failure),
        outcome => Ok(outcome),
    }
}

fn open_checkpoint<'a>(text: &str, verifier: &'a Verifier) -> Result<(Checks<'a>, CheckpointRecord), Failure> {
    let record: CheckpointRecord = json::parse_exact(text).map_err(|error| Code::MALFORMED.because(error))?;
    Code::MALFORMED.require(record.consistency.is_none(), || "`consistency` does not belong in a package")?;
    let checkpoint = verifier.policy.verify(record.check_signed(&verifier.policy)?)?;
    Ok((Checks::new(verifier, checkpoint, Some(record.body.clone())), record))
}

fn read_range(text: &str) -> Result<Period, Failure> {
    let range: Period = json::parse_exact(text).map_err(|error| Code::MALFORMED.because(error).within(RANGE))?;
    Code::MALFORMED.require(!range.is_all_time(), || format!("{RANGE} has neither end"))?;
    Ok(range)
}

fn check_keys(package: &Package, checks: &mut Checks<'_>, tally: &mut Tally) -> Result<Span, Failure> {
    let mut accept = |event: &Event, _: &SparseChecker, checks: &mut Checks<'_>| {
        tally.add_slot(event);
        checks.alone.keys.push(event)
    };
    let span = package.read(KEYS, |events| {
        package.read(KEY_PROOFS, |proofs| {
            walk(events, proofs, Some(&StreamName::keys()), Period::default(), checks, &mut accept)
        })
    });
    // `failure.seq` is a place in the package's own stream, which this is not.
    span.map_err(|failure| Failure { seq: None, ..failure })?
        .ok_or_else(|| Code::UNKNOWN_KEY.because(format!("{KEYS} holds no key manifest")))
}

fn check_events(
    package: &Package,
    verifier: &Verifier,
    checks: &mut Checks<'_>,
    tally: &mut Tally,
    observe: Observer<'_>,
) -> Result<Span, Failure> {
    let (horizon, Question { asked, packaged, at, .. }) = (tally.question.horizon(), tally.question);
    let mut last_before = None;
    // Past the time that is anchored, only the next event shows where the answer ends.
    let mut needs_edge = verifier.complete && horizon.to > checks.anchored_until();
    let mut accept = |event: &Event, path: &SparseChecker, checks: &mut Checks<'_>| {
        let header = &event.header;
        // The rules for manifests were applied to those in the keys file, and to no other.
        let is_unexamined = header.stream.is_keys() && !checks.alone.keys.holds(header.index);
        Code::KEY_MANIFEST.require(!is_unexamined, || format!("it is not among the manifests in {KEYS}"))?;
        let is_past = horizon.ends_before(header.recorded_at);
        let feeds_snapshot = Some(header.recorded_at) <= at;
        let is_edge = is_past && std::mem::take(&mut needs_edge);
        let is_needed = tally.add(event)? || feeds_snapshot || is_edge;
        let from = asked.from.filter(|from| verifier.complete && !is_needed && header.recorded_at < *from);
        // Only its anchor puts the last event before the range there, and with it all that came earlier.
        let earlier = std::mem::replace(&mut last_before, from.map(|from| (header.seq, header.index, from)));
        if let (Some((seq, index, from)), None) = (earlier, from) {
            checks.require_anchor(seq, index, from);
        }
        if is_needed {
            checks.require_anchor(header.seq, header.index, header.recorded_at);
        }
        observe(event, path)
    };
    let span = package.read(EVENTS, |events| {
        package
            .read(EVENT_PROOFS, |proofs| walk(events, proofs, verifier.stream.as_ref(), packaged, checks, &mut accept))
    })?;
    let span =
        span.ok_or_else(|| Code::SEQUENCE.because(format!("{EVENTS} holds no event, so there is nothing to prove")))?;
    if tally.events == 0 {
        checks.require_anchor(span.head.seq, span.head.index, span.head.recorded_at);
    }
    Ok(span)
}

fn check_erasures(
    events: &mut Lines<'_>,
    proofs: &mut Lines<'_>,
    span: &Span,
    checks: &mut Checks<'_>,
    tally: &mut Tally,
) -> Result<(), Failure> {
    let (mut path, head) = (SparseChecker::new(checks.checkpoint.tree()), &span.head);
    let mut last_seq = head.seq;
    while let Some(line) = events.next()? {
        let mut check = || {
            let event = Event::parse(line.text()?).map_err(|error| Code::MALFORMED.because(error.problem))?;
            let mut check_event = || {
                checks.alone.check(&event)?;
                check_stream(&event, Some(&span.stream))?;
                checks.check_placed(&mut path, &event, &next_proof(proofs)?)?;
                tally.add_erasure(&event)
            };
            let is_erasure = check_event().map_err(|failure| failure.at_index(event.header.index))?;
            let header = &event.header;
            let is_later = header.seq > std::mem::replace(&mut last_seq, header.seq)
                && header.index > head.index
                && header.recorded_at >= head.recorded_at;
            tally.add_slot(&event);
            Code::SEQUENCE.require(is_erasure && is_later, || "it is not a later erasure with its payload")
        };
        check().map_err(|failure| failure.within(format!("{ERASURES} line {}", line.number)))?;
    }
    if let Some(slots) = &mut tally.slots {
        slots.expect_in_order(head.seq.saturating_add(1)..last_seq.saturating_add(1));
    }
    Ok(())
}

fn check_anchor_proofs(lines: &mut Lines<'_>, checks: &mut Checks<'_>) -> Result<(), Failure> {
    let mut last_size = 0;
    while let Some(line) = lines.next()? {
        let mut check = || {
            let AnchorProof { size, root, hashes } =
                json::parse_object(line.text()?, 0).map_err(|error| Code::MALFORMED.because(error.problem))?;
            Code::MALFORMED.require(size > std::mem::replace(&mut last_size, size), || "the sizes must rise")?;
            let earlier = TreeHead { size, root };
            check_consistency(&earlier, &checks.checkpoint.tree(), &hashes).map_err(|error| {
                Code::CONSISTENCY
                    .because(format!("the checkpoint is not shown to extend the tree of {size} entries: {error}"))
            })?;
            Ok::<_, Failure>(earlier)
        };
        let earlier = check().map_err(|failure| failure.within(format!("{ANCHOR_PROOFS} line {}", line.number)))?;
        if let Some(chain) = checks.chain() {
            chain.learn_prefix(earlier);
        }
    }
    Ok(())
}

fn check_entries(
    package: &Package,
    verifier: &Verifier,
    record: &CheckpointRecord,
    tally: &mut Tally,
    [keys, span]: [&Span; 2],
) -> Result<(), Failure> {
    let (size, log) = (record.body.size, verifier.log.as_ref().filter(|_| !package.has(ENTRIES)));
    let scan = |visit: &mut dyn FnMut(&[u8])| match log {
        // A mirror keeps the partial bundle of its own size only.
        Some(log) => log.scan(0..size, log.published_up_to(size)?.tree.size, |_, entry| visit(entry)),
        None => package.read(ENTRIES, |file| file.entries(size, visit)),
    };
    let Some(mut slots) = tally.slots.take() else {
        return if package.has(ENTRIES) { scan(&mut |_| {}) } else { Ok(()) };
    };
    slots.expect_unused(&keys.stream, keys.head.seq + 1);
    if !tally.question.is_end_shown(span) {
        slots.expect_unused(&span.stream, span.head.seq.saturating_add(1));
    }
    slots
        .run(&scan, record, &verifier.policy, span)
        .map_err(|failure| if log.is_some() { failure.excused() } else { failure })
}

/// A complete answer needs a time that has been vouched for, and every payload.
fn check_finished(verified: &Verified, witnessed_at: Option<u64>, span: &Span, tally: &Tally) -> Result<(), Failure> {
    // A later event closes the question, unless it is dated in what was the future when the witnesses saw it.
    let is_closed = |time: &Timestamp| {
        span.head.recorded_at > *time
            && witnessed_at.is_none_or(|at| time.seconds() <= at.saturating_add(CLOCK_SKEW_SECONDS))
    };
    for time in tally.question.times().filter(|time| !is_closed(time)) {
        Code::TOO_RECENT.require(Some(time) <= verified.complete_as_of, || match verified.complete_as_of {
            Some(as_of) => format!("the package is complete as of {as_of}, which says nothing of {time}"),
            None => format!("no witness or anchor dates this package, so it may be older than {time}"),
        })?;
    }
    if let Some(seq) = tally.first_withheld() {
        return Err(Failure {
            seq: Some(seq),
            ..Code::WITHHELD.because(format!("the payload of event {seq} is missing, and no erasure accounts for it"))
        });
    }
    let mut unavailable = verified.snapshot.iter().flat_map(|snapshot| &snapshot.unavailable);
    let withheld = unavailable.find(|(_, absence)| **absence == Absence::Withheld);
    withheld.map_or(Ok(()), |(key, _)| {
        Err(Code::WITHHELD.because(format!("the value of `{}` in the snapshot is withheld", excerpt(key))))
    })
}
