//! A Chio kernel that signs whatever it is told to, written without the product's Chio code.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use moorlog::Hash;
use moorlog::internals::tlog::prove::Subtrees;
use serde_json::{Value, json};

use crate::support::files::{ndjson, sha256};
use crate::support::forge::{Tree, event_key, merged};
use crate::support::process::{Finished, moorlog};

pub const BATCHES: [(u64, u64); 3] = [(1, 3), (4, 7), (8, 9)];

pub fn key(name: &str) -> String {
    hex::encode(event_key(name).public_key().to_bytes())
}

pub fn pinned() -> String {
    format!("--key {}", key("kernel"))
}

pub fn canonical(value: &Value) -> String {
    serde_jcs::to_string(value).unwrap()
}

pub fn sign_text(signer: &str, text: &str) -> String {
    event_key(signer).sign(text.as_bytes()).to_string()
}

pub fn without(mut value: Value, name: &str) -> Value {
    value.as_object_mut().unwrap().remove(name);
    value
}

fn prefixed(hashes: &[Hash]) -> Vec<String> {
    hashes.iter().map(|hash| format!("0x{hash}")).collect()
}

fn root(tree: &Tree) -> String {
    format!("0x{}", tree.head(tree.size()).unwrap().root)
}

fn path(tree: &Tree, index: u64, size: u64) -> Value {
    json!({ "tree_size": size, "leaf_index": index, "audit_path": prefixed(&tree.inclusion(index, size).unwrap()) })
}

/// A kernel of the first, second or third generation.
#[derive(Clone, Copy)]
pub struct Kernel(pub u8);

impl Kernel {
    pub fn sign(self, signer: &str, message: &Value, kind: &str) -> String {
        if self.0 < 3 {
            return sign_text(signer, &canonical(message));
        }
        let digests = hex::decode(sha256(kind) + &sha256(canonical(message))).unwrap();
        event_key(signer).sign(&[b"chio.signing-wrapper.v1\0", &digests[..]].concat()).to_string()
    }

    /// The changes are made before signing. A null removes a field.
    pub fn receipt(self, seq: u64, changes: &Value) -> Value {
        let parameters = json!({ "path": format!("file-{seq}"), "ratio": 0.5 });
        let mut body = json!({
            "timestamp": 1000 + seq, "capability_id": "cap-1", "tool_server": "files", "tool_name": "read",
            "action": { "parameter_hash": sha256(canonical(&parameters)), "parameters": parameters },
            "decision": { "verdict": "allow" }, "content_hash": "c", "policy_hash": "p", "kernel_key": key("kernel"),
        });
        let later =
            json!({ "receipt_kind": "mediated_decision", "boundary_class": "prevent", "trust_level": "mediated" });
        body = merged(merged(body, &if self.0 == 1 { json!({ "id": format!("rcpt-{seq}") }) } else { later }), changes);
        body.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        if self.0 == 1 {
            return merged(json!({ "signature": self.sign("kernel", &body, "") }), &body);
        }
        let content = without(without(body.clone(), "id"), "bbs_signature");
        let id = body.get("id").cloned().unwrap_or_else(|| sha256(canonical(&content)).into());
        let mut message = json!({ "id": id, "body": content });
        if let Some(signature) = body.get("bbs_signature") {
            message["bbs_signature"] = signature.clone();
        }
        merged(body, &json!({ "id": id, "signature": self.sign("kernel", &message, "chio.receipt.v1") }))
    }

    pub fn child(self) -> Value {
        let body = json!({
            "id": "child-1", "timestamp": 1005, "session_id": "s", "parent_request_id": "r-1", "request_id": "r-2",
            "operation_kind": "create_message", "outcome_hash": "o", "policy_hash": "p", "kernel_key": key("kernel"),
        });
        merged(json!({ "signature": self.sign("kernel", &body, "chio.child-request-receipt.v1") }), &body)
    }

    pub fn checkpoint(self, signer: &str, body: Value) -> Value {
        let body = merged(body, &json!({ "kernel_key": key(signer) }));
        json!({ "signature": self.sign(signer, &body, body["schema"].as_str().unwrap()), "body": body })
    }
}

