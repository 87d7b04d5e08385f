//! A set of checkpoints: no two conflict, and they form one chain from the first.

use std::collections::HashMap;
use std::convert::Infallible;

use super::checkpoint::Checkpoint;
use super::{CHECKPOINT_CHAIN, EQUIVOCATION};
use crate::tlog::Hash;
use crate::tlog::frontier::Frontier;
use crate::tlog::prove::Subtrees;
use crate::verdict::Failure;

#[derive(Default)]
pub struct Chain {
    /// Checkpoints 1 to n.
    pub checkpoints: Vec<Checkpoint>,
    /// The complete subtrees of the tree of checkpoints, by height.
    levels: Vec<Vec<Hash>>,
}

impl Chain {
    pub fn link(mut checkpoints: Vec<Checkpoint>) -> Result<Self, Failure> {
        checkpoints.sort_by_key(|checkpoint| checkpoint.body.checkpoint_seq);
        // A key contradicts only itself: anyone can put two honest kernels' checkpoints in one file.
        refuse_conflict(&checkpoints, "one checkpoint_seq", |it| Some((it.key, it.body.checkpoint_seq)))?;
        refuse_conflict(&checkpoints, "one log size under one key", |it| Some((it.key, it.body.batch_end_seq)))?;
        refuse_conflict(&checkpoints, "one predecessor", |it| Some((it.key, it.body.previous_checkpoint_sha256?)))?;

        let (mut chain, mut frontier) = (Self::default(), Frontier::default());
        for checkpoint in checkpoints {
            frontier.push_observing(checkpoint.chain_leaf(), |height, hash| {
                chain.levels.resize_with(chain.levels.len().max(height as usize + 1), Vec::new);
                chain.levels[height as usize].push(*hash);
            });
            check_link(chain.checkpoints.last(), &checkpoint, frontier.head().root)
                .map_err(|failure| failure.within(format!("checkpoint {}", checkpoint.body.checkpoint_seq)))?;
            chain.checkpoints.push(checkpoint);
        }
        Ok(chain)
    }

    pub fn get(&self, seq: u64) -> Option<&Checkpoint> {
        self.checkpoints.get(usize::try_from(seq.checked_sub(1)?).ok()?)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&Checkpoint, &Checkpoint)> {
        self.checkpoints.iter().zip(self.checkpoints.iter().skip(1))
    }
}

impl Subtrees for Chain {
    type Error = Infallible;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Infallible> {
        Ok(self.levels[height as usize][usize::try_from(index).expect("the subtree is in memory")])
    }
}

/// Two different bodies may not make the same claim.
fn refuse_conflict<T: Eq + std::hash::Hash>(
    checkpoints: &[Checkpoint],
    claim_name: &str,
    claim_of: impl Fn(&Checkpoint) -> Option<T>,
) -> Result<(), Failure> {
    let mut claims = HashMap::new();
    for second in checkpoints {
        let Some(claim) = claim_of(second) else { continue };
        let first = *claims.entry(claim).or_insert(second);
        EQUIVOCATION.require(first.digest == second.digest, || {
            let [first, second] =
                [first, second].map(|it| format!("{} (digest {})", it.body.checkpoint_seq, it.digest));
            format!("two signed checkpoints claim {claim_name}: {first} and {second}")
        })?;
    }
    Ok(())
}

fn check_link(previous: Option<&Checkpoint>, checkpoint: &Checkpoint, chain_root: Hash) -> Result<(), Failure> {
    let body = &checkpoint.body;
    let (last_seq, last_entry) = previous.map_or((0, 0), |it| (it.body.checkpoint_seq, it.body.batch_end_seq));
    CHECKPOINT_CHAIN.require(body.checkpoint_seq != last_seq, || "it appears twice, or under two keys")?;
    CHECKPOINT_CHAIN.require(body.checkpoint_seq - 1 == last_seq, || {
        format!("checkpoint {} is missing; the chain must be whole from checkpoint 1", last_seq + 1)
    })?;
    CHECKPOINT_CHAIN.require(body.previous_checkpoint_sha256 == previous.map(|it| it.digest), || {
        match (previous, body.previous_checkpoint_sha256) {
            (None, _) => "the first checkpoint names a predecessor",
            (_, None) => "it lacks previous_checkpoint_sha256",
            _ => "its previous_checkpoint_sha256 is not the digest of the checkpoint before it",
        }
    })?;
    CHECKPOINT_CHAIN.require(body.batch_start_seq - 1 == last_entry, || {
        format!("its batch starts at entry {}, after {last_entry} checkpointed entries", body.batch_start_seq)
    })?;
    CHECKPOINT_CHAIN.require(
        body.chain_root.is_none_or(|stated| stated.0 == chain_root),
        || "its chain_root is not the root over the checkpoints up to it",
    )
}
