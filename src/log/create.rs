//! Creating a log, which binds one key, one origin, one store and one guard.

use std::path::Path;
use std::sync::Arc;

use super::OpenError;
use super::group::{Link, PreparedEvent};
use super::tables::Tables;
use super::writer::{read_back, tile_rows};

use crate::record::keys::{EventKey, KeyManifest, MANIFEST_EVENT_TYPE, log_signer_id};
use crate::record::statement::Statement;

use crate::record::{StreamName, Timestamp};
use crate::signer::{CheckpointSigner, KeyFiles, SignerError};
use crate::store::Store;
use crate::tlog::Hex;
use crate::tlog::key::SignerKey;
use crate::tlog::tiles::TileBuilder;

/// Stores the keys, and commits the first key manifest as entry 0. The first start signs it.
pub fn create(
    store: Arc<dyn Store>,
    key: &SignerKey,
    keys: &KeyFiles,
    guard: &Path,
    now: Timestamp,
) -> Result<(), OpenError> {
    keys.store_log_key(key)?;
    let (log_key, event_key) = (keys.log_key()?, keys.create_event_key()?);
    let origin = key.verifier().name();
    let first = EventKey {
        public_key: Hex(event_key.public_key()),
        id: event_key.id,
        valid_from: now,
        valid_to: None,
        from_index: 1,
        to_index: None,
    };
    let manifest = PreparedEvent::own(StreamName::keys(), MANIFEST_EVENT_TYPE, &KeyManifest { keys: vec![first] })?;
    let mut manifest = manifest.place(origin, &log_signer_id(key.verifier()), 0, Link::FIRST, now);
    manifest.signature = log_key.sign_manifest(&manifest.hash);

    let mut builder = TileBuilder::default();
    let mut rows = tile_rows(&mut builder, &[manifest.entry().to_vec()])?;
    rows.extend(Tables::event_rows(&manifest));
    rows.extend(Tables::identity_rows(key.verifier()));
    let statement = Statement::first(origin, builder.head(), now);
    Tables::new(store).commit(None, &statement, rows)?;
    Ok(CheckpointSigner::set_guard(&log_key, guard, &statement)?)
}

/// Makes the store's head the guard, unless a readable guard shows that the log signed something else.
pub fn rebuild_guard(tables: &Tables, keys: &KeyFiles, guard: &Path) -> Result<Statement, OpenError> {
    let head = tables.head()?;
    read_back(tables, tables.size_before(&head)?, head.tree())?;
    match CheckpointSigner::open(keys.log_key()?, guard) {
        Ok(signer) => {
            let signed = signer.last_signed();
            if signed.seq > head.seq || tables.statement(signed.seq)? != *signed {
                return Err(SignerError::Behind { store: head.into(), signed: signed.clone().into() }.into());
            }
        }
        Err(SignerError::NoGuard(_)) => {}
        Err(error) => return Err(error.into()),
    }
    CheckpointSigner::set_guard(&keys.log_key()?, guard, &head)?;
    Ok(head)
}
