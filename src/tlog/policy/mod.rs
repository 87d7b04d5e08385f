//! Trust policies: <https://c2sp.org/tlog-policy>.
//!
//! ```text
//! log <vkey> [<url>]
//! witness <name> <vkey> [<url>]
//! group <name> all|any|<k> <name>...
//! quorum <name>|none
//! #anchor eip155:<chain id>:<address> [first=<count>]      ours; a comment to other tools
//! ```

mod parse;
#[cfg(test)]
mod tests;

use std::fmt;

use super::Hex;
use super::checkpoint::Checkpoint;
use super::key::{Signed, VerifierKey};
use super::merkle::TreeHead;
use crate::support::text::excerpt;

/// All that a verifier trusts.
#[derive(Debug, Clone)]
pub struct Policy {
    logs: Vec<VerifierKey>,
    witnesses: Vec<Witness>,
    groups: Vec<Group>,
    quorum: Option<Member>,
    contracts: Vec<PinnedContract>,
    public_text: String,
    /// If set, only this one of the logs is accepted.
    origin: Option<String>,
}

/// A witness that a policy names.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Witness {
    /// Its name within the policy.
    pub name: String,
    /// The key that it cosigns with.
    pub key: VerifierKey,
    /// Where a log asks it to cosign.
    pub url: Option<String>,
}

/// An anchor contract that a policy pins. It displays as its CAIP-10 name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PinnedContract {
    /// The EIP-155 id of its chain.
    pub chain_id: u64,
    /// Its address.
    pub address: Hex<20>,
    /// Only this many of its anchors count, when the later ones came from a stolen key.
    pub first: Option<u64>,
}

impl fmt::Display for PinnedContract {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "eip155:{}:0x{}", self.chain_id, self.address)
    }
}

#[derive(Debug, Clone)]
struct Group {
    threshold: usize,
    members: Vec<Member>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Member {
    Witness(usize),
    Group(usize),
}

/// Why a policy does not accept a checkpoint.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// The policy has no key for this origin.
    #[error("the policy has no key for the log `{}`", excerpt(.0))]
    UnknownLog(String),
    /// The policy was narrowed to another of its logs.
    #[error("it is of the log `{}`, not `{}`", excerpt(.actual), excerpt(.expected))]
    OtherLog {
        /// The checkpoint's origin.
        actual: String,
        /// The one asked for.
        expected: String,
    },
    /// No line is from one of the log's keys.
    #[error("the checkpoint is not signed by a key that the policy lists for this log")]
    NotSigned,
    /// A line that claims a key of the log does not verify.
    #[error("the log's signature on the checkpoint is invalid")]
    BadSignature,
    /// A line that claims this witness's key does not verify.
    #[error("the cosignature of witness `{}` is invalid", excerpt(.0))]
    BadCosignature(String),
    /// Only these witnesses cosigned, and they are not enough.
    #[error("the policy's witness quorum is not met (cosigned by: {})", if .0.is_empty() { "nobody".to_owned() } else { .0.join(", ") })]
    NoQuorum(Vec<String>),
}

/// A checkpoint that a policy accepted. Only [`Policy::verify`] makes one.
#[derive(Debug, Clone)]
pub struct VerifiedCheckpoint {
    checkpoint: Checkpoint,
    cosigners: Vec<(String, u64)>,
    quorum_times: Option<(u64, u64)>,
    latest_at: Option<u64>,
}

impl VerifiedCheckpoint {
    /// The log's name.
    pub fn origin(&self) -> &str {
        &self.checkpoint.origin
    }

    /// The authenticated size and root.
    pub fn tree(&self) -> TreeHead {
        self.checkpoint.tree
    }

    /// The checkpoint as it was given, with any lines from unknown keys.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// The policy's name for each witness that cosigned, and its time in Unix seconds.
    pub fn cosigners(&self) -> &[(String, u64)] {
        &self.cosigners
    }

    /// The time by which a quorum had seen this tree. `None` under `quorum none`.
    pub fn witnessed_by(&self) -> Option<u64> {
        self.quorum_times.map(|(by, _)| by)
    }

    /// The time at which a quorum still knew no larger tree. `None` under `quorum none`.
    pub fn current_at(&self) -> Option<u64> {
        self.quorum_times.map(|(_, at)| at)
    }

    /// The time at which no quorum at all knew a larger tree. `None` if those who did not cosign are a quorum.
    pub fn latest_at(&self) -> Option<u64> {
        self.latest_at
    }
}

#[doc(hidden)]
impl Policy {
    /// The same policy without comments and URLs, which may hold secrets.
    pub fn public_text(&self) -> &str {
        &self.public_text
    }

    /// The same policy, accepting only this one of its logs. `None` if it has no key for that origin.
    pub fn only(self, origin: &str) -> Option<Self> {
        let is_listed = self.log_keys(origin).next().is_some();
        is_listed.then(|| Self { origin: Some(origin.to_owned()), ..self })
    }

