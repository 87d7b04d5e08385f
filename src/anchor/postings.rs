//! How a log reports what its poster has done for each cut.

use alloy::primitives::B256;
use serde::{Deserialize, Serialize};

use crate::record::Timestamp;
use crate::record::cut::Cut;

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

#[cfg(feature = "server")]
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

    pub fn cost(&self) -> Option<alloy::primitives::U256> {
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
