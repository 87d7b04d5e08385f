//! One sign, from outside the store, of how far the log has come.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::log::tables::Tables;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::record::statement::Statement;
use crate::store::StoreError;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;

const ADVICE: &str = "The store is an old or different copy, and signing from it would fork the log. Restore the newest copy of the data";

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Sighting {
    /// What one server's guard held.
    Guard(Statement),
    /// A witness showed this checkpoint, with the log's own signature.
    Checkpoint { witness: String, tree: TreeHead },
    /// The size that each of these witnesses said it had cosigned. Nothing signs that.
    Sizes(BTreeMap<String, u64>),
    /// An endpoint showed this anchor. The log's key does not sign those.
    Anchor { contract: String, number: u64, cut: Cut },
}

impl Sighting {
    /// Whether it rests on the log's own key, and not on another's word.
    pub fn is_proof(&self) -> bool {
        matches!(self, Self::Guard(_) | Self::Checkpoint { .. })
    }

    /// Why the log must not sign from this store, if this shows that.
    pub fn objection(&self, tables: &Tables, policy: &Policy) -> Result<Option<String>, StoreError> {
        let head = tables.head()?;
        let stored = head.size;
        Ok(match self {
            Self::Guard(signed) => (!tables.has_statement(signed)?).then(|| {
                format!(
                    "the store is behind the guard of one of its servers: it ends at checkpoint {} with {stored} entries, and lacks the signed checkpoint {} with {}. {ADVICE}",
                    head.seq, signed.seq, signed.size
                )
            }),
            Self::Checkpoint { witness, tree } => (!tables.holds(*tree, stored)?).then(|| {
                format!(
                    "witness `{witness}` holds a checkpoint of {} entries, signed by this log's key, that is not in this store's history of {stored} entries. {ADVICE}",
                    tree.size
                )
            }),
            Self::Sizes(sizes) => believed(sizes, stored, policy).map(|claims| {
                format!(
                    "this store has {stored} entries, but witnesses say that they cosigned more: {claims}. {ADVICE}. If you are sure that they are wrong, run `moorlog guard forget`, and take any that insists out of policy.txt"
                )
            }),
            Self::Anchor { contract, number, cut } => {
                let mut pins = policy.contracts().iter().filter(|pin| pin.to_string() == *contract);
                let counts = pins.any(|pin| pin.first.is_none_or(|first| *number < first));
                // A midnight's statement will be made again, byte for byte. One that was asked for will not.
                let is_lost = cut.time() > head.issued_at
                    && cut.through != Timestamp::from_millis(cut.time().millis() - 1).next_midnight();
                (counts && (is_lost || !tables.holds(cut.tree(), stored)?)).then(|| {
                    format!(
                        "anchor {number} of {contract} is a checkpoint of {} entries that is not in this store's history of {stored} entries. If the store is an old copy, signing from it would fork the log: restore the newest copy. If the poster's key was stolen, deploy a successor, and add `first={number}` to this contract's line in policy.txt. If the chain has no such anchor, run `moorlog guard forget`",
                        cut.size
                    )
                })
            }
        })
    }
}

/// The claims of more than `stored` entries, if their witnesses are a quorum or leave none among the rest.
fn believed(sizes: &BTreeMap<String, u64>, stored: u64, policy: &Policy) -> Option<String> {
    let witnesses = policy.witnesses();
    let claim = |place: usize| sizes.get(&witnesses[place].name).filter(|size| **size > stored);
    let are_enough = if policy.is_quorum(|_| false) {
        // Where no witness is needed, one alone must not overrule the others.
        (0..witnesses.len()).all(|place| claim(place).is_some() || witnesses[place].url.is_none())
    } else {
        policy.is_quorum(|place| claim(place).is_some()) || !policy.is_quorum(|place| claim(place).is_none())
    };
    let claims: Vec<_> = (0..witnesses.len())
        .filter_map(|place| Some(format!("`{}` {}", witnesses[place].name, claim(place)?)))
        .collect();
    (are_enough && !claims.is_empty()).then(|| claims.join(", "))
}
