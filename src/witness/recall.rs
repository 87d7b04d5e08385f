//! Asking the witnesses what the log has signed, before it signs more.
//!
//! This catches a whole directory restored from an old copy, guard and all.

use std::time::Duration;

use super::client::{BadWitnessUrl, WitnessClient};
use crate::log::tables::Tables;
use crate::store::StoreError;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;

#[derive(Debug, thiserror::Error)]
pub enum RecallError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Url(#[from] BadWitnessUrl),
    #[error("witness `{witness}` holds a checkpoint of {} entries, signed by this log's key, that is not in this store's history of {stored} entries. The store is an old or different copy, and signing from it would fork the log. Restore the newest copy of the data", .seen.size)]
    NotInHistory { witness: String, seen: TreeHead, stored: u64 },
}

/// Fails if a witness holds a checkpoint that the log key signed and the store lacks.
/// Otherwise says whether so many showed checkpoints of this store that no quorum can have seen more.
pub fn compare_with_witnesses(
    tables: &Tables,
    origin: &str,
    policy: &Policy,
    timeout: Duration,
) -> Result<bool, RecallError> {
    let clients = WitnessClient::all(policy, timeout)?;
    let answers: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = clients.iter().map(|client| scope.spawn(move || client.latest(origin).ok())).collect();
        threads.into_iter().map(|thread| thread.join().ok().flatten()).collect()
    });
    let mut confirming = Vec::new();
    for (client, answer) in clients.iter().zip(answers) {
        if let Some(answer) = answer
            && compare(tables, origin, policy, &client.name, &answer)?
        {
            confirming.push(client.place);
        }
    }
    Ok(policy.is_quorum(|place| confirming.contains(&place)) && !policy.is_quorum(|place| !confirming.contains(&place)))
}

/// Says whether the checkpoint counts. Only the log's own signature does, so that no witness can stop the log.
pub(super) fn compare(
    tables: &Tables,
    origin: &str,
    policy: &Policy,
    witness: &str,
    held: &Checkpoint,
) -> Result<bool, RecallError> {
    if held.origin != origin || policy.check_log_signature(held).is_err() {
        return Ok(false);
    }
    let stored = tables.head()?.size;
    if tables.holds(held.tree, stored)? {
        Ok(true)
    } else {
        Err(RecallError::NotInHistory { witness: witness.to_owned(), seen: held.tree, stored })
    }
}