    /// Whether it would also accept a log other than this one.
    pub(crate) fn accepts_besides(&self, origin: &str) -> bool {
        self.origin.is_none() && self.logs.iter().any(|key| key.name() != origin)
    }

    /// The keys of every log.
    pub fn logs(&self) -> &[VerifierKey] {
        &self.logs
    }

    /// The keys of one log.
    pub fn log_keys<'a>(&'a self, origin: &'a str) -> impl Iterator<Item = &'a VerifierKey> {
        let is_accepted = self.origin.as_ref().is_none_or(|only| only == origin);
        self.logs.iter().filter(move |key| is_accepted && key.name() == origin)
    }

    /// Whether this key is one of its log's.
    pub fn lists_log(&self, key: &VerifierKey) -> bool {
        self.log_keys(key.name()).any(|listed| listed.public_bytes() == key.public_bytes())
    }

    /// A copy of the keys of one log.
    pub fn keys_of(&self, origin: &str) -> Vec<VerifierKey> {
        self.log_keys(origin).cloned().collect()
    }

    /// Every witness, whether or not the quorum needs it.
    pub fn witnesses(&self) -> &[Witness] {
        &self.witnesses
    }

    /// The pinned anchor contracts, oldest first.
    pub fn contracts(&self) -> &[PinnedContract] {
        &self.contracts
    }

    /// Checks the log's signature, the cosignatures and the quorum. Lines from unknown keys are skipped.
    pub fn verify(&self, checkpoint: Checkpoint) -> Result<VerifiedCheckpoint, Rejection> {
        self.check_log_signature(&checkpoint)?;
        let times = self.cosignature_times(&checkpoint)?;
        let signed = self.witnesses.iter().zip(&times);
        let cosigners: Vec<_> = signed.filter_map(|(witness, time)| Some((witness.name.clone(), (*time)?))).collect();
        if !self.is_quorum(|witness| times[witness].is_some()) {
            return Err(Rejection::NoQuorum(cosigners.iter().map(|(name, _)| excerpt(name)).collect()));
        }
        // One witness with a wrong clock must not move either time, so each needs a whole quorum.
        let quorum_within = |within: &dyn Fn(u64) -> bool| self.is_quorum(|witness| times[witness].is_some_and(within));
        let candidates = || times.iter().flatten().copied();
        let by = candidates().filter(|bound| quorum_within(&|time| time <= *bound)).min();
        let at = candidates().filter(|bound| quorum_within(&|time| time >= *bound)).max();
        let others_suffice = |bound: u64| self.is_quorum(|witness| times[witness].is_none_or(|time| time < bound));
        let latest_at = candidates().filter(|bound| Some(*bound) <= at && !others_suffice(*bound)).max();
        Ok(VerifiedCheckpoint { checkpoint, cosigners, quorum_times: self.quorum.and(by.zip(at)), latest_at })
    }

    /// Checks that the log itself signed the checkpoint, whatever the witnesses say.
    pub fn check_log_signature(&self, checkpoint: &Checkpoint) -> Result<(), Rejection> {
        let verdicts: Vec<_> = self.log_keys(&checkpoint.origin).map(|key| key.check(checkpoint)).collect();
        if let Some(expected) = self.origin.clone().filter(|only| *only != checkpoint.origin) {
            Err(Rejection::OtherLog { actual: checkpoint.origin.clone(), expected })
        } else if verdicts.is_empty() {
            Err(Rejection::UnknownLog(checkpoint.origin.clone()))
        } else if verdicts.contains(&Signed::Invalid) {
            Err(Rejection::BadSignature)
        } else if verdicts.iter().all(|verdict| *verdict == Signed::No) {
            Err(Rejection::NotSigned)
        } else {
            Ok(())
        }
    }

    /// When each of [`Self::witnesses`] cosigned, if it did.
    pub fn cosignature_times(&self, checkpoint: &Checkpoint) -> Result<Vec<Option<u64>>, Rejection> {
        let time = |witness: &Witness| match witness.key.check(checkpoint) {
            Signed::No => Ok(None),
            Signed::Invalid => Err(Rejection::BadCosignature(witness.name.clone())),
            // An ML-DSA cosignature at time zero makes no claim to be of the latest tree, so it is no witnessing.
            Signed::Yes { time } => Ok(time.filter(|time| *time > 0)),
        };
        self.witnesses.iter().map(time).collect()
    }

    /// Whether the witnesses for whose place in [`Self::witnesses`] `signed` holds are a quorum.
    pub fn is_quorum(&self, signed: impl Fn(usize) -> bool) -> bool {
        let holds = |member: &Member, groups: &[bool]| match *member {
            Member::Witness(witness) => signed(witness),
            Member::Group(group) => groups[group],
        };
        // A group names only earlier groups, so one pass settles them all.
        let mut groups = Vec::with_capacity(self.groups.len());
        for group in &self.groups {
            let count = group.members.iter().filter(|member| holds(member, &groups)).count();
            groups.push(count >= group.threshold);
        }
        self.quorum.is_none_or(|quorum| holds(&quorum, &groups))
    }
}
