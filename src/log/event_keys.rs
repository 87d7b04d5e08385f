//! The key that signs events now, and replacing it.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use serde_json::json;

use super::error::Fatal;
use super::group::PreparedEvent;
use super::sequencer::Sequencer;
use super::tables::Tables;
use super::{Log, WriteError};
use crate::record::event::Event;
use crate::record::keys::{EventKey, KeyManifest, MANIFEST_EVENT_TYPE};
use crate::record::{StreamName, Timestamp};
use crate::signer::Signer;
use crate::store::StoreError;
use crate::support::text::excerpt;

/// Every event of the stream `_keys`, for the proofs that carry them.
pub(super) type Manifests = Arc<RwLock<Vec<Event>>>;

pub(super) fn read_new_manifests(tables: &Tables, manifests: &Manifests) -> Result<(), StoreError> {
    let stream = StreamName::keys();
    let (length, mut manifests) = (tables.length(&stream)?, manifests.write());
    for seq in manifests.len() as u64..length {
        manifests.push(tables.event(&stream, seq)?);
    }
    Ok(())
}

pub(super) struct EventKeys {
    pub manifests: Manifests,
    manifest: KeyManifest,
    pub current: EventKey,
    /// A key that the signer lacks, as after a restore of older key files, is replaced at once.
    is_held: bool,
    rotate_after: Duration,
}

impl EventKeys {
    pub fn load(tables: &Tables, signer: &dyn Signer, rotate_after: Duration) -> Result<Self, Fatal> {
        let manifests = Manifests::default();
        read_new_manifests(tables, &manifests)?;
        let manifest = manifests.read().last().and_then(|event| KeyManifest::of(event).ok()).unwrap_or_default();
        let current = manifest.keys.last().cloned().ok_or(StoreError::Damaged("it holds no key manifest".into()))?;
        // This also finishes a rotation that a crash interrupted.
        let is_held = signer.keep_only_event_key(&current.id)?;
        Ok(Self { manifests, manifest, current, is_held, rotate_after })
    }

    pub fn is_due(&self, now: Timestamp) -> bool {
        !self.is_held || now.seconds().saturating_sub(self.current.valid_from.seconds()) >= self.rotate_after.as_secs()
    }
}

impl Sequencer {
    /// Closes the current key's windows at the next index, opens a new key's there, and destroys the old key.
    pub(super) fn rotate_event_key(&mut self, now: Timestamp) -> Result<EventKey, Fatal> {
        let (from_index, new) = (self.head().size + 1, self.signer().create_event_key()?);
        let new = EventKey {
            id: new.id,
            public_key: new.public_key,
            valid_from: now,
            valid_to: None,
            from_index,
            to_index: None,
        };
        let mut manifest = self.keys.manifest.clone();
        for key in manifest.keys.iter_mut().filter(|key| key.to_index.is_none()) {
            (key.valid_to, key.to_index) = (Some(now), Some(from_index));
        }
        manifest.keys.push(new.clone());
        let event =
            self.record(PreparedEvent::own(StreamName::keys(), MANIFEST_EVENT_TYPE, &manifest)?, Vec::new(), now)?;
        self.keys.manifests.write().push(event);
        (self.keys.manifest, self.keys.current) = (manifest, new.clone());
        self.keys.is_held = self.signer().keep_only_event_key(&new.id)?;
        tracing::info!(key = new.id, "events are signed with a new key");
        Ok(new)
    }
}

impl Log {
    /// Gives the new key.
    pub fn rotate_event_key(&self) -> Result<EventKey, WriteError> {
        self.between_commits(|sequencer| {
            sequencer.now()?.map_or_else(|refusal| Ok(Err(refusal)), |now| sequencer.rotate_event_key(now).map(Ok))
        })
    }

    /// Retires a key if it is still in use, and records why in the stream `_incidents`. Gives the key in use afterwards.
    pub fn revoke_event_key(&self, id: String, reason: String) -> Result<EventKey, WriteError> {
        self.between_commits(move |sequencer| {
            let now = match sequencer.now()? {
                Ok(now) if sequencer.keys.manifest.keys.iter().any(|key| key.id == id) => now,
                Ok(_) => return Ok(Err(WriteError::Conflict(format!("the log has no event key `{}`", excerpt(&id))))),
                Err(refusal) => return Ok(Err(refusal)),
            };
            if sequencer.keys.current.id == id {
                sequencer.rotate_event_key(now)?;
            }
            sequencer.record(
                PreparedEvent::own(
                    StreamName::incidents(),
                    "moorlog.key.revoked",
                    &json!({ "id": id, "reason": reason }),
                )?,
                Vec::new(),
                now,
            )?;
            Ok(Ok(sequencer.keys.current.clone()))
        })
    }
}
