//! Unsigned records that restate the checkpoints. Each is made again and compared.

use serde_json::{Value, json};

use super::chain::Chain;
use super::checkpoint::Checkpoint;
use super::contents::Contents;
use super::inclusion::AuditPath;
use super::package::Files;
use super::signing::TreeHash;
use super::{DERIVED_RECORD, canonical};
use crate::support::text::excerpt;
use crate::tlog::Hash;
use crate::tlog::prove::Subtrees;
use crate::verdict::{Failure, Findings};

const PUBLICATIONS: &str = "checkpoint-publications.ndjson";
const WITNESSES: &str = "checkpoint-witnesses.ndjson";
const CONSISTENCY_PROOFS: &str = "checkpoint-consistency-proofs.ndjson";
const EQUIVOCATIONS: &str = "checkpoint-equivocations.ndjson";
const UNCHECKPOINTED: &str = "uncheckpointed-receipts.ndjson";
pub const FILES: [&str; 5] = [PUBLICATIONS, WITNESSES, CONSISTENCY_PROOFS, EQUIVOCATIONS, UNCHECKPOINTED];

/// How many records of each kind the package holds.
#[derive(Default)]
pub struct Derived {
    pub publications: u64,
    pub witnesses: u64,
    pub consistency_proofs: u64,
}

pub fn verify(files: &Files, contents: &Contents, findings: &mut Findings) -> Result<Derived, Failure> {
    if files.has(UNCHECKPOINTED) {
        let records = contents.uncheckpointed().map(|(seq, receipt)| json!({ "seq": seq, "receiptId": receipt.id }));
        compare(files, UNCHECKPOINTED, records)?;
    }
    // The earliest exports have none of these files. Once there is one, a missing one counts as empty.
    if ![PUBLICATIONS, WITNESSES, CONSISTENCY_PROOFS, EQUIVOCATIONS].into_iter().any(|name| files.has(name)) {
        return Ok(Derived::default());
    }
    let chain = &contents.chain;
    compare(files, EQUIVOCATIONS, std::iter::empty())?;
    let derived = Derived {
        publications: compare(files, PUBLICATIONS, chain.checkpoints.iter().map(publication))?,
        witnesses: compare(files, WITNESSES, chain.pairs().map(|(from, to)| witness(from, to)))?,
        consistency_proofs: compare(
            files,
            CONSISTENCY_PROOFS,
            chain.pairs().filter_map(|(from, to)| consistency(chain, from, to)),
        )?,
    };
    if derived.publications > 0 {
        findings.prove(
            "derived_records",
            "The publication, witness and consistency records are those that the checkpoints give.",
        );
        findings.leave(
            "publication",
            "That any checkpoint was published. A Chio \"witness\" is only the next checkpoint, and a trust anchor is only declared.",
        );
    }
    Ok(derived)
}

fn compare(files: &Files, name: &str, mut expected: impl Iterator<Item = Value>) -> Result<u64, Failure> {
    files.records(name, |records| {
        for record in records {
            let found = usual_form(record.parse()?, name);
            let problem = match expected.next() {
                None => "the signed records give no such record".to_owned(),
                Some(expected) => match first_difference(&found, &expected) {
                    Some(field) => format!("its `{}` is not what the signed records give", excerpt(field)),
                    None => continue,
                },
            };
            return Err(record.blame(DERIVED_RECORD.because(problem)));
        }
        match expected.next() {
            Some(missing) => Err(DERIVED_RECORD.because(format!("it lacks {}", excerpt(&canonical::text(&missing))))),
            None => Ok(records.len() as u64),
        }
    })
}

fn first_difference<'a>(found: &'a Value, expected: &'a Value) -> Option<&'a String> {
    let mut names = [expected, found].into_iter().filter_map(Value::as_object).flat_map(|members| members.keys());
    names.find(|name| found.get(name) != expected.get(name))
}

fn usual_form(mut record: serde_json::Map<String, Value>, file: &str) -> Value {
    if file == PUBLICATIONS {
        record.remove("trust_anchor_binding");
    }
    if let Some(Value::String(schema)) = record.get_mut("schema")
        && let Some(("arc" | "pact", rest)) = schema.split_once('.')
    {
        *schema = format!("chio.{rest}");
    }
    Value::Object(record)
}

fn publication(checkpoint: &Checkpoint) -> Value {
    let body = &checkpoint.body;
    let mut record = json!({
        "schema": "chio.checkpoint_publication.v1",
        "log_id": checkpoint.log_id(),
        "checkpoint_seq": body.checkpoint_seq,
        "checkpoint_sha256": checkpoint.digest,
        "merkle_root": body.merkle_root,
        "published_at": body.issued_at,
        "kernel_key": checkpoint.key,
        "log_tree_size": body.batch_end_seq,
        "entry_start_seq": body.batch_start_seq,
        "entry_end_seq": body.batch_end_seq,
    });
    if let Some(previous) = body.previous_checkpoint_sha256 {
        record["previous_checkpoint_sha256"] = json!(previous);
    }
    record
}

fn witness(from: &Checkpoint, to: &Checkpoint) -> Value {
    json!({
        "schema": "chio.checkpoint_witness.v1",
        "log_id": from.log_id(),
        "checkpoint_seq": from.body.checkpoint_seq,
        "checkpoint_sha256": from.digest,
        "witness_checkpoint_seq": to.body.checkpoint_seq,
        "witness_checkpoint_sha256": to.digest,
        "witnessed_at": to.body.issued_at,
    })
}

/// There is none across a change of key, or of checkpoint format.
fn consistency(chain: &Chain, from: &Checkpoint, to: &Checkpoint) -> Option<Value> {
    if from.key != to.key || from.body.chain_root.is_some() != to.body.chain_root.is_some() {
        return None;
    }
    let (old, new) = (from.body.checkpoint_seq, to.body.checkpoint_seq);
    let mut record = json!({
        "schema": format!("chio.checkpoint_consistency_proof.v{}", to.version),
        "log_id": to.log_id(),
        "appended_entry_start_seq": to.body.batch_start_seq,
        "appended_entry_end_seq": to.body.batch_end_seq,
    });
    let prefixed = |hashes: Vec<Hash>| hashes.into_iter().map(TreeHash).collect::<Vec<_>>();
    for (end, checkpoint, size) in [("from", from, old), ("to", to, new)] {
        record[format!("{end}_checkpoint_seq")] = json!(size);
        record[format!("{end}_checkpoint_sha256")] = json!(checkpoint.digest);
        record[format!("{end}_log_tree_size")] = json!(checkpoint.body.batch_end_seq);
        if let Some(root) = checkpoint.body.chain_root {
            let Ok(path) = chain.inclusion(size - 1, size);
            record[format!("{end}_chain_root")] = json!(root);
            record[format!("{end}_leaf_inclusion")] =
                json!(AuditPath { tree_size: size, leaf_index: size - 1, audit_path: prefixed(path) });
        }
    }
    if to.body.chain_root.is_some() {
        let Ok(hashes) = chain.consistency(old, new);
        record["chain_proof_hashes"] = json!(prefixed(hashes));
    }
    Some(record)
}
