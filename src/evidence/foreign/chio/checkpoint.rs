//! One signed checkpoint. Its root covers its own batch of receipts, not the whole log.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::signing::{self, Keys, Recipe, TreeHash};
use super::{CHECKPOINT_SIGNATURE, CHECKPOINT_STRUCTURE, UNSUPPORTED, canonical, schema_version};
use crate::evidence::foreign::record::Record;
use crate::record::json::present;
use crate::support::text::excerpt;
use crate::tlog::{Hash, Hex};
use crate::verdict::Failure;

/// A checkpoint that a pinned key signed, and that agrees with itself.
pub struct Checkpoint {
    pub body: Body,
    pub version: String,
    pub key: Hex<32>,
    pub digest: Hash,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    schema: String,
    pub checkpoint_seq: u64,
    pub batch_start_seq: u64,
    pub batch_end_seq: u64,
    pub tree_size: u64,
    pub merkle_root: TreeHash,
    pub issued_at: u64,
    kernel_key: String,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub previous_checkpoint_sha256: Option<Hash>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub chain_root: Option<TreeHash>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    body: Body,
    signature: String,
}

impl Checkpoint {
    pub fn verify(record: Record<'_>, keys: &Keys) -> Result<Self, Failure> {
        let line: Line = record.parse()?;
        let seq = line.body.checkpoint_seq;
        check(line, keys).map_err(|failure| record.blame(failure.within(format!("checkpoint {seq}"))))
    }

    pub fn log_id(&self) -> String {
        format!("local-log-{}", Hash::of(&[&self.key.0]))
    }

    /// Its leaf in the tree of checkpoints, whose root is `chain_root`.
    pub fn chain_leaf(&self) -> Hash {
        let Body { checkpoint_seq, batch_start_seq, batch_end_seq, merkle_root, .. } = &self.body;
        let leaf = json!({
            "checkpoint_seq": checkpoint_seq,
            "batch_start_seq": batch_start_seq,
            "batch_end_seq": batch_end_seq,
            "merkle_root": merkle_root,
        });
        Hash::leaf(canonical::text(&leaf).as_bytes())
    }
}

fn check(Line { mut body, signature }: Line, keys: &Keys) -> Result<Checkpoint, Failure> {
    let Some(version @ ("1" | "2")) = schema_version(&body.schema, "checkpoint_statement") else {
        return Err(UNSUPPORTED.because(format!("the schema `{}` is not supported", excerpt(&body.schema))));
    };
    let (version, signer) = (version.to_owned(), keys.signer(&body.kernel_key)?);
    let key = Hex(signer.to_bytes());
    body.kernel_key = key.to_string();
    let message = json!(body);
    let recipe = signing::recipe(signer, &signing::decode(&signature)?, &message, Some(&body.schema))
        .ok_or_else(|| CHECKPOINT_SIGNATURE.because(format!("it is not what the key {key} signed")))?;

    let Body { batch_start_seq: start, batch_end_seq: end, tree_size, .. } = body;
    CHECKPOINT_STRUCTURE.require(body.checkpoint_seq > 0 && start > 0, || "sequence numbers start at 1")?;
    CHECKPOINT_STRUCTURE.require(start <= end && end - start + 1 == tree_size, || {
        format!("its tree_size is {tree_size}, and its batch is the entries {start} to {end}")
    })?;
    // The third generation went back to the name v1, and kept the chain root.
    let has_chain_root = version == "2" || recipe == Recipe::Wrapped;
    CHECKPOINT_STRUCTURE.require(body.chain_root.is_some() == has_chain_root, || {
        if has_chain_root { "it lacks its chain_root" } else { "a v1 checkpoint has no chain_root" }
    })?;
    Ok(Checkpoint { body, version, key, digest: Hash::of(&[canonical::text(&message).as_bytes()]) })
}
