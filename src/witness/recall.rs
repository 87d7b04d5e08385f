//! Asking the witnesses what the log has signed, before it signs more.
//!
//! This catches a whole directory restored from an old copy, guard and all.

use std::time::Duration;

use super::client::{BadWitnessUrl, WitnessClient};
use crate::log::tables::Tables;
use crate::store::StoreError;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;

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
/// Otherwise says whether a quorum showed checkpoints that the store does have.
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
    let stored = tables.head()?.size;
    let mut confirming = Vec::new();
    for (client, answer) in clients.iter().zip(answers) {
        // Only the log's own signature counts, so that no witness can keep the log from starting.
        let Some(checkpoint) =
            answer.filter(|answer| answer.origin == origin && policy.check_log_signature(answer).is_ok())
        else {
            continue;
        };
        let seen = checkpoint.tree;
        if seen.size > stored || tables.tree(stored).head(seen.size)? != seen {
            return Err(RecallError::NotInHistory { witness: client.name.clone(), seen, stored });
        }
        confirming.push(client.place);
    }
    Ok(!confirming.is_empty() && policy.is_quorum(|place| confirming.contains(&place)))
}
