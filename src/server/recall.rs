//! Comparing a store with what the world has seen of its log.

use super::settings::Settings;
use crate::anchor::recall::compare_with_anchors;
use crate::log::tables::Tables;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};
use crate::witness::recall::compare_with_witnesses;

/// Fails if a witness or the contract knows more than the store. Otherwise says whether a quorum confirmed it.
pub fn recall(tables: &Tables, origin: &str, policy: &Policy, settings: &Settings) -> Result<bool, Failure> {
    let confirmed = compare_with_witnesses(tables, origin, policy, settings.witnesses.timeout.0)
        .map_err(|error| Code::UNREADABLE.because(error))?;
    if !policy.contracts().is_empty() {
        let endpoints = settings.anchor.endpoints().map_err(|problem| Code::USAGE.because(problem))?;
        compare_with_anchors(tables, origin, policy, &endpoints)?;
    }
    Ok(confirmed)
}
