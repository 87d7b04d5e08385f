//! What the poster has done for each cut, kept in the log's store.

use serde::{Deserialize, Serialize};

use crate::anchor::postings::Progress;
use crate::anchor::wallet::Signed;
use crate::log::tables::Tables;
use crate::record::cut::Cut;
use crate::record::json;
use crate::store::{Durable, StoreError, Table};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Posting {
    pub progress: Progress,
    /// Every transaction that was ever sent for it, since any of them may be the one that lands.
    pub attempts: Vec<Signed>,
    /// When the last was signed, in Unix seconds.
    pub signed_at: u64,
}

impl Posting {
    pub fn load(tables: &Tables, cut: &Cut) -> Result<Option<Self>, StoreError> {
        tables.decoded(Table::Postings, &cut.through.to_be_bytes(), "an anchor's posting")
    }

    pub fn save(&self, tables: &Tables) -> Result<(), StoreError> {
        tables.store.put(
            Table::Postings.row(self.progress.cut.through.to_be_bytes(), json::to_text(self)),
            Durable::BeforeReturning,
        )
    }
}

/// What was done for a cut, on whichever contract.
pub fn recorded(tables: &Tables, cut: &Cut) -> Result<Option<Progress>, StoreError> {
    Ok(Posting::load(tables, cut)?.map(|posting| posting.progress))
}
