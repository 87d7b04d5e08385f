//! Comparing a store with what the world has seen of its log.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::settings::Settings;
use crate::anchor::recall::{compare_with_anchors, latest_anchors};
use crate::log::seen::Seen;
use crate::log::tables::Tables;
use crate::signer::Signer;
use crate::store::StoreError;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};
use crate::witness::client::WitnessClient;
use crate::witness::recall::compare_with_witnesses;

/// Fails if witnesses or the contract know more than the store, or ever did. Otherwise says whether a quorum
/// confirmed it. With a `limit`, whoever takes longer goes unheard.
pub fn recall(
    tables: &Tables,
    signer: &dyn Signer,
    seen: &Seen,
    policy: &Policy,
    settings: &Settings,
    limit: Option<Duration>,
) -> Result<bool, Failure> {
    seen.check(tables, policy)?;
    let (start, (sender, anchors)) = (Instant::now(), mpsc::channel());
    if policy.contracts().is_empty() {
        drop(sender);
    } else {
        let endpoints = settings.anchor.endpoints().map_err(|problem| Code::USAGE.because(problem))?;
        let (origin, policy) = (signer.log_key().name().to_owned(), policy.clone());
        std::thread::spawn(move || drop(sender.send(latest_anchors(&origin, &policy, &endpoints))));
    }

    let clients = WitnessClient::all(policy, limit.unwrap_or(settings.witnesses.timeout.0))
        .map_err(|error| Code::UNREADABLE.because(error))?;
    let note = if clients.is_empty() { None } else { signed_note(tables, signer)? };
    let confirmed = compare_with_witnesses(&clients, tables, policy, seen, note.as_ref())?;

    match anchors.recv_timeout(limit.map_or(Duration::MAX, |limit| limit.saturating_sub(start.elapsed()))) {
        Ok(lists) => compare_with_anchors(&lists, tables, policy, seen)?,
        Err(mpsc::RecvTimeoutError::Timeout) => {
            tracing::warn!("the store was not compared with the contract, which could not be read in time");
        }
        Err(mpsc::RecvTimeoutError::Disconnected) => {}
    }
    Ok(confirmed)
}

/// A store from before the first start holds none, but the guard's own statement may always be signed again.
fn signed_note(tables: &Tables, signer: &dyn Signer) -> Result<Option<Checkpoint>, StoreError> {
    let record = match tables.last_signed()? {
        Some(seq) => Some(tables.record(seq)?),
        None => signer.last_signed().and_then(|guarded| signer.sign_checkpoint(&guarded, Vec::new())).ok(),
    };
    Ok(record.and_then(|record| Checkpoint::parse(&record.note).ok()))
}
