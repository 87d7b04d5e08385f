//! Whether a log is under quarantine for a proven fork, as the log and each witness keep it.

use serde::{Deserialize, Serialize};

use super::Timestamp;
use super::equivocation::{Fork, ForkProof};
use crate::tlog::Hash;
use crate::tlog::merkle::TreeHead;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Quarantine {
    /// The case in force.
    pub open: Option<Case>,
    pub lifted: Vec<Lifting>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Case {
    pub since: Timestamp,
    pub explanation: String,
    pub proof: ForkProof,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Lifting {
    pub case: Case,
    pub lifted_at: Timestamp,
    pub reason: String,
    /// A fork proof never expires, so without these anyone could bring the quarantine back at once.
    marks: Vec<Hash>,
}

impl Quarantine {
    /// Opens a case, unless one is open or this fork has been dealt with. Says whether it did.
    pub fn admit(&mut self, fork: &Fork, now: Timestamp) -> bool {
        let marks = fork.marks();
        let is_known = self.lifted.iter().flat_map(|lifting| &lifting.marks).any(|mark| marks.contains(mark));
        let opens = self.open.is_none() && !is_known;
        if opens {
            self.open = Some(Case { since: now, explanation: fork.to_string(), proof: fork.proof().clone() });
        }
        opens
    }

    /// Closes the open case, whose proof is `fork`. A tree that `is_accepted` can still prove a new fork.
    pub fn lift(
        &mut self,
        fork: &Fork,
        reason: &str,
        now: Timestamp,
        is_accepted: impl Fn(&TreeHead) -> bool,
    ) -> Option<&Lifting> {
        self.lifted.push(Lifting {
            case: self.open.take()?,
            lifted_at: now,
            reason: reason.to_owned(),
            marks: fork.disowned_marks(is_accepted),
        });
        self.lifted.last()
    }
}
