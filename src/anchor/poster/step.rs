//! One look at the chain, and whatever follows from it.
//!
//! Each step starts from the contract's state at named blocks, never from what we believe we sent.
//! So a crash, a reorganisation, a dropped transaction and a lagging endpoint all need the same
//! cure: another step. The contract's own checks make a repeated transaction harmless.

use std::sync::Arc;

use alloy::primitives::Address;

use super::posting::Posting;
use super::{PosterOptions, Seen};
use crate::anchor::contract::{Anchor, Contract};
use crate::anchor::postings::{Progress, Stage};
use crate::anchor::rpc::{Block, ChainError, Finality, Rpc};
use crate::anchor::sending::anchor_data;
use crate::anchor::wallet::{Call, Wallet};
use crate::log::Log;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::store::StoreError;
use crate::tlog::prove::Subtrees;

/// How long the chain may take to reach the time of a cut before that is a problem.
const BLOCK_WAIT_SECONDS: u64 = 60;

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the contract's poster is {actual}, not this wallet, {ours}")]
    NotPoster { ours: Address, actual: Address },
    #[error(
        "anchor {number}, through {through}, is not one of this log's cuts. Either the poster key is in other hands or this store is an old copy"
    )]
    Foreign { number: u64, through: Timestamp },
    #[error("the checkpoint through {0} has not met the witness quorum")]
    NoQuorum(Timestamp),
    #[error("the log is under quarantine")]
    Quarantined,
    #[error("{0} is behind: it lacks anchors that are final")]
    Lagging(String),
}

pub(super) struct Stepper {
    pub log: Arc<Log>,
    pub wallet: Wallet,
    pub options: PosterOptions,
    pub seen: Seen,
}

impl Stepper {
    /// The cuts that are not known to be final.
    pub fn open_cuts(&self) -> Result<Vec<Cut>, StoreError> {
        self.log.tables.cuts(self.seen.first_open(&self.options), usize::MAX)
    }

    pub fn step(&mut self, rpc: &Rpc) -> Result<(), Problem> {
        let address = Address::from(self.options.contract.address.0);
        rpc.require_chain(self.options.contract.chain_id)?;
        // Only the newest state is read, since a pruned node has no other.
        let finalized = rpc.block(Finality::Finalized)?;
        let latest = Contract::at(rpc, address, rpc.block(Finality::Latest)?)?;
        latest.require_origin(&self.log.origin)?;
        let (count, open) = (latest.count()?, latest.anchors(self.seen.final_count, None)?);
        if count != self.seen.final_count + open.len() as u64 {
            return Err(Problem::Lagging(rpc.to_string()));
        }
        let (settled, unsettled) =
            open.split_at(open.partition_point(|anchor| anchor.block_number <= finalized.number.to()));
        if !settled.is_empty() {
            rpc.require_unchanged(&finalized, &latest.block)?;
        }
        for anchor in settled {
            self.seen.last_final = Some(self.note_on_chain(rpc, self.seen.final_count, anchor, Stage::Final)?);
            self.seen.final_count += 1;
        }
        self.seen.latest_count = count;
        self.seen.balance = Some(rpc.balance(self.wallet.address(), &latest.block)?);
        if !unsettled.is_empty() {
            let safe = rpc.block(Finality::Safe)?;
            for (number, anchor) in (self.seen.final_count..).zip(unsettled) {
                let stage = if anchor.block_number <= safe.number.to() { Stage::Safe } else { Stage::Included };
                self.note_on_chain(rpc, number, anchor, stage)?;
            }
        }

        let last = unsettled.last().map(|anchor| anchor.cut).or(self.seen.last_final.as_ref().map(|last| last.cut));
        let mut due = self.open_cuts()?;
        due.retain(|cut| last.is_none_or(|last| cut.through > last.through));
        for cut in &due {
            self.note_off_chain(cut)?;
        }
        match (latest.poster()?, due.first()) {
            (actual, _) if actual != self.wallet.address() => {
                Err(Problem::NotPoster { ours: self.wallet.address(), actual })
            }
            (_, Some(cut)) => self.post(rpc, &latest.block, cut, count, last.map_or(0, |last| last.size)),
            (_, None) => Ok(()),
        }
    }

