//! What the poster has done for each cut, kept in the log's store, and how that is reported.

use alloy::primitives::{B256, U256};
use serde::{Deserialize, Serialize};

use super::wallet::Signed;
use crate::log::tables::Tables;
use crate::record::cut::Cut;
use crate::record::{Timestamp, json};
use crate::store::{Durable, StoreError, Table};

/// How far an anchor has come. Only `Final` counts as done.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Waiting,
    Sent,
    Included,
    Safe,
    Final,
}

impl std::fmt::Display for Stage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

/// One cut's way to the chain, as `/v1/anchors` lists it. It is the operator's word: verifiers read the chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    #[serde(flatten)]
    pub cut: Cut,
    pub contract: String,
    pub stage: Stage,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_number: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transaction: Option<B256>,
    /// In decimal, since wei overflow a JSON number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost_wei: Option<String>,
}

impl Progress {
    pub fn waiting(cut: Cut, contract: String) -> Self {
        Self {
            cut,
            contract,
            stage: Stage::Waiting,
            block_number: None,
            block_time: None,
            transaction: None,
            cost_wei: None,
        }
    }

    pub fn cost(&self) -> Option<U256> {
        self.cost_wei.as_ref()?.parse().ok()
    }
}

/// The poster's state, as `anchor status` shows it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub contract: String,
    pub poster: String,
    /// The newest anchor that is final.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_final: Option<Progress>,
    /// The oldest cut that is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<Progress>,
    /// How many cuts are not.
    pub pending: u64,
    /// How long ago the oldest of them was cut.
    pub lag_seconds: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balance_wei: Option<String>,
    /// At the cost of the last anchor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub days_of_balance: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// The answer to `GET /v1/anchors`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AnchorPage {
    pub anchors: Vec<Progress>,
    pub next_from: Option<u64>,
    /// Absent when the log does not anchor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Posting {
    pub progress: Progress,
    /// Every transaction that was ever sent for it, since any of them may be the one that lands.
    pub attempts: Vec<Signed>,
    /// When the last was signed, in Unix seconds.
    pub signed_at: u64,
}

impl Posting {
    pub fn load(tables: &Tables, cut: &Cut) -> Result<Option<Self>, StoreError> {
        tables.decoded(Table::Postings, &cut.through.to_be_bytes(), "an anchor's posting")
    }

    pub fn save(&self, tables: &Tables) -> Result<(), StoreError> {
        tables.store.put(
            Table::Postings.row(self.progress.cut.through.to_be_bytes(), json::to_text(self)),
            Durable::BeforeReturning,
        )
    }
}

/// What was done for a cut, on whichever contract.
pub fn recorded(tables: &Tables, cut: &Cut) -> Result<Option<Progress>, StoreError> {
    Ok(Posting::load(tables, cut)?.map(|posting| posting.progress))
}
