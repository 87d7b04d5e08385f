//! Replaying a whole log: every entry, every tile, and every link of the checkpoint chain.

use super::RemoteLog;
use super::slots::Slots;
use super::view::View;
use crate::record::event::is_first_manifest;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::support::text::counted;
use crate::tlog::Hash;

use crate::tlog::policy::{Policy, VerifiedCheckpoint};
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{self, Level, TileBuilder, TileId};
use crate::verdict::{Code, Failure, Findings};

pub type Observer<'a> = &'a mut dyn FnMut(&Statement) -> Result<(), Failure>;

/// A log that passed.
pub struct Audit {
    pub checkpoint: VerifiedCheckpoint,
    /// The events and the digests, if it is a Moorlog.
    pub counts: Option<(u64, u64)>,
    /// The published statement, if the log has statements.
    pub statement: Option<Statement>,
}

/// Audits the log as of its published checkpoint. `observe` sees each statement once it is authenticated.
pub fn audit(
    log: &RemoteLog,
    policy: &Policy,
    findings: &mut Findings,
    observe: Observer<'_>,
) -> Result<Audit, Failure> {
    // The record is read last, so on a busy log it is of this checkpoint or a later one.
    let served = View::of_note(log.checkpoint()?, policy)?;
    let head = log.record("published")?.map_or(Ok(served.clone()), |record| View::of_record(record, policy))?;
    policy.verify(served.checkpoint.clone())?;
    let checkpoint = policy.verify(head.checkpoint.clone())?;
    let same_log = checkpoint.origin() == served.checkpoint.origin && served.tree().size <= head.tree().size;
    Code::STATEMENT_MISMATCH
        .require(same_log, || "/checkpoint is ahead of the published statement, or of another log")?;
    let counts = replay_entries(log, &head)?;

    head.require_extends(&served, &log.tree(head.tree().size))?;
    let size = checkpoint.tree().size;
    findings.prove(
        "entries",
        format!("All {} give the checkpoint's root, and every tile matches them.", counted(size, "entry")),
    );

    let statement = head.record.as_ref().map(|record| record.body.clone());
    if let Some(last) = &statement {
        replay_statements(log, policy, &head, last, observe)?;
        let count = counted(last.seq + 1, "checkpoint");
        findings.prove(
            "statements",
            format!("The log signed each of its {count} in both forms, and each extends the one before."),
        );
    } else {
        findings.leave("statements", "The chain of earlier checkpoints: this log serves no statements.");
    }
    if let Some((events, _)) = counts {
        findings.prove(
            "slots",
            format!("Among its {}, no two claim the same place in a stream.", counted(events, "event")),
        );
        findings.leave("gaps", "That no stream skips a seq: a slot shows neither its stream nor its place.");
    }
    findings.leave(
        "events",
        "What the entries stand for: export and verify a stream to check its payloads and signatures.",
    );
    Ok(Audit { checkpoint, counts, statement })
}

/// Rebuilds the tree from the entries, and counts a Moorlog's events and digests.
fn replay_entries(log: &RemoteLog, head: &View) -> Result<Option<(u64, u64)>, Failure> {
    let (mut builder, mut slots, mut digests, tree) = (TileBuilder::default(), Slots::default(), 0, head.tree());
    let mut starts_as_moorlog = false;
    for id in (0..).map_while(|bundle| TileId::in_tree(Level::Entries, bundle, tree.size)) {
        let (bundle, mut finished) = (log.tile(id)?, Vec::new());
        for (index, entry) in (id.index * tiles::WIDTH..).zip(log.entries_of(id, &bundle)?) {
            builder.push(entry, &mut finished).map_err(|error| log.damaged(error.to_string()))?;
            starts_as_moorlog |= index == 0 && is_first_manifest(entry);
            slots.observe(index, entry);
            digests += u64::from(entry.len() == 32);
        }
        compare_tiles(log, &finished)?;
    }
    compare_tiles(log, &builder.unfinished_since(0))?;
    Code::TILE.require(builder.head() == tree, || "the entries and tiles do not give the checkpoint's root")?;
    // Another kind of log gives its own meaning to an entry of 64 bytes.
    let is_moorlog = head.record.is_some() || starts_as_moorlog;
    if is_moorlog {
        slots.require_distinct(log, head)?;
    }
    Ok(is_moorlog.then(|| (slots.count(), digests)))
}