    fn post(&self, rpc: &Rpc, block: &Block, cut: &Cut, number: u64, previous_size: u64) -> Result<(), Problem> {
        if self.log.quarantine().is_some() {
            return Err(Problem::Quarantined);
        }
        // The cut's statement is the first issued at or after `through`, so a quorum on this one covers it.
        if self.log.publisher.published().is_none_or(|published| published.statement.issued_at < cut.time()) {
            return Err(Problem::NoQuorum(cut.time()));
        }
        let mut posting = self.posting(cut)?;
        let (nonce, now) = (rpc.nonce(self.wallet.address(), block)?, self.options.clock.now_seconds());
        let pending = posting.attempts.iter().rfind(|attempt| attempt.nonce == nonce).cloned();
        if let Some(pending) = &pending {
            // It may never have left, or have been dropped. A node that has it already says so, which is no fault.
            // But a dearer one would not get past an endpoint that takes none.
            match rpc.send(&pending.raw) {
                Ok(()) | Err(ChainError::Refused { .. }) => {}
                Err(fault) => return Err(fault.into()),
            }
        }
        if !posting.attempts.is_empty() && now.abs_diff(posting.signed_at) < self.options.resend_after.as_secs() {
            return Ok(());
        }

        let proof = self.log.tables.tree(cut.size).consistency(previous_size, cut.size)?;
        let contract = &self.options.contract;
        let call = Call {
            chain_id: contract.chain_id,
            to: Some(contract.address.0.into()),
            data: anchor_data(number, cut, &proof),
        };
        // The contract refuses a cut until a block is as new as it.
        let is_early = block.timestamp.to::<u64>() < cut.through && now < cut.through + BLOCK_WAIT_SECONDS;
        let signed = match self.wallet.prepare(rpc, block, call, nonce, self.options.fee_cap, pending.as_ref()) {
            Err(ChainError::Refused { method: "eth_estimateGas", .. }) if is_early => return Ok(()),
            signed => signed?,
        };
        posting.attempts.push(signed.clone());
        (posting.progress.stage, posting.signed_at) = (Stage::Sent, now);
        // Saved first, so that after a crash we know every hash that could land.
        posting.save(&self.log.tables)?;
        tracing::info!(through = %cut.time(), size = cut.size, transaction = %signed.hash, "sending an anchor");
        Ok(rpc.send(&signed.raw)?)
    }

    fn note_on_chain(&self, rpc: &Rpc, number: u64, anchor: &Anchor, stage: Stage) -> Result<Progress, Problem> {
        if self.log.tables.cuts(anchor.cut.through, 1)?.first() != Some(&anchor.cut) {
            return Err(Problem::Foreign { number, through: anchor.cut.time() });
        }
        let mut posting = self.posting(&anchor.cut)?;
        if (posting.progress.stage, posting.progress.block_number) == (stage, Some(anchor.block_number)) {
            return Ok(posting.progress);
        }
        let waiting = Progress::waiting(anchor.cut, self.options.contract.to_string());
        posting.progress =
            Progress { stage, block_number: Some(anchor.block_number), block_time: Some(anchor.block_time), ..waiting };
        // Only the hash and the cost come from receipts, which a pruned node may have lost.
        for attempt in posting.attempts.iter().rev() {
            let receipt = rpc.canonical_receipt(attempt.hash).ok().flatten();
            if let Some(receipt) = receipt.filter(|receipt| !receipt.status.is_zero()) {
                (posting.progress.transaction, posting.progress.cost_wei) =
                    (Some(attempt.hash), Some(receipt.cost().to_string()));
                break;
            }
        }
        posting.save(&self.log.tables)?;
        tracing::info!(through = %anchor.cut.time(), block = anchor.block_number, "the anchor is {stage}");
        Ok(posting.progress)
    }

    /// Takes back the stage of an anchor that a reorganisation removed.
    fn note_off_chain(&self, cut: &Cut) -> Result<(), Problem> {
        let mut posting = self.posting(cut)?;
        if matches!(posting.progress.stage, Stage::Included | Stage::Safe) {
            posting.progress = Progress { stage: Stage::Sent, ..Progress::waiting(*cut, posting.progress.contract) };
            posting.save(&self.log.tables)?;
        }
        Ok(())
    }

    fn posting(&self, cut: &Cut) -> Result<Posting, StoreError> {
        let contract = self.options.contract.to_string();
        let stored = Posting::load(&self.log.tables, cut)?.filter(|posting| posting.progress.contract == contract);
        Ok(stored.unwrap_or_else(|| Posting {
            progress: Progress::waiting(*cut, contract),
            attempts: Vec::new(),
            signed_at: 0,
        }))
    }
}
