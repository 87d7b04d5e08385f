//! What servers tell each other that the log has signed. Any may add to it, with or without the lease.

use super::connection::failed;
use super::{Postgres, READ_TIMEOUT};
use crate::store::StoreError;

/// A new record ends the term of the server that sequences, so that it must look before it signs again.
/// A command, which has no address, signs nothing.
const ADD: &str = "
    WITH added AS (INSERT INTO moorlog_seen VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING name)
    UPDATE moorlog_fence SET term = term + 1, lease_end = '-infinity' WHERE leader <> '' AND EXISTS (SELECT FROM added)";

impl Postgres {
    pub fn seen(&self) -> Result<Vec<String>, StoreError> {
        let rows = self.readers.query("SELECT record FROM moorlog_seen ORDER BY name", &[], READ_TIMEOUT)?;
        rows.iter().map(|row| row.try_get(0).map_err(failed)).collect()
    }

    pub fn add_seen(&self, name: &str, record: &str) -> Result<(), StoreError> {
        self.writers.query(ADD, &[&name, &record], READ_TIMEOUT).map(drop)
    }

    pub fn remove_seen(&self, name: &str) -> Result<(), StoreError> {
        self.writers.query("DELETE FROM moorlog_seen WHERE name = $1", &[&name], READ_TIMEOUT).map(drop)
    }
}
