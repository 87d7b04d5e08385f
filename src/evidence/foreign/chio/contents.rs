//! The signed records of a package, checked against one another.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::chain::Chain;
use super::checkpoint::Checkpoint;
use super::inclusion::Proof;
use super::package::Files;
use super::receipt::Receipt;
use super::{CHECKPOINTS, CHILD_RECEIPTS, Counts, Keys, Options, PROOFS, RECEIPTS, UNCHECKPOINTED};
use crate::evidence::foreign::record::Record;
use crate::support::text::{counted, excerpt};
use crate::verdict::{Code, Failure, Findings};

#[derive(Default)]
pub struct Contents {
    /// By `seq`.
    pub receipts: BTreeMap<u64, Receipt>,
    pub children: BTreeMap<u64, Receipt>,
    pub chain: Chain,
    /// The `seq` of each receipt that is proven to be in a batch.
    pub included: BTreeSet<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReceiptLine<'a> {
    pub seq: u64,
    #[serde(borrow)]
    pub receipt: &'a RawValue,
}

impl Contents {
    pub fn verify(files: &Files, keys: &Keys) -> Result<Self, Failure> {
        // Checkpoints come first, so that a bad receipt does not hide a fork.
        let chain = files.records(CHECKPOINTS, |records| {
            Chain::link(check_each(records, |record| Checkpoint::verify(record, keys))?)
        })?;
        let receipts = files.records(RECEIPTS, |records| numbered_receipts(records, true, keys))?;
        let children = files.records(CHILD_RECEIPTS, |records| numbered_receipts(records, false, keys))?;
        let included = files.records(PROOFS, |records| {
            let mut included = BTreeSet::new();
            for record in records {
                let proof: Proof = record.parse()?;
                let seq = proof.receipt_seq;
                Code::INCLUSION
                    .require(included.insert(seq), || format!("receipt {seq} has a second proof"))
                    .and_then(|()| proof.check(&receipts, &chain))
                    .map_err(|failure| at_seq(record.blame(failure), seq))?;
            }
            Ok(included)
        })?;
        Ok(Self { receipts, children, chain, included })
    }

    pub fn uncheckpointed(&self) -> impl Iterator<Item = (&u64, &Receipt)> {
        self.receipts.iter().filter(|(seq, _)| !self.included.contains(seq))
    }

    pub fn counts(&self) -> Counts {
        Counts {
            tool_receipts: self.receipts.len() as u64,
            child_receipts: self.children.len() as u64,
            checkpoints: self.chain.checkpoints.len() as u64,
            inclusion_proofs: self.included.len() as u64,
            uncheckpointed_receipts: self.uncheckpointed().count() as u64,
            ..Counts::default()
        }
    }

    /// Applies the rule on coverage, and words what the records prove.
    pub fn conclude(&self, options: &Options, findings: &mut Findings) -> Result<(), Failure> {
        let counts = self.counts();
        if let Some((seq, first)) = self.uncheckpointed().next().filter(|_| options.require_coverage) {
            let receipts = counted(counts.uncheckpointed_receipts, "receipt");
            let message = format!("no checkpoint is shown to cover {receipts}; the first is {}", excerpt(&first.id));
            return Err(at_seq(UNCHECKPOINTED.because(message), *seq));
        }
        let all = || self.receipts.values().chain(self.children.values());
        let signers: BTreeSet<_> = all().map(|receipt| receipt.key.to_string()).collect();
        if signers.is_empty() {
            findings.leave("signatures", "Any receipt: there is none.");
        } else {
            let signers = Vec::from_iter(signers).join(", ");
            findings.prove("signatures", format!("Each receipt is signed by a pinned key ({signers})."));
        }
        if counts.tool_receipts > 0 {
            findings.prove("parameters", "Each tool receipt's parameters give its parameter_hash.");
        }
        if counts.checkpoints > 0 {
            let checkpoints = counted(counts.checkpoints, "checkpoint");
            findings.prove(
                "checkpoints",
                format!("Pinned keys signed {checkpoints}, in an unbroken chain from the first, with no equivocation among them."),
            );
        }
        if counts.inclusion_proofs > 0 {
            let receipts = counted(counts.inclusion_proofs, "receipt");
            findings.prove(
                "inclusion",
                format!("The checkpoints' roots hold {receipts}, each at the place that its seq gives."),
            );
        }
        for (check, count, noun) in [
            ("uncheckpointed", counts.uncheckpointed_receipts, "uncheckpointed receipt"),
            ("child_inclusion", counts.child_receipts, "child receipt"),
        ] {
            if count > 0 {
                findings
                    .leave(check, format!("The place in the kernel's log of {}, with no proof.", counted(count, noun)));
            }
        }
        if all().any(|receipt| receipt.call.as_ref().is_some_and(|call| call.has_bbs_signature)) {
            findings.leave("bbs_signature", "The BBS signatures themselves, though the kernel signed their bytes.");
        }
        Ok(())
    }
}

/// Checks records in parallel, and gives the failure that comes first in the file.
pub fn check_each<'a, T: Send>(
    records: &[Record<'a>],
    check: impl Fn(Record<'a>) -> Result<T, Failure> + Sync,
) -> Result<Vec<T>, Failure> {
    let mut checked = Vec::new();
    for chunk in records.chunks(1024) {
        for result in chunk.par_iter().map(|record| check(*record)).collect::<Vec<_>>() {
            checked.push(result?);
        }
    }
    Ok(checked)
}

/// One receipt given twice would be counted twice.
pub fn refuse_repeats<'a>(receipts: impl Iterator<Item = (&'a Record<'a>, &'a Receipt)>) -> Result<(), Failure> {
    let mut seen = BTreeSet::new();
    for (record, receipt) in receipts {
        if !seen.insert((receipt.key, &receipt.id)) {
            return Err(record.blame(Code::SEQUENCE.because(format!("receipt {} appears twice", excerpt(&receipt.id)))));
        }
    }
    Ok(())
}

pub fn at_seq(failure: Failure, seq: u64) -> Failure {
    Failure { seq: Some(seq), ..failure }
}

fn numbered_receipts(records: &[Record<'_>], of_tools: bool, keys: &Keys) -> Result<BTreeMap<u64, Receipt>, Failure> {
    let checked = check_each(records, |record| {
        let ReceiptLine { seq, receipt } = record.parse()?;
        Ok((seq, Receipt::verify(record.part(receipt), keys).map_err(|failure| at_seq(failure, seq))?))
    })?;
    refuse_repeats(records.iter().zip(checked.iter().map(|(_, receipt)| receipt)))?;
    let mut receipts = BTreeMap::new();
    for (record, (seq, receipt)) in records.iter().zip(checked) {
        Code::MALFORMED
            .require(receipt.call.is_some() == of_tools, || "tool receipts and child receipts each have their own file")
            .and(Code::SEQUENCE.require(receipts.insert(seq, receipt).is_none(), || format!("seq {seq} appears twice")))
            .map_err(|failure| at_seq(record.blame(failure), seq))?;
    }
    Ok(receipts)
}
