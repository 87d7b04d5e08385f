//! Statements: the second signed form of a checkpoint, which chains it to the one before.

use serde::{Deserialize, Serialize};

use super::equivocation::{Fork, SignedHead};
use super::json::{self, present};
use super::{Timestamp, V1};
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::VerifierKey;
use crate::tlog::merkle::{TreeHead, check_consistency};
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

/// The body of a statement. The fields stand in canonical order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Statement {
    /// When the log says that it made this checkpoint.
    pub issued_at: Timestamp,
    /// The log's origin.
    pub log: String,
    /// The [`Self::digest`] of the previous statement, or zeros.
    pub prev: Hash,
    /// The tree's root.
    pub root: Hash,
    /// The statement's place in the chain, from 0.
    pub seq: u64,
    /// The tree's size.
    pub size: u64,
    /// The format version.
    pub v: V1,
}

impl Statement {
    /// A log's first statement.
    pub fn first(log: &str, tree: TreeHead, issued_at: Timestamp) -> Self {
        Self { issued_at, log: log.to_owned(), prev: Hash::ZERO, root: tree.root, seq: 0, size: tree.size, v: V1 }
    }

    /// The statement that follows this one.
    #[must_use]
    pub fn next(&self, tree: TreeHead, issued_at: Timestamp) -> Self {
        Self { prev: self.digest(), seq: self.seq + 1, ..Self::first(&self.log, tree, issued_at) }
    }

    /// The size and root.
    pub fn tree(&self) -> TreeHead {
        TreeHead { size: self.size, root: self.root }
    }

    /// The hash of the body's canonical JSON.
    pub fn digest(&self) -> Hash {
        Hash::of(&[json::to_text(self).as_bytes()])
    }

    /// What the log key signs.
    pub fn signed_message(&self) -> Vec<u8> {
        format!("moorlog.checkpoint.v1\n{}", json::to_text(self)).into_bytes()
    }

    /// Checks that a key which the policy lists for this log signed the statement.
    pub fn check_signature(&self, signature: &Signature, policy: &Policy) -> Result<(), Failure> {
        let message = self.signed_message();
        let signed =
            policy.log_keys(&self.log).filter_map(VerifierKey::ed25519).any(|key| key.verifies(&message, signature));
        Code::STATEMENT_SIGNATURE
            .require(signed, || "the statement is not signed by a key that the policy lists for this log")
    }

    /// Checks that this is the proven successor of `previous`.
    pub fn check_follows(&self, previous: &Self, consistency: &[Hash]) -> Result<(), Failure> {
        let linked =
            previous.seq.checked_add(1) == Some(self.seq) && self.prev == previous.digest() && self.log == previous.log;
        Code::STATEMENT_CHAIN.require(linked, || format!("it does not link to statement {}", previous.seq))?;
        Code::TIME_ORDER
            .require(self.issued_at >= previous.issued_at, || "it is dated before the statement that it follows")?;
        check_consistency(&previous.tree(), &self.tree(), consistency).map_err(|error| {
            Code::CONSISTENCY
                .because(format!("its tree is not shown to extend the tree of {} entries: {error}", previous.size))
        })
    }
}

/// Both signed forms of one checkpoint. Parsing one verifies nothing.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckpointRecord {
    /// The statement.
    pub body: Statement,
    /// The log key's signature over the statement.
    pub signature: Signature,
    /// The C2SP checkpoint, with any cosignatures.
    pub note: String,
    /// The proof from the previous statement's size. A package leaves it out, as nothing there could check it.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub consistency: Option<Vec<Hash>>,
}

impl CheckpointRecord {
    /// Checks that the log signed both forms and that they agree. Cosignatures are not looked at.
    pub fn check_signed(&self, policy: &Policy) -> Result<Checkpoint, Failure> {
        let checkpoint =
            Checkpoint::parse(&self.note).map_err(|error| Code::MALFORMED.because(error).within("the note"))?;
        policy.check_log_signature(&checkpoint)?;
        self.body.check_signature(&self.signature, policy)?;
        if checkpoint.tree != self.body.tree() {
            let keys = policy.keys_of(&checkpoint.origin);
            if let Some(fork) =
                Fork::between(&SignedHead::note(&checkpoint, &keys), &SignedHead::statement(self), &keys)
            {
                return Err(fork.into());
            }
        }
        let agree = checkpoint.origin == self.body.log && checkpoint.tree == self.body.tree();
        Code::STATEMENT_MISMATCH.require(agree, || "the statement and the note describe different trees")?;
        Ok(checkpoint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tlog::prove::Subtrees;
    use crate::tlog::testing::Leaves;

    #[test]
    fn each_rule_of_succession_is_checked_on_its_own() {
        let leaves = Leaves::numbered(9);
        let first = Statement::first("log \"é\"", leaves.head(3).unwrap(), Timestamp::from_millis(5));
        let second = first.next(leaves.head(9).unwrap(), Timestamp::from_millis(5));
        assert_eq!(json::to_text(&second), serde_jcs::to_string(&second).unwrap());
        let proof = leaves.consistency(3, 9).unwrap();
        assert_eq!(second.check_follows(&first, &proof), Ok(()));
        for (changed, code) in [
            (Statement { seq: 2, ..second.clone() }, Code::STATEMENT_CHAIN),
            (Statement { prev: Hash::ZERO, ..second.clone() }, Code::STATEMENT_CHAIN),
            (Statement { log: "other".into(), ..second.clone() }, Code::STATEMENT_CHAIN),
            (Statement { issued_at: Timestamp::from_millis(4), ..second.clone() }, Code::TIME_ORDER),
            (Statement { root: Hash::ZERO, ..second.clone() }, Code::CONSISTENCY),
            (Statement { size: 2, ..second.clone() }, Code::CONSISTENCY),
        ] {
            assert_eq!(changed.check_follows(&first, &proof).unwrap_err().code, code);
        }
    }
}
