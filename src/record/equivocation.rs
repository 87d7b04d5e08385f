//! Fork proofs: two things that a log's key signed, and that cannot both be true.

use serde::{Deserialize, Serialize};

use super::V1;
use super::json::{self, present};
use super::statement::{CheckpointRecord, Statement};
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::{Signed, VerifierKey};
use crate::tlog::merkle::{TreeHead, check_consistency, check_inclusion};
use crate::tlog::policy::Policy;
use crate::tlog::prove::Subtrees;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

/// The `format` of every fork proof.
pub const FORMAT: &str = "moorlog.fork";
/// The most bytes that a fork proof may have.
pub const MAX_PROOF_BYTES: usize = 128 << 10;

/// One signed form of a checkpoint. Nothing in it has been checked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, deny_unknown_fields)]
pub enum SignedHead {
    /// A C2SP checkpoint.
    Note {
        /// Its text, with signatures.
        note: String,
    },
    /// A statement.
    Statement {
        /// What was signed.
        body: Statement,
        /// The log key's signature.
        signature: Signature,
    },
}

/// Which contradiction a proof claims.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// One size with two roots.
    TwoRoots,
    /// A note and a statement with one size and two roots.
    FormsDisagree,
    /// The smaller tree `a` is no prefix of the larger tree `b`.
    NotPrefix,
    /// One statement `seq` with two bodies.
    SameSeq,
    /// Two statements that name one predecessor.
    SamePrev,
    /// Statement `b` comes right after `a`, and names another predecessor.
    BrokenLink,
    /// Statement `b` is later than `a`, and its tree is smaller.
    Shrunk,
    /// The tree of statement `a` holds two entries for one slot.
    SlotReused,
}

/// What the larger tree really was at the smaller tree's size.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prefix {
    /// Its root at that size.
    pub root: Hash,
    /// The consistency proof from there.
    pub hashes: Vec<Hash>,
}

/// An event's entry, and its audit path.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProvenEntry {
    /// Its place in the log.
    pub index: u64,
    /// Its slot, then its hash.
    pub entry: Hex<64>,
    /// Its audit path.
    pub hashes: Vec<Hash>,
}

/// A claim that a log forked. Nothing in it has been checked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForkProof {
    format: String,
    v: V1,
    kind: Kind,
    a: SignedHead,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    b: Option<SignedHead>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    prefix: Option<Prefix>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    entries: Option<[ProvenEntry; 2]>,
}

/// A fork that has been proven. Only [`ForkProof::verify`] makes one.
#[derive(Debug, Clone)]
pub struct Fork {
    proof: ForkProof,
    origin: String,
    trees: Vec<TreeHead>,
    explanation: String,
}

impl SignedHead {
    /// A note, with only the lines of `keys`, since no witness is accused.
    pub fn note(checkpoint: &Checkpoint, keys: &[VerifierKey]) -> Self {
        let mut note = checkpoint.note.clone();
        note.signatures.retain(|line| keys.iter().any(|key| key.is_claimed_by(line)));
        Self::Note { note: note.to_string() }
    }

    /// The statement of a record.
    pub fn statement(record: &CheckpointRecord) -> Self {
        Self::Statement { body: record.body.clone(), signature: record.signature }
    }

    /// The origin and the tree that it claims.
    pub fn claim(&self) -> Option<(String, TreeHead)> {
        match self {
            Self::Note { note } => Checkpoint::parse(note).ok().map(|checkpoint| (checkpoint.origin, checkpoint.tree)),
            Self::Statement { body, .. } => Some((body.log.clone(), body.tree())),
        }
    }

    fn is_signed_by(&self, key: &VerifierKey) -> bool {
        match self {
            Self::Note { note } => {
                Checkpoint::parse(note).is_ok_and(|checkpoint| matches!(key.check(&checkpoint), Signed::Yes { .. }))
            }
            Self::Statement { body, signature } => {
                key.ed25519().is_some_and(|key| key.verifies(&body.signed_message(), signature))
            }
        }
    }

    fn body(&self) -> Option<&Statement> {
        match self {
            Self::Note { .. } => None,
            Self::Statement { body, .. } => Some(body),
        }
    }
}

