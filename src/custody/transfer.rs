//! A transfer, and what follows from it: its receipt, its intent record and its execution.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::values::{AccountName, Amount, Coin, Denom, Destination, Identity, is_made_of};
use crate::record::Timestamp;
use crate::tlog::Hash;

/// What the owner signs, and the custodians vote on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TransferTerms)]
pub struct Terms {
    pub to: Destination,
    pub coins: Vec<Coin>,
    /// The hash of the unsigned transaction.
    pub intent: Hash,
    /// The payment signer, who alone may redeem the receipt.
    pub payer: Identity,
    /// The commitment of the recipient's password.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lock: Option<Hash>,
    pub fee: Amount,
    pub reward: Amount,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = TransferStatus)]
pub enum Status {
    AwaitingApproval,
    AwaitingClaim,
    Authorised,
    Declined,
    Cancelled,
    Expired,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transfer {
    pub id: Hash,
    pub account: AccountName,
    /// That of the event which opened it.
    pub seq: u64,
    pub status: Status,
    pub terms: Terms,
    pub expires_at: Timestamp,
    pub voters: Vec<Identity>,
    pub required: usize,
    pub approvals: Vec<Identity>,
    pub declines: Vec<Identity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Receipt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redeemed_at: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub execution: Option<Execution>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CustodyReceipt)]
pub struct Receipt {
    pub account: AccountName,
    pub transfer: Hash,
    pub intent: Hash,
    pub policy_version: u64,
    pub to: Destination,
    pub coins: Vec<Coin>,
    pub payer: Identity,
    pub authorised_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Network {
    Evm,
    Bitcoin,
    Solana,
}

/// The payment signer's word on what it sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Execution {
    pub network: Network,
    /// Decimal for EVM, and otherwise a name such as `mainnet`.
    pub chain_id: String,
    pub tx_hash: String,
    pub destination: Destination,
}

impl Terms {
    /// Coins, fee and reward by denomination (rule 23), unless that overflows.
    pub fn reservation(&self, fee_denom: &Denom) -> Option<BTreeMap<Denom, u128>> {
        let coins = self.coins.iter().map(|coin| (&coin.denom, coin.amount.0));
        let mut totals = BTreeMap::<Denom, u128>::new();
        for (denom, amount) in coins.chain([(fee_denom, self.fee.0), (fee_denom, self.reward.0)]) {
            if amount > 0 {
                let total = totals.entry(denom.clone()).or_default();
                *total = total.checked_add(amount)?;
            }
        }
        Some(totals)
    }
}

impl Transfer {
    pub fn is_open(&self) -> bool {
        matches!(self.status, Status::AwaitingApproval | Status::AwaitingClaim)
    }

    pub fn awaits_vote_of(&self, voter: Identity) -> bool {
        let has_voted = self.approvals.contains(&voter) || self.declines.contains(&voter);
        self.status == Status::AwaitingApproval && self.voters.contains(&voter) && !has_voted
    }

    /// Rule 27.
    pub fn reward_per_vote(&self) -> u128 {
        self.terms.reward.0.checked_div(self.voters.len() as u128).unwrap_or(0)
    }
}

impl Execution {
    pub fn evm_chain(&self) -> Option<u64> {
        self.chain_id.parse().ok().filter(|id: &u64| self.network == Network::Evm && id.to_string() == self.chain_id)
    }

    /// Each transaction has one spelling, so that it cannot be recorded twice.
    pub fn is_well_formed(&self) -> bool {
        let is_hash = |text: &str| Hash::from_hex(text).is_some();
        let is_named = is_made_of(&self.chain_id, 64, "_-");
        match self.network {
            Network::Evm => {
                self.evm_chain().is_some()
                    && self.tx_hash.strip_prefix("0x").is_some_and(is_hash)
                    && self.destination.evm_address().is_some()
            }
            Network::Bitcoin => is_named && is_hash(&self.tx_hash),
            Network::Solana => {
                let is_base58 = is_made_of(&self.tx_hash, 88, "") && !self.tx_hash.contains(['0', 'O', 'I', 'l']);
                is_named && is_base58 && self.tx_hash.len() >= 64
            }
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl fmt::Display for Execution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "transaction {} to {} on ", self.tx_hash, self.destination)?;
        self.network.serialize(&mut *formatter)?;
        write!(formatter, " chain {}", self.chain_id)
    }
}
