//! A dishonest operator: holds every key, and signs and logs whatever it is told to.
//!
//! Events and statements are built from the formulas in docs/formats.md, not with the product's code.

use std::convert::Infallible;
use std::fs;
use std::path::Path;

use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::ed25519::SecretKey;
use moorlog::internals::tlog::key::{KeyType, SignerKey};
use moorlog::internals::tlog::merkle::TreeHead;
use moorlog::internals::tlog::prove::Subtrees;
use moorlog::internals::tlog::{Hash, sparse};
use serde_json::{Value, json};

use super::files::{ndjson, recompute_manifest, sha256};
use super::log::ORIGIN;

pub fn note_key(name: &str, key_type: KeyType, seed: u8) -> SignerKey {
    SignerKey::from_seed(name, key_type, [seed; 32]).unwrap()
}

pub fn log_key() -> SignerKey {
    note_key(ORIGIN, KeyType::Ed25519, 1)
}

/// The key whose id is `name`.
pub fn event_key(name: &str) -> SecretKey {
    SecretKey::from_seed(&Hash::of(&[name.as_bytes()]).0)
}

/// When the forged history starts, in Unix seconds: 16:42 UTC.
pub const START: u64 = 1_781_541_720;

/// A time this many seconds into the forged history.
pub fn time(seconds: u64) -> String {
    moorlog::Timestamp::from_seconds(START + seconds).to_string()
}

pub fn listed_key(name: &str, from: u64) -> Value {
    let public_key = hex::encode(event_key(name).public_key().to_bytes());
    json!({ "id": name, "publicKey": public_key, "validFrom": time(from), "validTo": null, "fromIndex": from, "toIndex": null })
}

pub fn sign_note(key: &SignerKey, tree: TreeHead) -> Checkpoint {
    let mut checkpoint = Checkpoint::unsigned(key.verifier().name(), tree);
    checkpoint.note.signatures.push(key.sign(&checkpoint, 0).unwrap());
    checkpoint
}

#[derive(Clone, Default)]
pub struct Tree(pub Vec<Vec<u8>>);

impl Tree {
    pub fn numbered(size: u64) -> Self {
        Self((0..size).map(|number| number.to_be_bytes().to_vec()).collect())
    }

    pub fn size(&self) -> u64 {
        self.0.len() as u64
    }
}

impl Subtrees for Tree {
    type Error = Infallible;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Infallible> {
        Ok(match height {
            0 => Hash::leaf(&self.0[usize::try_from(index).unwrap()]),
            _ => Hash::node(&self.subtree(height - 1, 2 * index)?, &self.subtree(height - 1, 2 * index + 1)?),
        })
    }
}

/// Entry `n` is recorded at `time(n)`, unless a change says otherwise.
#[derive(Clone, Default)]
pub struct Forge {
    pub tree: Tree,
    pub events: Vec<Value>,
}

impl Forge {
    /// A log whose first manifest lists the key `a`.
    pub fn new() -> Self {
        let mut forge = Self::default();
        forge.manifest(&[listed_key("a", 0)]);
        forge
    }

    pub fn policy() -> String {
        format!("log {}\nquorum none\n", log_key().verifier())
    }

    pub fn manifest(&mut self, keys: &[Value]) {
        self.manifest_with(keys, &json!({}));
    }

    pub fn manifest_with(&mut self, keys: &[Value], changes: &Value) {
        let mut header =
            json!({ "eventType": "moorlog.keys", "signerKeyId": format!("log:{}", log_key().verifier().id()) });
        merge(&mut header, changes);
        self.record("_keys", &json!({ "keys": keys }), &header);
    }

    /// An event of stream `s`, with these fields of its header replaced before it is signed.
    pub fn event(&mut self, changes: &Value) {
        self.record("s", &json!({ "at": self.tree.size() }), changes);
    }

    pub fn record(&mut self, stream: &str, payload: &Value, changes: &Value) {
        let (index, salt, earlier) = (self.tree.size(), [7; 16], self.stream(stream));
        let mut event = json!({
            "v": 1, "log": ORIGIN, "stream": stream, "seq": earlier.len(), "index": index, "id": format!("id-{index}"),
            "eventType": "test.event", "occurredAt": time(index), "recordedAt": time(index), "signerKeyId": "a",
            "prevHash": earlier.last().map_or("00".repeat(32).into(), |last| last["hash"].clone()),
            "payloadHash": sha256([&salt[..], &serde_jcs::to_vec(payload).unwrap()].concat()),
        });
        merge(&mut event, changes);
        let hash = Hash::of(&[&serde_jcs::to_vec(&event).unwrap()]);
        let key = match event["signerKeyId"].as_str().unwrap() {
            id if id.starts_with("log:") => log_key().ed25519().unwrap().clone(),
            id => event_key(id),
        };
        let signature = key.sign(&[&b"moorlog.event.v1\n"[..], &hash.0].concat());
        let slot =
            Hash::of(&[format!("moorlog.slot.v1\n{}\n{}", event["stream"].as_str().unwrap(), event["seq"]).as_bytes()]);
        merge(
            &mut event,
            &json!({ "hash": hash, "signature": signature, "salt": hex::encode(salt), "payload": payload }),
        );
        self.tree.0.push([slot.0, hash.0].concat());
        self.events.push(event);
    }

    pub fn stream(&self, stream: &str) -> Vec<Value> {
        self.events.iter().filter(|event| event["stream"] == stream).cloned().collect()
    }

    /// Both signed forms of the whole tree, with these fields of the statement replaced before it is signed.
    pub fn record_of_checkpoint(&self, changes: &Value) -> Value {
        let tree = self.tree.head(self.tree.size()).unwrap();
        let mut body = json!({ "v": 1, "log": ORIGIN, "seq": 0, "size": tree.size, "root": tree.root, "issuedAt": time(1000), "prev": "00".repeat(32) });
        merge(&mut body, changes);
        let signature = log_key()
            .ed25519()
            .unwrap()
            .sign(&[&b"moorlog.checkpoint.v1\n"[..], &serde_jcs::to_vec(&body).unwrap()].concat());
        json!({ "body": body, "signature": signature, "note": sign_note(&log_key(), tree).to_string() })
    }

    /// Writes a package of these events.
    pub fn package(&self, events: &[Value], path: &Path) {
        fs::create_dir_all(path).unwrap();
        for (events, names) in [(events, ["events", "event-proofs"]), (&self.stream("_keys"), ["keys", "key-proofs"])] {
            let mut previous = None;
            let mut prove = |index| json!({ "hashes": sparse::prove(&self.tree, self.tree.size(), previous.replace(index), index).unwrap() });
            let proofs: Vec<_> = events.iter().map(|event| prove(event["index"].as_u64().unwrap())).collect();
            fs::write(path.join(format!("{}.ndjson", names[0])), ndjson(events)).unwrap();
            fs::write(path.join(format!("{}.ndjson", names[1])), ndjson(&proofs)).unwrap();
        }
        fs::write(path.join("checkpoint.json"), self.record_of_checkpoint(&json!({})).to_string()).unwrap();
        for name in ["README.txt", "anchor-proofs.ndjson"] {
            fs::write(path.join(name), "").unwrap();
        }
        recompute_manifest(path);
    }
}

pub fn merge(into: &mut Value, changes: &Value) {
    into.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
}

pub fn merged(mut value: Value, changes: &Value) -> Value {
    merge(&mut value, changes);
    value
}
