//! Kairo custody trails: a hash chain of Move objects on Sui.

mod fetch;
mod intents;
mod objects;
mod replies;
mod trail;
mod values;

use serde::Serialize;

pub use self::fetch::fetch;
use self::replies::Objects;
pub use self::values::Id;
use super::{Pass, wrong};
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

const MISSING_EVENT: Code = wrong("missing_event");
const DUPLICATE_SEQ: Code = wrong("duplicate_seq");
const WRONG_CHAIN: Code = wrong("wrong_chain");
const HASH_MISMATCH: Code = wrong("hash_mismatch");
const BROKEN_LINK: Code = wrong("broken_link");
const EXTRA_EVENT: Code = wrong("extra_event");
const HEAD_MISMATCH: Code = wrong("head_mismatch");
const WRONG_PACKAGE: Code = wrong("wrong_package");

const MODULE: &str = "::custody_ledger::";

/// What the user trusts.
pub struct Options {
    /// The Move package that defines the ledger.
    pub package: Option<Id>,
    /// The hash of the last event.
    pub head: Option<Hash>,
}

#[derive(Serialize)]
pub struct Summary {
    package: Id,
    chain: Id,
    events: u64,
    /// The hash of the last event.
    head: Hash,
    #[serde(flatten)]
    intents: intents::Tally,
}

/// A trail as an endpoint gave it.
pub struct Fetched {
    server: String,
    /// In the form that [`verify_saved`] reads.
    pub text: String,
}

pub fn verify_saved(text: &str, options: &Options) -> Result<Pass<Summary>, Failure> {
    let mut pass = trail::verify(Objects::read(text)?, options)?;
    pass.findings.leave(
        "source",
        "That these objects are on Sui: a saved reply carries no signature, and anyone can write one.",
    );
    Ok(pass)
}

impl Fetched {
    pub fn verify(&self, options: &Options) -> Result<Pass<Summary>, Failure> {
        let server = &self.server;
        let mut pass = trail::verify(Objects::read(&self.text)?, options).map_err(|failure| match failure.code {
            // An index that lags or has been pruned says nothing against the trail.
            MISSING_EVENT => {
                Failure { code: Code::UNREACHABLE, ..failure }.within(format!("{server} did not list the whole trail"))
            }
            _ => failure,
        })?;
        pass.findings
            .leave("source", format!("That {server} told the truth about Sui: its replies carry no signature."));
        Ok(pass)
    }
}

pub(super) fn is_saved_reply(outer_names: &[String], text: &str) -> bool {
    let is_reply = |name: &String| ["chain", "result", "data", "objectId", "asMoveObject"].contains(&name.as_str());
    // A GraphQL reply may lack the type, and is then refused for that.
    let is_untyped = || text.contains("\"asMoveObject\"") && text.contains("\"event_hash\"");
    outer_names.iter().any(is_reply) && (text.contains(MODULE) || is_untyped())
}