/// Ten receipts, of which three checkpoints cover nine. The manifest is made to match whatever it holds.
#[derive(Clone)]
pub struct Export {
    pub kernel: Kernel,
    /// The lines of each NDJSON file, by its name without the ending.
    pub lines: BTreeMap<&'static str, Vec<Value>>,
    pub documents: BTreeMap<&'static str, Value>,
    pub query: Value,
    /// Replaces members of the manifest.
    pub manifest: Value,
    chain: Tree,
}

impl Export {
    pub fn new(generation: u8) -> Self {
        let kernel = Kernel(generation);
        let receipts: Vec<_> =
            (1..=10).map(|seq| json!({ "seq": seq, "receipt": kernel.receipt(seq, &json!({})) })).collect();
        let (mut checkpoints, mut proofs, mut chain) = (Vec::<Value>::new(), Vec::new(), Tree::default());
        for (seq, (start, end)) in (1..).zip(BATCHES) {
            let batch =
                Tree((start..=end).map(|seq| canonical(&kernel.receipt(seq, &json!({}))).into_bytes()).collect());
            let leaf = json!({ "checkpoint_seq": seq, "batch_start_seq": start, "batch_end_seq": end, "merkle_root": root(&batch) });
            chain.0.push(canonical(&leaf).into_bytes());
            let schema = format!("chio.checkpoint_statement.v{}", if generation == 2 { 2 } else { 1 });
            let mut body =
                merged(leaf, &json!({ "schema": schema, "tree_size": batch.size(), "issued_at": 2000 + seq }));
            if let Some(previous) = checkpoints.last() {
                body["previous_checkpoint_sha256"] = sha256(canonical(&previous["body"])).into();
            }
            if generation > 1 {
                body["chain_root"] = root(&chain).into();
            }
            checkpoints.push(kernel.checkpoint("kernel", body));
            proofs.extend((0..batch.size()).map(|index| {
                let proof = path(&batch, index, batch.size());
                json!({ "checkpoint_seq": seq, "receipt_seq": start + index, "leaf_index": index, "merkle_root": root(&batch), "proof": proof })
            }));
        }
        let lines = BTreeMap::from([
            ("receipts", receipts),
            ("child-receipts", vec![json!({ "seq": 1, "receipt": kernel.child() })]),
            ("checkpoints", checkpoints),
            ("inclusion-proofs", proofs),
            ("capability-lineage", vec![json!({ "capability_id": "cap-1", "subject_key": key("agent") })]),
        ]);
        let documents = BTreeMap::from([("retention.json", json!({})), ("README.txt", json!("An export"))]);
        Self { kernel, lines, documents, query: json!({}), manifest: json!({}), chain }
    }

    pub fn file(&mut self, name: &str) -> &mut Vec<Value> {
        self.lines.get_mut(name).unwrap()
    }

    pub fn body(&self, seq: usize) -> Value {
        self.lines["checkpoints"][seq - 1]["body"].clone()
    }