impl ForkProof {
    /// Reads a fork proof.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        Code::MALFORMED
            .require(text.len() <= MAX_PROOF_BYTES, || format!("a fork proof has at most {MAX_PROOF_BYTES} bytes"))?;
        Code::refuse_newer("the fork proof", V1::claimed_by(text))?;
        let proof: Self = json::parse_exact(text).map_err(|error| Code::MALFORMED.because(error))?;
        Code::MALFORMED.require(proof.format == FORMAT, || format!("`format` is not {FORMAT}"))?;
        Ok(proof)
    }

    /// The proof that a failure with [`Code::FORK`] carries.
    pub fn of_failure(failure: &Failure) -> Option<Self> {
        Self::deserialize(failure.details.as_ref()?.get("forkProof")?).ok()
    }

    /// The log that it accuses.
    pub fn origin(&self) -> Option<String> {
        self.a.claim().map(|(origin, _)| origin)
    }

    /// Checks the proof against the keys that a policy lists for the accused log.
    pub fn verify_with(self, policy: &Policy) -> Result<Fork, Failure> {
        let keys = policy.keys_of(&self.origin().unwrap_or_default());
        self.verify(&keys)
    }

    /// Checks the proof against the keys of the accused log.
    pub fn verify(self, keys: &[VerifierKey]) -> Result<Fork, Failure> {
        let refuse = |why: &str| Code::NOT_A_FORK.because(format!("this proves no fork: {why}"));
        let (origin, mut trees) = (self.origin().unwrap_or_default(), Vec::new());
        for head in std::iter::once(&self.a).chain(&self.b) {
            match head.claim() {
                Some((claimed, _)) if claimed != origin => return Err(refuse("its checkpoints are of different logs")),
                Some((_, tree)) if keys.iter().any(|key| head.is_signed_by(key)) => trees.push(tree),
                _ => return Err(refuse("a checkpoint in it is not signed by a trusted key of the log")),
            }
        }
        let explanation = self
            .contradiction(&trees)
            .ok_or_else(|| refuse("what the log signed does not contradict itself in the way claimed"))?;
        Ok(Fork { proof: self, origin, trees, explanation })
    }

    fn contradiction(&self, trees: &[TreeHead]) -> Option<String> {
        let (first, second) = (self.a.body(), self.b.as_ref().and_then(SignedHead::body));
        match (self.kind, trees, &self.prefix, &self.entries, first.zip(second)) {
            (Kind::TwoRoots | Kind::FormsDisagree, [a, b], None, None, _) => {
                let is_mixed = first.is_some() != second.is_some();
                (a.size == b.size && a.root != b.root && is_mixed == (self.kind == Kind::FormsDisagree))
                    .then(|| format!("two roots for the tree of {} entries", a.size))
            }
            (Kind::NotPrefix, [a, b], Some(Prefix { root, hashes }), None, _) => (a.size < b.size
                && *root != a.root
                && check_consistency(&TreeHead { size: a.size, root: *root }, b, hashes).is_ok())
            .then(|| format!("a tree of {} entries that does not extend its tree of {}", b.size, a.size)),
            (Kind::SameSeq, _, None, None, Some((a, b))) => {
                (a.seq == b.seq && a != b).then(|| format!("two different statements numbered {}", a.seq))
            }
            (Kind::SamePrev, _, None, None, Some((a, b))) => {
                (a.prev == b.prev && a != b).then(|| format!("statements {} and {} with one predecessor", a.seq, b.seq))
            }
            (Kind::BrokenLink, _, None, None, Some((a, b))) => (a.seq.checked_add(1) == Some(b.seq)
                && b.prev != a.digest())
            .then(|| format!("a statement {} that does not follow its statement {}", b.seq, a.seq)),
            (Kind::Shrunk, _, None, None, Some((a, b))) => (a.seq < b.seq && b.size < a.size)
                .then(|| format!("a statement {} with fewer entries than its earlier statement {}", b.seq, a.seq)),
            // Only a statement shows that the log is a Moorlog, whose entries have slots.
            (Kind::SlotReused, [tree], None, Some([one, other]), _) if first.is_some() => {
                let included = |proven: &ProvenEntry| {
                    check_inclusion(tree, proven.index, Hash::leaf(&proven.entry.0), &proven.hashes).is_ok()
                };
                (one.index < other.index
                    && one.entry.0[..32] == other.entry.0[..32]
                    && included(one)
                    && included(other))
                .then(|| {
                    format!(
                        "a tree whose entries {} and {} are two events for one place in a stream",
                        one.index, other.index
                    )
                })
            }
            _ => None,
        }
    }

    fn new(kind: Kind, a: &SignedHead, b: Option<&SignedHead>) -> Self {
        Self { format: FORMAT.into(), v: V1, kind, a: a.clone(), b: b.cloned(), prefix: None, entries: None }
    }
}

