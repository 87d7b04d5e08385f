//! The evidence package: its files, and how they are read, written and verified.

mod container;
mod lines;
mod question;
mod tally;
mod verify;
mod writer;
mod zip_headers;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(super) use self::container::Package;
pub(super) use self::lines::{Line, Lines};
pub(super) use self::verify::verify;
pub(super) use self::writer::PackageWriter;
use crate::record::V1;
use crate::tlog::Hash;

const FORMAT: &str = "moorlog.package";
const MANIFEST: &str = "manifest.json";
pub(super) const README: &str = "README.txt";
pub(super) const CHECKPOINT: &str = "checkpoint.json";
pub(super) const KEYS: &str = "keys.ndjson";
pub(super) const KEY_PROOFS: &str = "key-proofs.ndjson";
pub(super) const EVENTS: &str = "events.ndjson";
pub(super) const EVENT_PROOFS: &str = "event-proofs.ndjson";
pub(super) const ANCHOR_PROOFS: &str = "anchor-proofs.ndjson";
const FILES: [&str; 7] = [README, CHECKPOINT, KEYS, KEY_PROOFS, EVENTS, EVENT_PROOFS, ANCHOR_PROOFS];
pub(super) const RANGE: &str = "range.json";
pub(super) const ERASURES: &str = "erasures.ndjson";
pub(super) const ERASURE_PROOFS: &str = "erasure-proofs.ndjson";
pub(super) const ENTRIES: &str = "entries.bin";
const OPTIONAL_FILES: [&str; 4] = [RANGE, ERASURES, ERASURE_PROOFS, ENTRIES];

/// Only catches damage: anyone can recompute it, so no verdict rests on it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    format: String,
    v: V1,
    files: BTreeMap<String, Hash>,
}

/// The sparse inclusion proof of the event at the same place in its file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ProofLine {
    pub hashes: Vec<Hash>,
}

/// Proves that the checkpoint extends an earlier tree, which the chain may hold as an anchor.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AnchorProof {
    pub size: u64,
    pub root: Hash,
    pub hashes: Vec<Hash>,
}