    /// Adds the records that later exports derive from the checkpoints.
    pub fn with_derived_records(mut self) -> Self {
        let log_id = format!("local-log-{}", sha256(hex::decode(key("kernel")).unwrap()));
        let record = |kind: &str, fields: Value| {
            merged(fields, &json!({ "schema": format!("chio.checkpoint_{kind}"), "log_id": log_id }))
        };
        let digest = |body: &Value| sha256(canonical(body));
        let bodies = [1, 2, 3].map(|seq| self.body(seq));
        let publications = bodies.iter().map(|body| {
            let mut fields = json!({
                "checkpoint_seq": body["checkpoint_seq"], "checkpoint_sha256": digest(body), "merkle_root": body["merkle_root"],
                "published_at": body["issued_at"], "kernel_key": key("kernel"), "log_tree_size": body["batch_end_seq"],
                "entry_start_seq": body["batch_start_seq"], "entry_end_seq": body["batch_end_seq"],
                "previous_checkpoint_sha256": body["previous_checkpoint_sha256"],
            });
            fields.as_object_mut().unwrap().retain(|_, value| !value.is_null());
            record("publication.v1", fields)
        });
        let (mut witnesses, mut proofs) = (Vec::new(), Vec::new());
        for (old, (from, to)) in (1..).zip(bodies.iter().zip(&bodies[1..])) {
            witnesses.push(record(
                "witness.v1",
                json!({
                    "checkpoint_seq": old, "checkpoint_sha256": digest(from), "witness_checkpoint_seq": old + 1,
                    "witness_checkpoint_sha256": digest(to), "witnessed_at": to["issued_at"],
                }),
            ));
            let link = json!({
                "from_checkpoint_seq": old, "from_checkpoint_sha256": digest(from), "from_log_tree_size": from["batch_end_seq"],
                "to_checkpoint_seq": old + 1, "to_checkpoint_sha256": digest(to), "to_log_tree_size": to["batch_end_seq"],
                "appended_entry_start_seq": to["batch_start_seq"], "appended_entry_end_seq": to["batch_end_seq"],
            });
            let trees = json!({
                "from_chain_root": from["chain_root"], "to_chain_root": to["chain_root"],
                "chain_proof_hashes": prefixed(&self.chain.consistency(old, old + 1).unwrap()),
                "from_leaf_inclusion": path(&self.chain, old - 1, old), "to_leaf_inclusion": path(&self.chain, old, old + 1),
            });
            let kind = if self.kernel.0 == 2 { "consistency_proof.v2" } else { "consistency_proof.v1" };
            proofs.push(record(kind, if self.kernel.0 == 1 { link } else { merged(link, &trees) }));
        }
        self.lines.extend([
            ("checkpoint-publications", publications.collect()),
            ("checkpoint-witnesses", witnesses),
            ("checkpoint-consistency-proofs", proofs),
            ("checkpoint-equivocations", Vec::new()),
            (
                "uncheckpointed-receipts",
                vec![json!({ "seq": 10, "receiptId": self.lines["receipts"][9]["receipt"]["id"] })],
            ),
        ]);
        self.manifest["claimBoundary"] = json!({ "audit": {
            "checkpointLogs": [log_id], "signedCheckpoints": 3, "checkpointPublications": 3, "checkpointWitnesses": 2,
            "checkpointConsistencyProofs": 2, "inclusionProofs": 9, "capabilityLineageRecords": 1,
        } });
        self
    }

    /// Gives the manifest.
    pub fn write(&self, directory: &Path) -> Value {
        let lines = self.lines.iter().map(|(name, lines)| (format!("{name}.ndjson"), ndjson(lines)));
        let documents =
            self.documents.iter().map(|(name, document)| (*name, document)).chain([("query.json", &self.query)]);
        let files = lines.chain(documents.map(|(name, document)| (name.to_owned(), document.to_string()))).map(
            |(name, text)| {
                fs::create_dir_all(directory.join(&name).parent().unwrap()).unwrap();
                fs::write(directory.join(&name), &text).unwrap();
                json!({ "path": name, "sha256": sha256(&text), "bytes": text.len() })
            },
        );
        let count = |name: &str| self.lines.get(name).map_or(0, Vec::len);
        let uncheckpointed = count("receipts").saturating_sub(count("inclusion-proofs"));
        let manifest = json!({
            "schema": "chio.evidence_export_manifest.v1", "exportedAt": 3000, "query": self.query,
            "counts": {
                "toolReceipts": count("receipts"), "childReceipts": count("child-receipts"), "checkpoints": count("checkpoints"),
                "capabilityLineage": count("capability-lineage"), "inclusionProofs": count("inclusion-proofs"),
                "uncheckpointedReceipts": uncheckpointed,
            },
            "proofCoverage": { "checkpointedReceipts": count("inclusion-proofs"), "uncheckpointedReceipts": uncheckpointed },
            "childReceiptScope": "full_query_window", "files": files.collect::<Vec<_>>(),
        });
        let manifest = merged(manifest, &self.manifest);
        fs::write(directory.join("manifest.json"), format!("{manifest:#}")).unwrap();
        manifest
    }

    pub fn verify(&self) -> Finished {
        self.verify_after("", |_, _| {})
    }

    /// `change` gets the written package and its manifest.
    pub fn verify_after(&self, flags: &str, change: impl FnOnce(&Path, Value)) -> Finished {
        let scratch = tempfile::tempdir().unwrap();
        let package = scratch.path().join("package");
        change(&package, self.write(&package));
        moorlog("verify --json").arg(package).args(&pinned()).args(flags).run()
    }

    pub fn verify_changed(&self, change: impl FnOnce(&mut Self)) -> Finished {
        let mut changed = self.clone();
        change(&mut changed);
        changed.verify()
    }
}
