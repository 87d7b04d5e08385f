//! Choosing the events of a package, and which of their payloads it may show.

use super::ExportOptions;
use crate::evidence::package::{self, PackageWriter, ProofLine};
use crate::record::erasure::{self, Erasure, Seqs};
use crate::record::event::Event;
use crate::record::snapshot::SnapshotBuilder;
use crate::record::{StreamName, Timestamp, json};
use crate::remote::RemoteLog;
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;
use crate::tlog::sparse::{self, SparseChecker};
use crate::verdict::{Code, Failure};

/// Writes events and their proofs to a pair of files.
pub struct Copier<'a> {
    log: &'a RemoteLog,
    tree: TreeHead,
    files: [&'static str; 2],
    path: SparseChecker,
    previous: Option<u64>,
}

#[derive(Default)]
pub struct Copied {
    /// The events in the period.
    pub inside: u64,
    pub last_seq: Option<u64>,
    /// Whether the period goes on past the tree.
    pub has_newer: bool,
}

impl<'a> Copier<'a> {
    pub fn new(log: &'a RemoteLog, tree: TreeHead, files: [&'static str; 2]) -> Self {
        Self { log, tree, files, path: SparseChecker::new(tree), previous: None }
    }

    /// Copies a period with its two neighbours, and the erasures that account for its missing payloads.
    pub fn copy_stream(
        mut self,
        stream: &StreamName,
        options: &ExportOptions,
        package: &mut PackageWriter,
    ) -> Result<Copied, Failure> {
        let (period, log) = (options.period, self.log);
        let (start, in_force) = match period.from {
            Some(from) if options.with_state => (0, in_force_before(log, stream, from)?),
            Some(from) => (last_before(log, stream, from)?.unwrap_or(0), Seqs::default()),
            None => (0, Seqs::default()),
        };
        // An erasure outside the period is shown only if it accounts for one of these.
        let (mut gone, mut copied) = (Seqs::default(), Copied::default());
        for event in log.events(stream, start, "") {
            let mut event = event?;
            let (seq, time) = (event.header.seq, event.header.recorded_at);
            if event.header.index >= self.tree.size {
                copied.has_newer = !period.ends_before(time);
                break;
            }
            if period.contains(time) || in_force.contains(seq) {
                event.content.is_none().then(|| gone.insert([seq, seq]));
            } else if !accounts_for(&event, &gone)? {
                event.content = None;
            }
            self.copy(&event, package)?;
            (copied.inside, copied.last_seq) = (copied.inside + u64::from(period.contains(time)), Some(seq));
            if period.ends_before(time) {
                let mut later = Self::new(log, self.tree, [package::ERASURES, package::ERASURE_PROOFS]);
                for erasure in log.events(stream, seq + 1, &format!("&type={}", erasure::EVENT_TYPE)) {
                    let erasure = erasure?;
                    if erasure.header.index < self.tree.size && accounts_for(&erasure, &gone)? {
                        later.copy(&erasure, package)?;
                    }
                }
                break;
            }
        }
        Ok(copied)
    }

    fn copy(&mut self, event: &Event, package: &mut PackageWriter) -> Result<(), Failure> {
        let (header, size) = (&event.header, self.tree.size);
        let hashes = sparse::prove(&self.log.tree(size), size, self.previous.replace(header.index), header.index)?;
        // A damaged answer should fail now, not in front of an auditor.
        let included = self
            .path
            .check(header.index, Hash::leaf(&event.entry()), &hashes)
            .map_err(|error| Code::INCLUSION.because(error));
        included.and(event.check_hashes()).map_err(|failure| {
            failure
                .at_index(header.index)
                .within(format!("event {} of stream {}, as {} serves it", header.seq, header.stream, self.log))
        })?;
        package.append(self.files[0], [event.to_json()])?;
        Ok(package.append(self.files[1], [json::to_text(&ProofLine { hashes })])?)
    }
}

fn accounts_for(event: &Event, gone: &Seqs) -> Result<bool, Failure> {
    Ok(Erasure::of(event)?.is_some_and(|erasure| erasure.seqs.iter().any(|range| gone.overlaps(*range))))
}

fn just_before(time: Timestamp) -> Timestamp {
    Timestamp::from_millis(time.millis() - 1)
}

fn last_before(log: &RemoteLog, stream: &StreamName, time: Timestamp) -> Result<Option<u64>, Failure> {
    let (events, _) = log.event_page(stream, &format!("order=newest&limit=1&to={}", just_before(time)))?;
    Ok(events.first().map(|event| event.header.seq))
}

fn in_force_before(log: &RemoteLog, stream: &StreamName, time: Timestamp) -> Result<Seqs, Failure> {
    let (mut state, mut seqs) = (SnapshotBuilder::new(just_before(time)), Seqs::default());
    for event in log.events(stream, 0, &format!("&to={}", just_before(time))) {
        state.apply(&Event { content: None, ..event? }).map_err(|error| Code::UNREADABLE.because(error))?;
    }
    state.sources().for_each(|seq| seqs.insert([seq, seq]));
    Ok(seqs)
}
