//! Choosing a store.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::embedded::{Embedded, Fjall};
use super::postgres::{Claim, Postgres};
use super::{Store, StoreError};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    #[default]
    Fjall,
    Rocksdb,
    Postgres,
}

pub enum Opened {
    /// This process has it alone.
    Own(Arc<dyn Store>),
    Shared(Postgres),
}

impl Engine {
    pub fn check_built(self) -> Result<(), StoreError> {
        if self == Self::Rocksdb && !cfg!(feature = "rocksdb") {
            return Err(StoreError::Engine(
                "this build lacks RocksDB; add `--features rocksdb` to `cargo install`, with a C++ compiler and libclang at hand".into(),
            ));
        }
        Ok(())
    }

    pub fn open_embedded(self, path: &Path) -> Result<Opened, StoreError> {
        self.check_built()?;
        #[cfg(feature = "rocksdb")]
        if self == Self::Rocksdb {
            return Ok(Opened::Own(Arc::new(Embedded::<super::embedded::RocksDb>::open(path)?)));
        }
        Ok(Opened::Own(Arc::new(Embedded::<Fjall>::open(path)?)))
    }
}

impl Opened {
    pub fn reader(&self) -> Arc<dyn Store> {
        match self {
            Self::Own(store) => store.clone(),
            Self::Shared(database) => Arc::new(database.clone()),
        }
    }

    /// For a command that must be the only writer.
    pub fn writer(self) -> Result<Arc<dyn Store>, StoreError> {
        match self {
            Self::Own(store) => Ok(store),
            Self::Shared(database) => match database.claim("")? {
                Claim::Won(lease) => Ok(lease),
                Claim::Held(_) => Err(StoreError::Locked),
            },
        }
    }
}
