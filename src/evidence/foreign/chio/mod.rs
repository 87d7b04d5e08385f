//! Chio evidence packages, and loose Chio receipts.
//!
//! Three generations differ in the bytes that they sign: the record itself, the record under a
//! content-hash id, and that message under a typed wrapper. Each is tried only where it applies.

mod attachments;
mod canonical;
mod chain;
mod checkpoint;
mod contents;
mod derived;
mod inclusion;
mod loose;
mod manifest;
mod package;
mod query;
mod receipt;
mod signing;

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::Value;

pub use self::signing::Keys;
use super::{Pass, wrong};
use crate::support::files::{self, SMALL_FILE_LIMIT};
use crate::support::text::{counted, excerpt};
use crate::verdict::{Code, Failure, Findings, Outcome};

const UNSUPPORTED: Code = Code { name: "unsupported", outcome: Outcome::Unusable, advice: "" };
const UNKNOWN_SIGNER: Code = Code {
    advice: "Ask the kernel's operator, by another way than this evidence came, whether the key is theirs. Only then pin it with --key.",
    ..wrong("unknown_signer")
};
const RECEIPT_SIGNATURE: Code = wrong("receipt_signature");
const RECEIPT_ID: Code = wrong("receipt_id");
const PARAMETER_HASH: Code = wrong("parameter_hash");
const CHECKPOINT_SIGNATURE: Code = wrong("checkpoint_signature");
const CHECKPOINT_STRUCTURE: Code = wrong("checkpoint_structure");
const CHECKPOINT_CHAIN: Code = wrong("checkpoint_chain");
const EQUIVOCATION: Code = Code {
    name: "equivocation",
    outcome: Outcome::Fork,
    advice: "Pinned keys signed both checkpoints. Keep the package, and report it to the kernel's operator.",
};
const DERIVED_RECORD: Code = wrong("derived_record");
const MANIFEST_MISMATCH: Code = wrong("manifest_mismatch");
const QUERY_SCOPE: Code = wrong("query_scope");
const FEDERATION_POLICY: Code = wrong("federation_policy");
const ENVELOPE: Code = wrong("envelope");
const UNCHECKPOINTED: Code =
    Code { advice: "Ask for a new export once the kernel has checkpointed these receipts.", ..wrong("uncheckpointed") };

const MANIFEST: &str = "manifest.json";
const RECEIPTS: &str = "receipts.ndjson";
const CHILD_RECEIPTS: &str = "child-receipts.ndjson";
const CHECKPOINTS: &str = "checkpoints.ndjson";
const PROOFS: &str = "inclusion-proofs.ndjson";

pub enum Source {
    Directory(PathBuf),
    /// The text of a file of receipts, or of an export envelope.
    Loose(String),
}

/// What the user trusts and asks for.
pub struct Options {
    pub keys: Keys,
    pub require_coverage: bool,
}

/// Under the names that Chio's own verifier prints.
#[derive(Default, Serialize)]
pub struct Counts {
    tool_receipts: u64,
    child_receipts: u64,
    checkpoints: u64,
    checkpoint_equivocations: u64,
    inclusion_proofs: u64,
    uncheckpointed_receipts: u64,
    capability_lineage: u64,
    verified_files: u64,
}

impl Source {
    pub(super) fn of_directory(path: &Path) -> Result<Option<Self>, Failure> {
        let manifest = path.join(MANIFEST);
        let text = if manifest.is_file() { files::read_text(&manifest, SMALL_FILE_LIMIT)? } else { String::new() };
        let manifest: Value = serde_json::from_str(&text).unwrap_or_default();
        let is_chio = match manifest["schema"].as_str() {
            Some(schema) if schema_version(schema, manifest::SCHEMA).is_some() => true,
            // A package whose manifest is damaged or gone is still Chio's, and must fail as such.
            _ => manifest["format"].is_null() && path.join(RECEIPTS).exists(),
        };
        Ok(is_chio.then(|| Self::Directory(path.to_owned())))
    }

    pub fn verify(&self, options: &Options) -> Result<Pass<Counts>, Failure> {
        let mut pass = match self {
            Self::Directory(path) => package::verify(path, options),
            Self::Loose(text) => loose::verify(text, options),
        }?;
        leave_what_chio_cannot_prove(&mut pass.findings);
        Ok(pass)
    }
}

impl Counts {
    pub fn rows(&self) -> [(&'static str, u64); 8] {
        [
            ("tool_receipts", self.tool_receipts),
            ("child_receipts", self.child_receipts),
            ("checkpoints", self.checkpoints),
            ("checkpoint_equivocations", self.checkpoint_equivocations),
            ("inclusion_proofs", self.inclusion_proofs),
            ("uncheckpointed_receipts", self.uncheckpointed_receipts),
            ("capability_lineage", self.capability_lineage),
            ("verified_files", self.verified_files),
        ]
    }

    fn receipts(&self) -> String {
        counted(self.tool_receipts + self.child_receipts, "Chio receipt")
    }
}

pub(super) fn is_loose_file(outer_names: &[String], text: &str) -> bool {
    let has = |name: &str| outer_names.iter().any(|outer| outer == name);
    has("signerKey") && text.contains(".evidence_export_commitment.")
        || text.contains("\"kernel_key\"") && ["kernel_key", "receipt", "receipts"].into_iter().any(has)
}

/// The `1` of `chio.NAME.v1`. The project had two earlier names.
fn schema_version<'a>(schema: &'a str, name: &str) -> Option<&'a str> {
    let rest = ["chio.", "arc.", "pact."].into_iter().find_map(|project| schema.strip_prefix(project))?;
    rest.strip_prefix(name)?.strip_prefix(".v")
}

fn require_schema(schema: &str, name: &str) -> Result<(), Failure> {
    UNSUPPORTED.require(schema_version(schema, name) == Some("1"), || {
        format!("the schema is `{}`, and only chio.{name}.v1 is supported", excerpt(schema))
    })
}

fn leave_what_chio_cannot_prove(findings: &mut Findings) {
    findings.leave(
        "completeness",
        "Completeness: that no receipt was left out. Chio exports a selection, and nothing shows that it is whole.",
    );
    findings.leave(
        "witnesses",
        "That others were shown the same history, or when it existed. No independent witness signs Chio evidence, so \
         whoever holds a kernel key can rewrite or backdate it; `moorlog notarize` has this copy witnessed.",
    );
    findings.leave(
        "truth",
        "That what the kernel signed is true. The content and policy behind content_hash and policy_hash are not compared.",
    );
}