impl Fork {
    /// Looks for a contradiction that two signed heads show by themselves.
    pub fn between(one: &SignedHead, other: &SignedHead, keys: &[VerifierKey]) -> Option<Self> {
        let kinds =
            [Kind::TwoRoots, Kind::FormsDisagree, Kind::SameSeq, Kind::SamePrev, Kind::BrokenLink, Kind::Shrunk];
        let claims = kinds
            .into_iter()
            .flat_map(|kind| [(one, other), (other, one)].map(|(a, b)| ForkProof::new(kind, a, Some(b))));
        let trees = |proof: &ForkProof| Some([proof.a.claim()?.1, proof.b.as_ref()?.claim()?.1]);
        // Signatures are checked only for a claim that would hold.
        claims
            .filter(|proof| trees(proof).and_then(|trees| proof.contradiction(&trees)).is_some())
            .find_map(|proof| proof.verify(keys).ok())
    }

    /// Proves a fork if `prefix` shows that `larger` had another root at the size of `smaller`.
    pub fn by_prefix(smaller: &SignedHead, larger: &SignedHead, prefix: Prefix, keys: &[VerifierKey]) -> Option<Self> {
        ForkProof { prefix: Some(prefix), ..ForkProof::new(Kind::NotPrefix, smaller, Some(larger)) }.verify(keys).ok()
    }

    /// Proves a fork if two entries of a statement's tree share their slot.
    pub fn by_slot(head: &SignedHead, entries: [ProvenEntry; 2], keys: &[VerifierKey]) -> Option<Self> {
        ForkProof { entries: Some(entries), ..ForkProof::new(Kind::SlotReused, head, None) }.verify(keys).ok()
    }

    /// The kind of contradiction.
    pub fn kind(&self) -> Kind {
        self.proof.kind
    }

    /// The proof, which anyone can check again.
    pub fn proof(&self) -> &ForkProof {
        &self.proof
    }

    /// The log that forked.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Names for the sides of this fork, by which other proofs of it are known as such.
    pub fn marks(&self) -> Vec<Hash> {
        match &self.proof.entries {
            Some([one, other]) => vec![Hash::of(&[&one.index.to_be_bytes(), &other.index.to_be_bytes()])],
            None => self.trees.iter().map(tree_mark).chain(self.statement_marks()).collect(),
        }
    }

    /// The marks of the trees that are not accepted, or if all are, of whatever else is in conflict.
    pub fn disowned_marks(&self, is_accepted: impl Fn(&TreeHead) -> bool) -> Vec<Hash> {
        let disowned: Vec<_> = self.trees.iter().filter(|tree| !is_accepted(tree)).map(tree_mark).collect();
        match (&self.proof.entries, disowned.is_empty()) {
            (Some(_), _) => self.marks(),
            (None, true) => self.statement_marks().collect(),
            (None, false) => disowned,
        }
    }

    fn statement_marks(&self) -> impl Iterator<Item = Hash> {
        std::iter::once(&self.proof.a).chain(&self.proof.b).filter_map(SignedHead::body).map(Statement::digest)
    }
}

fn tree_mark(tree: &TreeHead) -> Hash {
    Hash::of(&[&tree.size.to_be_bytes(), &tree.root.0])
}

impl Prefix {
    /// What the hashes of `larger` say that its root was at `size`, once that is proven against its root.
    pub fn of<T: Subtrees>(tiles: &T, size: u64, larger: &TreeHead) -> Result<Option<Self>, T::Error> {
        let (head, hashes) = (tiles.head(size)?, tiles.consistency(size, larger.size)?);
        Ok((size == 0 || check_consistency(&head, larger, &hashes).is_ok()).then_some(Self { root: head.root, hashes }))
    }
}

impl std::fmt::Display for Fork {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "the log {} signed {}", crate::support::text::excerpt(&self.origin), self.explanation)
    }
}

#[doc(hidden)]
impl From<Fork> for Failure {
    fn from(fork: Fork) -> Self {
        let index = fork.proof.entries.as_ref().map(|[_, second]| second.index);
        Self { index, ..Code::FORK.because(&fork) }.with_details(&serde_json::json!({ "forkProof": fork.proof }))
    }
}