fn compare_tiles(log: &RemoteLog, rebuilt: &[(TileId, Vec<u8>)]) -> Result<(), Failure> {
    for (id, content) in rebuilt.iter().filter(|(id, _)| id.level != Level::Entries) {
        let served = log.tile(*id)?;
        if served != *content {
            let failure = log.damaged(format!("{id} does not match the entries"));
            let column = served.chunks(32).zip(content.chunks(32)).position(|(served, rebuilt)| served != rebuilt);
            return Err(match (id.level, column) {
                (Level::Hashes(0), Some(column)) => failure.at_index(id.index * tiles::WIDTH + column as u64),
                _ => failure,
            });
        }
    }
    Ok(())
}

fn replay_statements(
    log: &RemoteLog,
    policy: &Policy,
    head: &View,
    last: &Statement,
    observe: Observer<'_>,
) -> Result<(), Failure> {
    let mut previous: Option<View> = None;
    let mut seq = 0;
    while seq <= last.seq {
        let records = log.records(seq)?;
        Code::STATEMENT_CHAIN.require(!records.is_empty(), || format!("checkpoint {seq} is missing"))?;
        for record in
            records.into_iter().take(usize::try_from(last.seq - seq).map_or(usize::MAX, |left| left.saturating_add(1)))
        {
            let mut check = || {
                let view = View::of_record(record.clone(), policy)?;
                let earlier = previous.as_ref().and_then(|previous| previous.record.as_ref());
                check_link(&record, earlier.map(|earlier| &earlier.body))
                    .map_err(|failure| fork_behind(log, head, &view, previous.as_ref()).unwrap_or(failure))?;
                observe(&record.body).map(|()| view)
            };
            previous = Some(check().map_err(|failure| failure.within(format!("checkpoint {seq}")))?);
            seq += 1;
        }
    }
    match previous {
        Some(end) if end.record.as_ref().is_some_and(|record| record.body == *last) => Ok(()),
        end => Err(end.and_then(|end| end.contradicts(head)).map_or_else(
            || Code::STATEMENT_CHAIN.because("the chain of checkpoints does not end at the published one"),
            Failure::from,
        )),
    }
}

fn check_link(record: &CheckpointRecord, previous: Option<&Statement>) -> Result<(), Failure> {
    let consistency =
        record.consistency.as_deref().ok_or_else(|| Code::MALFORMED.because("it has no consistency proof"))?;
    if let Some(previous) = previous {
        return record.body.check_follows(previous, consistency);
    }
    let is_first = record.body.seq == 0 && record.body.prev == Hash::ZERO && consistency.is_empty();
    Code::STATEMENT_CHAIN.require(is_first, || "the chain does not start here")
}

/// A link that fails may be mere damage. It is a fork only if the log signed a contradiction.
fn fork_behind(log: &RemoteLog, head: &View, link: &View, previous: Option<&View>) -> Option<Failure> {
    let against_head = |view: &View| {
        let outcome =
            (view.tree().size <= head.tree().size).then(|| head.require_extends(view, &log.tree(head.tree().size)));
        outcome?.err().filter(|failure| failure.code == Code::FORK)
    };
    let neighbours = previous.and_then(|previous| link.contradicts(previous));
    neighbours
        .or_else(|| link.contradicts(head))
        .map(Failure::from)
        .or_else(|| std::iter::once(link).chain(previous).find_map(against_head))
}
