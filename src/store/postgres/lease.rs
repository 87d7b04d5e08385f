//! The right to write. The lease only says whose turn it is: safety rests on the fence, which each
//! write passes in its own transaction, and only with the present term and the expected head.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::Postgres;
use super::connection::failed;
use crate::store::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

/// How long a silent holder keeps the lease, by the database's clock.
pub const LEASE: Duration = Duration::from_secs(3);
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

const CLAIM: &str = "
    WITH claimed AS (
        UPDATE moorlog_fence SET term = term + 1, leader = $1, lease_end = clock_timestamp() + make_interval(secs => $2)
        WHERE lease_end < clock_timestamp() RETURNING term
    )
    SELECT (SELECT term FROM claimed), term, leader,
        current_setting('fsync') = 'on' AND current_setting('synchronous_commit') NOT IN ('off', 'local')
    FROM moorlog_fence";

/// With no new head in `$4`, the head is neither compared nor changed.
const WRITE: &str = "
    WITH fence AS (
        UPDATE moorlog_fence SET head = coalesce($4, head), lease_end = clock_timestamp() + make_interval(secs => $2)
        WHERE term = $1 AND ($4::bytea IS NULL OR head IS NOT DISTINCT FROM $3) RETURNING term
    ), stored AS (
        INSERT INTO moorlog_rows SELECT * FROM unnest($5::smallint[], $6::bytea[], $7::bytea[])
        WHERE EXISTS (SELECT FROM fence)
        ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value
    )
    SELECT term FROM fence";

pub enum Claim {
    Won(Arc<Lease>),
    Held(Holder),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Holder {
    pub term: i64,
    /// Where it serves. Empty for a command.
    pub address: String,
}

pub struct Lease {
    database: Postgres,
    term: i64,
}

impl Postgres {
    /// Takes the lease if it has run out. This is a synchronous commit, so once it returns, the
    /// standby has everything that can be read, even what the primary made visible on a restart.
    pub fn claim(&self, address: &str) -> Result<Claim, StoreError> {
        let rows = self.writers.query(CLAIM, &[&address, &LEASE.as_secs_f64()], WRITE_TIMEOUT)?;
        let row = rows.first().ok_or_else(|| StoreError::Damaged("the table moorlog_fence is empty".into()))?;
        let lease =
            row.try_get::<_, Option<i64>>(0).map_err(failed)?.map(|term| Lease { database: self.clone(), term });
        if !row.try_get(3).map_err(failed)? {
            return Err(StoreError::Engine(
                "PostgreSQL could lose acknowledged entries: turn fsync and synchronous_commit on".into(),
            ));
        }
        let holder = Holder { term: row.try_get(1).map_err(failed)?, address: row.try_get(2).map_err(failed)? };
        Ok(lease.map_or(Claim::Held(holder), |lease| Claim::Won(Arc::new(lease))))
    }
}

impl Lease {
    pub fn renew(&self) -> Result<(), StoreError> {
        self.write(None, None, Vec::new())
    }

    /// Ends the term, so that another can begin at once.
    pub fn release(&self) {
        let sql = "UPDATE moorlog_fence SET term = term + 1, lease_end = '-infinity' WHERE term = $1";
        // If this fails, the lease runs out by itself.
        let _ = self.database.writers.query(sql, &[&self.term], LEASE);
    }

    fn write(&self, expected: Option<&[u8]>, head: Option<&[u8]>, rows: Vec<Row>) -> Result<(), StoreError> {
        // One statement may not write a row twice. Of two, the later counts.
        let rows: BTreeMap<_, _> = rows.into_iter().map(|row| ((row.table as i16, row.key), row.value)).collect();
        let (kinds, keys): (Vec<i16>, Vec<&[u8]>) = rows.keys().map(|(kind, key)| (kind, key.as_slice())).unzip();
        let values: Vec<_> = rows.values().collect();
        let passed = self.database.writers.query(
            WRITE,
            &[&self.term, &LEASE.as_secs_f64(), &expected, &head, &kinds, &keys, &values],
            WRITE_TIMEOUT,
        )?;
        if passed.is_empty() { Err(StoreError::HeadMoved) } else { Ok(()) }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.release();
    }
}

impl Store for Lease {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.database.get(table, key)
    }

    fn contains(&self, table: Table, keys: &[Vec<u8>]) -> Result<Vec<bool>, StoreError> {
        self.database.contains(table, keys)
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        self.database.scan(table, keys, order, visit)
    }

    fn commit(&self, expected: Option<&[u8]>, head: &[u8], mut rows: Vec<Row>) -> Result<(), StoreError> {
        rows.push(Table::Meta.row(HEAD, head));
        self.write(expected, Some(head), rows)
    }

    fn put(&self, row: Row, _: Durable) -> Result<(), StoreError> {
        self.write(None, None, vec![row])
    }
}
