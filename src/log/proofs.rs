//! The tlog-proofs that the log hands out, each checked before it leaves.

use super::{Log, SignedCheckpoint};
use crate::record::event::EVENT_ENTRY_BYTES;
use crate::record::keys::KeyManifest;
use crate::record::receipt::GoverningKeys;
use crate::store::StoreError;
use crate::tlog::merkle::check_inclusion;
use crate::tlog::prove::Subtrees;
use crate::tlog::{Hash, proof};

impl Log {
    /// The proof that `entry` is at `index` under a checkpoint that covers it.
    /// An event's proof carries the key manifest that governs the event.
    pub fn proof(&self, index: u64, entry: &[u8], under: &SignedCheckpoint) -> Result<String, StoreError> {
        let manifests = self.manifests.read();
        let last_manifest = manifests.iter().rfind(|manifest| manifest.header.index <= index);
        let extra =
            match last_manifest.filter(|manifest| manifest.header.index < index && entry.len() == EVENT_ENTRY_BYTES) {
                Some(manifest) => {
                    let hashes = self.audit_path(manifest.header.index, &manifest.entry(), under)?;
                    Some(GoverningKeys { manifest: manifest.clone(), hashes }.to_json())
                }
                None => None,
            };
        drop(manifests);
        let hashes = self.audit_path(index, entry, under)?;
        Ok(proof::format(extra.as_ref().map(String::as_bytes), index, &hashes, &under.record.note))
    }

    /// The newest key manifest.
    pub fn key_manifest(&self) -> KeyManifest {
        self.manifests.read().last().and_then(|event| KeyManifest::of(event).ok()).unwrap_or_default()
    }

    fn audit_path(&self, index: u64, entry: &[u8], under: &SignedCheckpoint) -> Result<Vec<Hash>, StoreError> {
        let tree = under.tree();
        let hashes = self.tables.tree(tree.size).inclusion(index, tree.size)?;
        check_inclusion(&tree, index, Hash::leaf(entry), &hashes).map_err(|error| {
            StoreError::Damaged(format!("the tiles give no valid proof for entry {index}: {error}"))
        })?;
        Ok(hashes)
    }
}
