//! Replaying a whole log: every entry, every tile, and every link of the checkpoint chain.

use std::collections::HashMap;

use super::remote::RemoteLog;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::support::text::counted;
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::{Policy, VerifiedCheckpoint};
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{self, Level, TileBuilder, TileId};
use crate::verdict::{Code, Failure, Findings};

pub type Observer<'a> = &'a mut dyn FnMut(&Statement) -> Result<(), Failure>;

/// A log that passed.
pub struct Audit {
    pub checkpoint: VerifiedCheckpoint,
    pub events: u64,
    pub digests: u64,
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
    let served = policy.verify(log.checkpoint()?)?;
    let record = log.published_record()?;
    let checkpoint = match &record {
        Some(record) => policy.verify(record.check_signed(policy)?)?,
        None => served.clone(),
    };
    let same_log = checkpoint.origin() == served.origin() && served.tree().size <= checkpoint.tree().size;
    Code::STATEMENT_MISMATCH
        .require(same_log, || "/checkpoint is ahead of the published statement, or of another log")?;
    let (events, digests) = replay_entries(log, checkpoint.tree(), served.tree())?;
    let size = checkpoint.tree().size;
    findings.prove(
        "entries",
        format!("All {} give the checkpoint's root, and every tile matches them.", counted(size, "entry")),
    );

    let statement = record.map(|record| record.body);
    if let Some(last) = &statement {
        replay_statements(log, policy, last, observe)?;
        let count = counted(last.seq + 1, "checkpoint");
        findings.prove(
            "statements",
            format!("The log signed each of its {count} in both forms, and each extends the one before."),
        );
        findings
            .prove("slots", format!("No two of its {} claim the same place in a stream.", counted(events, "event")));
    } else {
        findings.leave("statements", "The chain of earlier checkpoints: this log serves no statements.");
    }
    findings.leave(
        "events",
        "What the entries stand for: export and verify a stream to check its payloads and signatures.",
    );
    Ok(Audit { checkpoint, events, digests, statement })
}

/// Rebuilds the tree from the entries, and counts events and digests.
fn replay_entries(log: &RemoteLog, tree: TreeHead, earlier: TreeHead) -> Result<(u64, u64), Failure> {
    let mut builder = TileBuilder::default();
    let mut slots: HashMap<[u8; 32], u64> = HashMap::new();
    let (mut reused, mut digests, mut index) = (None, 0, 0);
    let mut earlier_holds = earlier == builder.head();
    for id in (0..).map_while(|bundle| TileId::in_tree(Level::Entries, bundle, tree.size)) {
        let bundle = log.tile(id)?;
        let entries = tiles::bundle_entries(&bundle).filter(|entries| entries.len() as u64 == id.width);
        let mut finished = Vec::new();
        for entry in entries.ok_or_else(|| log.damaged(format!("{id} does not hold {} entries", id.width)))? {
            builder.push(entry, &mut finished).map_err(|error| log.damaged(error.to_string()))?;
            if let ([slot, _], []) = entry.as_chunks() {
                reused = reused.or(slots.insert(*slot, index).map(|first| (first, index)));
            }
            digests += u64::from(entry.len() == 32);
            index += 1;
            earlier_holds |= index == earlier.size && builder.head() == earlier;
        }
        compare_tiles(log, &finished)?;
    }
    compare_tiles(log, &builder.unfinished_since(0))?;
    Code::TILE.require(builder.head() == tree, || "the entries and tiles do not give the checkpoint's root")?;
    Code::CONSISTENCY.require(earlier_holds, || "/checkpoint is not a prefix of the published statement's tree")?;
    // Only now are the entries authenticated, so only now can they accuse.
    match reused {
        Some((first, second)) => Err(Code::SLOT_REUSED
            .because(format!("entries {first} and {second} are two events for one place in a stream"))
            .at_index(second)),
        None => Ok((slots.len() as u64, digests)),
    }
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

fn replay_statements(log: &RemoteLog, policy: &Policy, last: &Statement, observe: Observer<'_>) -> Result<(), Failure> {
    let mut previous: Option<Statement> = None;
    let mut seq = 0;
    while seq <= last.seq {
        let records = log.records(seq)?;
        Code::STATEMENT_CHAIN.require(!records.is_empty(), || format!("checkpoint {seq} is missing"))?;
        for record in records {
            check_link(&record, previous.as_ref(), policy)
                .and_then(|()| observe(&record.body))
                .map_err(|failure| failure.within(format!("checkpoint {seq}")))?;
            previous = Some(record.body);
            seq += 1;
            if seq > last.seq {
                break;
            }
        }
    }
    Code::STATEMENT_CHAIN
        .require(previous.as_ref() == Some(last), || "the chain of checkpoints does not end at the published one")
}

fn check_link(record: &CheckpointRecord, previous: Option<&Statement>, policy: &Policy) -> Result<(), Failure> {
    record.check_signed(policy)?;
    let consistency =
        record.consistency.as_deref().ok_or_else(|| Code::MALFORMED.because("it has no consistency proof"))?;
    if let Some(previous) = previous {
        return record.body.check_follows(previous, consistency);
    }
    let is_first = record.body.seq == 0 && record.body.prev == Hash::ZERO && consistency.is_empty();
    Code::STATEMENT_CHAIN.require(is_first, || "the chain does not start here")
}
