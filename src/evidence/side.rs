//! Reading a package or a checkpoint file as one side of a suspected fork.

use std::path::Path;

use super::package::{self, Package};
use super::stream::next_proof;
use crate::fork::investigate::{Affected, Side, Source};
use crate::record::event::Event;
use crate::record::json;
use crate::remote::view::View;
use crate::support::files;
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::note::MAX_NOTE_BYTES;
use crate::tlog::partial::PartialTree;
use crate::tlog::policy::Policy;
use crate::tlog::proof::{self, TlogProof};
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure};

/// Only the log's signature and inclusion are required: the losing side of a fork has no quorum.
pub fn read(path: &Path, policy: &Policy) -> Result<Side, Failure> {
    let label = path.display().to_string();
    let Some(package) = Package::open(path)? else {
        return Ok(Side::of_view(label, view_of(&files::read_text(path, 4 * MAX_NOTE_BYTES as u64)?, policy)?));
    };
    let view = package.read(package::CHECKPOINT, |lines| view_of(&lines.whole()?, policy))?;
    let (mut nodes, mut affected) = (PartialTree::new(view.tree()), Vec::new());
    for (events, proofs) in [(package::KEYS, package::KEY_PROOFS), (package::EVENTS, package::EVENT_PROOFS)] {
        let mut path = SparseChecker::new(view.tree());
        package.read(events, |events| {
            package.read(proofs, |proofs| {
                while let Some(line) = events.next()? {
                    let mut add = || {
                        let event =
                            Event::parse(line.text()?).map_err(|error| Code::MALFORMED.because(error.problem))?;
                        event.check_hashes()?;
                        nodes
                            .add(&mut path, event.header.index, Hash::leaf(&event.entry()), &next_proof(proofs)?)
                            .map_err(|error| Code::INCLUSION.because(error))?;
                        Ok::<_, Failure>(Affected::event(&event))
                    };
                    affected.push(
                        add().map_err(|failure| failure.within(format!("{} line {}", events.name(), line.number)))?,
                    );
                }
                Ok(())
            })
        })?;
    }
    affected.sort_by_key(|entry| entry.index);
    affected.dedup_by_key(|entry| entry.index);
    Ok(Side { label, view, also_shown: Vec::new(), source: Source::Known(nodes, affected) })
}

/// A note, a tlog-proof, a checkpoint record, or the reply to a write.
fn view_of(text: &str, policy: &Policy) -> Result<View, Failure> {
    #[derive(serde::Deserialize)]
    struct Reply {
        proof: String,
    }
    let text = format!("{}\n", serde_json::from_str::<Reply>(text).as_ref().map_or(text, |reply| &reply.proof).trim());
    if text.starts_with('{') {
        return View::of_record(json::parse_exact(&text).map_err(|error| Code::UNREADABLE.because(error))?, policy);
    }
    let checkpoint = if text.starts_with(proof::HEADER) {
        TlogProof::parse(&text).map(|proof| proof.checkpoint)
    } else {
        Checkpoint::parse(&text)
    };
    View::of_note(checkpoint.map_err(|error| Code::UNREADABLE.because(error))?, policy)
}
