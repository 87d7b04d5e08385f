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
use crate::signer::{LocalSigner, Signer, SignerError};
use crate::store::Store;
use crate::tlog::tiles::TileBuilder;

/// Commits the first key manifest as entry 0. The first start signs its checkpoint.
pub fn create(store: Arc<dyn Store>, signer: LocalSigner, guard: &Path, now: Timestamp) -> Result<(), OpenError> {
    let (key, new) = (signer.log_key(), signer.create_event_key()?);
    let first = EventKey {
        id: new.id,
        public_key: new.public_key,
        valid_from: now,
        valid_to: None,
        from_index: 1,
        to_index: None,
    };
    let manifest = PreparedEvent::own(StreamName::keys(), MANIFEST_EVENT_TYPE, &KeyManifest { keys: vec![first] })?;
    let mut manifest = manifest.place(key.name(), &log_signer_id(key), 0, Link::FIRST, now);
    manifest.signature = signer.sign_manifest(&manifest)?;

    let mut builder = TileBuilder::default();
    let mut rows = tile_rows(&mut builder, &[manifest.entry().to_vec()])?;
    rows.extend(Tables::event_rows(manifest).chain(Tables::identity_rows(key)));
    let statement = Statement::first(key.name(), builder.head(), now);
    Tables::new(store).commit(None, &statement, rows)?;
    Ok(signer.set_guard(guard, &statement)?)
}

/// Makes the store's head the guard, unless a readable guard shows that the log signed something else.
pub fn rebuild_guard(tables: &Tables, signer: LocalSigner, guard: &Path) -> Result<Statement, OpenError> {
    let head = tables.head()?;
    read_back(tables, tables.size_before(&head)?, head.tree())?;
    match signer.load_guard(guard).and_then(|()| signer.last_signed()) {
        Ok(signed) if signed.seq > head.seq || tables.statement(signed.seq)? != signed => {
            return Err(SignerError::Behind { store: head.into(), signed: signed.into() }.into());
        }
        Ok(_) | Err(SignerError::NoGuard(_)) => {}
        Err(error) => return Err(error.into()),
    }
    signer.set_guard(guard, &head)?;
    Ok(head)
}
