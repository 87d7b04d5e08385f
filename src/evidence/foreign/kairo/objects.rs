//! Kairo's Move structs. The fields stand in their BCS order.

use alloy::primitives::keccak256;
use serde::Deserialize;

use super::values::{Bytes, Id, U64};
use crate::tlog::{Hash, Hex};

#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct Event {
    pub id: Id,
    pub chain_id: Id,
    pub seq: U64,
    kind: u8,
    recorded_at_ms: U64,
    pub prev_hash: Bytes,
    pub event_hash: Bytes,
    src_namespace: u8,
    src_chain_id: U64,
    pub src_tx_hash: Bytes,
    pub to_addr: Bytes,
    policy_object_id: Id,
    policy_version: Bytes,
    pub intent_hash: Bytes,
    pub receipt_object_id: Id,
    payload: Bytes,
}

#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct Chain {
    pub id: Id,
    asset: Asset,
    pub head_hash: Bytes,
    pub length: U64,
}

#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
struct Asset {
    namespace: u8,
    chain_id: U64,
    kind: u8,
    id: Bytes,
}

/// What the policy vault keeps when it approves a signing.
#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct IntentRecord {
    pub intent_digest: Bytes,
    sign_request_id: Id,
    pub receipt_id: Id,
    binding_version_id: Id,
    recorded_at_ms: U64,
}

/// The dynamic field of the vault that holds a record.
#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct IntentField {
    pub id: Id,
    pub name: Bytes,
    pub value: IntentRecord,
}

impl Event {
    /// Keccak-256 of the BCS of every field but `id` and `event_hash`.
    pub fn hash(&self) -> Hash {
        let hashed = (
            (self.chain_id, self.seq, self.kind, self.recorded_at_ms, &self.prev_hash),
            (self.src_namespace, self.src_chain_id, &self.src_tx_hash, &self.to_addr),
            (self.policy_object_id, &self.policy_version, &self.intent_hash, self.receipt_object_id, &self.payload),
        );
        Hex(keccak256(bcs::to_bytes(&hashed).expect("a record is far below the limits of BCS")).0)
    }
}
