//! The answers to queries (rules 28 and 29). They are the operator's word: `moorlog verify` recomputes the state.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::parameters::Parameters;
use super::policy::{Change, Switches};
use super::transfer::{Execution, Receipt, Transfer};
use super::values::{AccountName, Amount, Denom, Destination, Identity, Window};
use crate::record::Timestamp;
use crate::tlog::Hash;

/// An answer follows from an account's events up to `seq`, and what had fallen due by `at`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = CustodyPosition)]
pub struct Position {
    pub seq: u64,
    pub at: Timestamp,
}

#[derive(Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccountView {
    pub account: AccountName,
    pub position: Position,
    pub owner: Identity,
    pub parameters: Parameters,
    pub policy_version: u64,
    pub custody_enabled: bool,
    pub settings: Switches,
    /// The commitment that the next keyed command must open.
    pub key: Hash,
    /// True for an active row.
    pub custodians: BTreeMap<Identity, bool>,
    pub whitelist: BTreeMap<Destination, bool>,
    pub limits: Vec<LimitView>,
    /// The open transfers.
    pub pool: Vec<Transfer>,
    pub queued: Vec<QueuedChange>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LimitView {
    pub denom: Denom,
    pub amount: Amount,
    pub period: Window,
    pub used: Amount,
    pub reserved: Amount,
    pub remaining: Amount,
}

#[derive(Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct QueuedChange {
    pub id: u64,
    pub due: Timestamp,
    pub change: Change,
}

/// What a signer must know to make its next command.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SignerView {
    pub log: String,
    pub nonce: u64,
    /// Absent until the account is created.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<Hash>,
    pub use_password: bool,
    pub least_fee: Amount,
    pub least_reward: Amount,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct TransferView {
    pub position: Position,
    pub transfer: Transfer,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccountSummary {
    pub account: AccountName,
    pub position: Position,
    pub owner: Identity,
    pub custody_enabled: bool,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccountPage {
    pub accounts: Vec<AccountSummary>,
    pub next_cursor: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TransferPage {
    pub transfers: Vec<TransferView>,
    pub next_cursor: Option<String>,
}

/// What redeeming a receipt leaves.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct IntentRecord {
    /// It names the policy version.
    pub receipt: Receipt,
    pub redeemed_at: Timestamp,
    /// That of the event which redeemed it.
    pub seq: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub execution: Option<Execution>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct IntentRecords {
    /// At most one for each account.
    pub records: Vec<IntentRecord>,
}

/// Which of a party's transfers to list.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Those it sends or receives
    #[default]
    All,
    /// Those of the accounts it owns
    Outgoing,
    /// Those sent to it
    Incoming,
    /// Those that await its vote
    Voter,
    /// The open, password-protected ones that it sends or receives
    Protected,
}
