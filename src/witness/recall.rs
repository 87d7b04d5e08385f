//! Asking the witnesses what the log has signed, before it signs more.
//!
//! This catches a whole directory restored from an old copy, guard and all.

use std::thread::ScopedJoinHandle;

use super::client::{AskError, WitnessClient};
use crate::log::OpenError;
use crate::log::seen::{Seen, Sighting};
use crate::log::tables::Tables;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::policy::Policy;
use crate::tlog::witness::AddCheckpoint;

/// Fails if witnesses know more than the store. Otherwise says whether so many confirmed it that no quorum can have
/// seen more. `note` is any checkpoint that the log has signed, without which no witness tells its size.
pub fn compare_with_witnesses(
    clients: &[WitnessClient],
    tables: &Tables,
    policy: &Policy,
    seen: &Seen,
    note: Option<&Checkpoint>,
) -> Result<bool, OpenError> {
    let origin = &tables.head()?.log;
    let answers: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = clients
            .iter()
            .map(|client| (scope.spawn(|| client.latest(origin).ok()), scope.spawn(|| cosigned_size(client, note?))))
            .collect();
        threads.into_iter().map(|(held, size)| (answer(held), answer(size))).collect()
    });
    let (mut sizes, mut answered) = (Vec::new(), Vec::new());
    for (client, (held, size)) in clients.iter().zip(answers) {
        if let Some(sighting) = held.and_then(|held| sighting(origin, policy, &client.name, &held)) {
            seen.require(&sighting, tables, policy)?;
        }
        sizes.extend(size.map(|size| (client.name.clone(), size)));
        answered.extend(size.map(|size| (client.place, size)));
    }
    seen.require(&Sighting::Sizes(sizes.into_iter().collect()), tables, policy)?;
    // The monitoring route may lag, so only the size confirms. A witness at 0 has never met this log.
    let sizes = 1..=tables.head()?.size;
    let confirms = |place| answered.iter().any(|(other, size)| *other == place && sizes.contains(size));
    Ok(policy.is_quorum(confirms) && !policy.is_quorum(|place| !confirms(place)))
}

fn answer<T>(thread: ScopedJoinHandle<'_, Option<T>>) -> Option<T> {
    thread.join().ok().flatten()
}

/// Every witness answers this, with or without a monitoring route. It claims that the witness is at the note's own
/// size, so it never moves one on, which would make a later answer confirm nothing but this question.
fn cosigned_size(client: &WitnessClient, note: &Checkpoint) -> Option<u64> {
    let size = note.tree.size;
    match client.add_checkpoint(AddCheckpoint { old_size: size, proof: Vec::new(), checkpoint: note.clone() }) {
        Ok(_) => Some(size),
        Err(AskError::Stale(actual)) if actual != size => Some(actual),
        Err(_) => None,
    }
}

/// Only a checkpoint with the log's own signature counts, so that no witness can make one up.
pub(super) fn sighting(origin: &str, policy: &Policy, witness: &str, held: &Checkpoint) -> Option<Sighting> {
    (held.origin == origin && policy.check_log_signature(held).is_ok())
        .then(|| Sighting::Checkpoint { witness: witness.to_owned(), tree: held.tree })
}
