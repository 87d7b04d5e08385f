//! A directory: a whole package, or signed records with no manifest.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::attachments::{self, ENVELOPE_FILE, FEDERATION_FILE};
use super::contents::Contents;
use super::manifest::Manifest;
use super::query::Query;
use super::{
    CHECKPOINTS, CHILD_RECEIPTS, Counts, FEDERATION_POLICY, MANIFEST, MANIFEST_MISMATCH, Options, PROOFS, RECEIPTS,
    derived,
};
use crate::evidence::foreign::Pass;
use crate::evidence::foreign::folder::Folder;
use crate::evidence::foreign::record::Record;
use crate::support::text::{self, counted, excerpt};
use crate::verdict::{Code, Failure, Findings};

const QUERY: &str = "query.json";
const LINEAGE: &str = "capability-lineage.ndjson";
const SIGNED_FILES: [&str; 4] = [RECEIPTS, CHILD_RECEIPTS, CHECKPOINTS, PROOFS];
const UNREAD_FILES: [&str; 2] = ["retention.json", "README.txt"];

pub struct Files(BTreeMap<String, Vec<u8>>);

pub fn verify(path: &Path, options: &Options) -> Result<Pass<Counts>, Failure> {
    let files = Files(Folder::list(path)?.read()?);
    if files.has(MANIFEST) { verify_package(&files, options) } else { verify_records(&files, options) }
}

fn verify_package(files: &Files, options: &Options) -> Result<Pass<Counts>, Failure> {
    let mut findings = Findings::default();
    let manifest = files.document(MANIFEST, Manifest::parse)?;
    manifest.check_files(files, &[&SIGNED_FILES[..], &UNREAD_FILES, &[QUERY, LINEAGE]].concat())?;
    let contents = Contents::verify(files, &options.keys)?;
    let subjects = files.records(LINEAGE, subjects)?;
    let counts = Counts {
        capability_lineage: subjects.len() as u64,
        verified_files: manifest.files.len() as u64,
        ..contents.counts()
    };
    let derived = derived::verify(files, &contents, &mut findings)?;
    manifest.check_numbers(&contents, &counts, &derived)?;
    MANIFEST_MISMATCH.require(files.document(QUERY, Query::parse)? == manifest.query, || {
        format!("{QUERY} is not the query in {MANIFEST}")
    })?;
    manifest.query.check(&contents, manifest.child_receipt_scope, &subjects)?;

    if files.has(FEDERATION_FILE) {
        files.document(FEDERATION_FILE, |record| {
            attachments::check_federation(record, &manifest, counts.uncheckpointed_receipts, &mut findings)
        })?;
    } else {
        FEDERATION_POLICY.require(manifest.federation_policy.is_none(), || {
            format!("{MANIFEST} names a federation policy, and {FEDERATION_FILE} is missing")
        })?;
    }
    if files.has(ENVELOPE_FILE) {
        files.document(ENVELOPE_FILE, |record| {
            attachments::check_envelope(record, Some(&manifest), &options.keys, &mut findings)
        })?;
    } else {
        findings.leave(
            "envelope",
            "Who made the package. Its manifest is unsigned, so anyone can remove receipts and rewrite it to match.",
        );
    }
    contents.conclude(options, &mut findings)?;
    describe_manifest(&manifest, &counts, &mut findings);
    Ok(Pass {
        kind: "chio.package",
        headline: format!("a package of {}", counts.receipts()),
        summary: counts,
        findings,
    })
}

/// A package that has lost its manifest must not pass this way, so only the signed files may be present.
fn verify_records(files: &Files, options: &Options) -> Result<Pass<Counts>, Failure> {
    Code::FILE_LIST
        .require(files.names().all(|name| SIGNED_FILES.contains(&name)), || format!("{MANIFEST} is missing"))?;
    let (contents, mut findings) = (Contents::verify(files, &options.keys)?, Findings::default());
    Code::UNREADABLE.require(!contents.receipts.is_empty(), || format!("there is no {MANIFEST}, and no receipt"))?;
    contents.conclude(options, &mut findings)?;
    findings.leave("manifest", "File hashes, counts and the query: there is no manifest.");
    let counts = contents.counts();
    Ok(Pass {
        kind: "chio.records",
        headline: format!("{}, with no manifest", counts.receipts()),
        summary: counts,
        findings,
    })
}

/// Each capability's subject key.
fn subjects(records: &[Record<'_>]) -> Result<BTreeMap<String, String>, Failure> {
    #[derive(Deserialize)]
    struct Lineage {
        capability_id: String,
        subject_key: String,
    }
    let mut subjects = BTreeMap::new();
    for record in records {
        let Lineage { capability_id, subject_key } = record.parse()?;
        let name = excerpt(&capability_id);
        if subjects.insert(capability_id, subject_key).is_some() {
            return Err(record.blame(Code::SEQUENCE.because(format!("capability {name} appears twice"))));
        }
    }
    Ok(subjects)
}

fn describe_manifest(manifest: &Manifest, counts: &Counts, findings: &mut Findings) {
    let listed = counted(counts.verified_files, "file");
    findings.prove(
        "manifest",
        format!("The package holds just the {listed} that its manifest lists, with the listed hashes and counts."),
    );
    findings.prove("query", "Each receipt meets the query's time, capability and subject filters.");
    if manifest.query.names_tenant() {
        findings.leave("tenant", "That each receipt belongs to the query's tenant.");
    }
    if counts.capability_lineage > 0 {
        findings.leave("lineage", "That the capability lineage is true: its records carry no signature.");
    }
    let read = [&SIGNED_FILES[..], &derived::FILES, &[QUERY, LINEAGE, FEDERATION_FILE]].concat();
    let unread = manifest.files.iter().filter(|file| !read.contains(&file.path.as_str()));
    let unread = unread.map(|file| excerpt(&file.path)).collect::<Vec<_>>().join(", ");
    findings.leave(
        "declarations",
        format!("What is said in {unread}, and the manifest's other claims, such as exportedAt, `authorized` or a trust anchor."),
    );
}

impl Files {
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(Vec::as_slice)
    }

    /// Lends a file's records, of which a missing file has none, and names the file in any failure.
    pub fn records<T>(
        &self,
        name: &str,
        check: impl FnOnce(&[Record<'_>]) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.with_text(name, |text| check(&Record::all(text)?))
    }

    fn document<T>(&self, name: &str, check: impl FnOnce(Record<'_>) -> Result<T, Failure>) -> Result<T, Failure> {
        self.with_text(name, |text| check(Record::whole(text)))
    }

    fn with_text<T>(&self, name: &str, check: impl FnOnce(&str) -> Result<T, Failure>) -> Result<T, Failure> {
        let text = text::decode(self.bytes(name).unwrap_or_default().to_vec());
        text.map_err(|error| Code::MALFORMED.because(error))
            .and_then(|text| check(&text))
            .map_err(|failure| failure.within(name))
    }
}
