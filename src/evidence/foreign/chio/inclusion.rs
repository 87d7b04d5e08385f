//! The proof that a receipt is in its batch.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::chain::Chain;
use super::checkpoint::Body;
use super::receipt::Receipt;
use super::signing::TreeHash;
use crate::tlog::merkle::{TreeHead, check_inclusion};
use crate::verdict::{Code, Failure};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proof {
    checkpoint_seq: u64,
    pub receipt_seq: u64,
    leaf_index: u64,
    merkle_root: TreeHash,
    proof: AuditPath,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AuditPath {
    pub tree_size: u64,
    pub leaf_index: u64,
    pub audit_path: Vec<TreeHash>,
}

impl Proof {
    pub fn check(&self, receipts: &BTreeMap<u64, Receipt>, chain: &Chain) -> Result<(), Failure> {
        let Self { checkpoint_seq, receipt_seq, leaf_index, proof, .. } = self;
        let absent =
            |what: &str, seq| Code::INCLUSION.because(format!("the proof names {what} {seq}, which is not here"));
        let call = receipts.get(receipt_seq).and_then(|receipt| receipt.call.as_ref());
        let call = call.ok_or_else(|| absent("receipt", receipt_seq))?;
        let checkpoint = chain.get(*checkpoint_seq).ok_or_else(|| absent("checkpoint", checkpoint_seq))?;
        let Body { batch_start_seq, batch_end_seq, tree_size, merkle_root, .. } = checkpoint.body;

        Code::INCLUSION.require(self.merkle_root == merkle_root && proof.tree_size == tree_size, || {
            format!("the proof's merkle_root or tree_size is not that of checkpoint {checkpoint_seq}")
        })?;
        Code::INCLUSION.require((batch_start_seq..=batch_end_seq).contains(receipt_seq), || {
            format!("receipt {receipt_seq} lies outside the batch of checkpoint {checkpoint_seq}")
        })?;
        let index = receipt_seq - batch_start_seq;
        Code::INCLUSION.require(*leaf_index == index && proof.leaf_index == index, || {
            format!("receipt {receipt_seq} is leaf {index} of its batch, and the proof gives another leaf_index")
        })?;
        let tree = TreeHead { size: tree_size, root: merkle_root.0 };
        let path: Vec<_> = proof.audit_path.iter().map(|hash| hash.0).collect();
        Code::INCLUSION.require(
            call.leaves.iter().any(|leaf| check_inclusion(&tree, index, *leaf, &path).is_ok()),
            || {
                format!(
                    "the audit path does not lead from receipt {receipt_seq} to the root of checkpoint {checkpoint_seq}"
                )
            },
        )
    }
}
