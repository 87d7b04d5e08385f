//! A package's manifest: its list of files, and the numbers that it states.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::attachments::{ENVELOPE_FILE, Terms};
use super::checkpoint::Checkpoint;
use super::contents::Contents;
use super::derived::Derived;
use super::package::Files;
use super::query::{ChildScope, Query};
use super::receipt::{Boundary, Call, Kind};
use super::{Counts, MANIFEST, MANIFEST_MISMATCH, require_schema};
use crate::evidence::foreign::record::Record;
use crate::support::text::excerpt;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

pub const SCHEMA: &str = "evidence_export_manifest";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Manifest {
    pub exported_at: u64,
    pub query: Query,
    pub child_receipt_scope: ChildScope,
    pub federation_policy: Option<Terms>,
    pub files: Vec<Listed>,
    #[serde(skip)]
    pub whole: Value,
}

#[derive(Deserialize)]
pub struct Listed {
    pub path: String,
    sha256: Hash,
    bytes: u64,
}

impl Manifest {
    pub fn parse(record: Record<'_>) -> Result<Self, Failure> {
        let whole: Value = record.parse()?;
        require_schema(whole["schema"].as_str().unwrap_or_default(), SCHEMA)?;
        Ok(Self { whole, ..record.outline()? })
    }

    /// A listed path is only looked up among the files found, so it cannot lead out of the package.
    pub fn check_files(&self, files: &Files, required: &[&str]) -> Result<(), Failure> {
        let mut listed = BTreeSet::new();
        for Listed { path, sha256, bytes } in &self.files {
            let name = excerpt(path);
            Code::FILE_LIST.require(listed.insert(path.as_str()), || format!("{MANIFEST} lists `{name}` twice"))?;
            let content = files.bytes(path);
            let content = content
                .ok_or_else(|| Code::FILE_LIST.because(format!("`{name}` is listed, and is not in the package")))?;
            Code::FILE_HASH.require(content.len() as u64 == *bytes && Hash::of(&[content]) == *sha256, || {
                let cause = conversion(content)
                    .map(|sign| format!("; it {sign}, so an editor or a transfer may have converted it"));
                format!(
                    "{name} is not the file that {MANIFEST} lists ({} bytes, {bytes} listed){}",
                    content.len(),
                    cause.unwrap_or_default()
                )
            })?;
        }
        if let Some(name) = required.iter().find(|name| !listed.contains(**name)) {
            return Err(Code::FILE_LIST.because(format!("{MANIFEST} does not list {name}")));
        }
        // The envelope signs the manifest, so the manifest cannot list it.
        match files.names().find(|name| !listed.contains(name) && ![MANIFEST, ENVELOPE_FILE].contains(name)) {
            Some(name) => {
                Err(Code::FILE_LIST.because(format!("`{}` is not listed in {MANIFEST}; move it out", excerpt(name))))
            }
            None => Ok(()),
        }
    }

    pub fn check_numbers(&self, contents: &Contents, counts: &Counts, derived: &Derived) -> Result<(), Failure> {
        self.states(
            "/counts",
            &[
                ("toolReceipts", counts.tool_receipts),
                ("childReceipts", counts.child_receipts),
                ("checkpoints", counts.checkpoints),
                ("capabilityLineage", counts.capability_lineage),
                ("inclusionProofs", counts.inclusion_proofs),
                ("uncheckpointedReceipts", counts.uncheckpointed_receipts),
            ],
        )?;
        self.states(
            "/proofCoverage",
            &[
                ("checkpointedReceipts", counts.inclusion_proofs),
                ("uncheckpointedReceipts", counts.uncheckpointed_receipts),
            ],
        )?;
        if !self.whole["receiptSemantics"].is_null() {
            let calls = || contents.receipts.values().filter_map(|receipt| receipt.call.as_ref());
            let tally = |matches: &dyn Fn(&Call) -> bool| calls().filter(|call| matches(call)).count() as u64;
            self.states(
                "/receiptSemantics",
                &[
                    ("mediatedDecisions", tally(&|call| call.kind == Kind::MediatedDecision)),
                    ("traceObservations", tally(&|call| call.kind == Kind::TraceObservation)),
                    ("advisoryEvaluations", tally(&|call| call.kind == Kind::AdvisoryEvaluation)),
                    ("prevent", tally(&|call| call.boundary == Boundary::Prevent)),
                    ("detectOnly", tally(&|call| call.boundary == Boundary::DetectOnly)),
                    ("advisoryOnly", tally(&|call| call.boundary == Boundary::AdvisoryOnly)),
                    ("cannotSee", tally(&|call| call.boundary == Boundary::CannotSee)),
                ],
            )?;
        }
        if !self.whole["claimBoundary"].is_null() {
            self.states(
                "/claimBoundary/audit",
                &[
                    ("signedCheckpoints", counts.checkpoints),
                    ("checkpointPublications", derived.publications),
                    ("checkpointWitnesses", derived.witnesses),
                    ("checkpointConsistencyProofs", derived.consistency_proofs),
                    ("inclusionProofs", counts.inclusion_proofs),
                    ("capabilityLineageRecords", counts.capability_lineage),
                ],
            )?;
            let logs: BTreeSet<_> = contents.chain.checkpoints.iter().map(Checkpoint::log_id).collect();
            let stated =
                Option::<BTreeSet<String>>::deserialize(&self.whole["claimBoundary"]["audit"]["checkpointLogs"]);
            MANIFEST_MISMATCH.require(stated.is_ok_and(|stated| stated.unwrap_or_default() == logs), || {
                format!("{MANIFEST}: checkpointLogs does not name the logs of the checkpoints")
            })?;
        }
        Ok(())
    }

    fn states(&self, section: &str, numbers: &[(&str, u64)]) -> Result<(), Failure> {
        numbers.iter().try_for_each(|(name, actual)| {
            let place = format!("{section}/{name}");
            let stated = self.whole.pointer(&place);
            MANIFEST_MISMATCH.require(stated.and_then(Value::as_u64) == Some(*actual), || {
                let stated = stated.map_or("missing".into(), |stated| excerpt(&stated.to_string()));
                format!("{MANIFEST}: {place} is {stated}, and the package holds {actual}")
            })
        })
    }
}

fn conversion(content: &[u8]) -> Option<&'static str> {
    match content {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [_, 0, ..] | [0, ..] => Some("is in UTF-16"),
        [0xef, 0xbb, 0xbf, ..] => Some("starts with a byte-order mark"),
        _ => content.contains(&b'\r').then_some("has CRLF line ends"),
    }
}
