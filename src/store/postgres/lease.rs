//! The right to write. The lease only says whose turn it is: safety rests on the fence, which each
//! write passes in its own transaction, and only with the present term and the expected head.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use super::Postgres;
use super::connection::failed;
use super::schema::{self, VERSION};
use crate::store::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

/// How long a silent holder keeps the lease, by the database's clock.
pub const LEASE: Duration = Duration::from_secs(3);
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

/// A reload can change both settings at any time, so each statement checks them. Setting the second to itself holds
/// it until this transaction has committed.
const IS_DURABLE: &str = "current_setting('fsync') = 'on'
    AND set_config('synchronous_commit', current_setting('synchronous_commit'), true) IN ('on', 'remote_apply')";

static CLAIM: LazyLock<String> = LazyLock::new(|| {
    format!(
        "WITH claimed AS (
            UPDATE moorlog_fence
            SET term = term + 1, leader = $1, lease_end = clock_timestamp() + make_interval(secs => $2)
            WHERE lease_end < clock_timestamp() AND least_version <= {VERSION} AND {IS_DURABLE} RETURNING term
        )
        SELECT (SELECT term FROM claimed), term, leader, {IS_DURABLE}, least_version, clock_timestamp()
        FROM moorlog_fence"
    )
});

/// With no new head in `$4`, the head is neither compared nor changed.
static WRITE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "WITH fence AS (
            UPDATE moorlog_fence
            SET head = coalesce($4, head), lease_end = clock_timestamp() + make_interval(secs => $2)
            WHERE term = $1 AND ($4::bytea IS NULL OR head IS NOT DISTINCT FROM $3)
                AND least_version <= {VERSION} AND {IS_DURABLE}
            RETURNING term
        ), stored AS (
            INSERT INTO moorlog_rows SELECT * FROM unnest($5::smallint[], $6::bytea[], $7::bytea[])
            WHERE EXISTS (SELECT FROM fence)
            ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value
        )
        SELECT EXISTS (SELECT FROM fence), {IS_DURABLE}, least_version FROM moorlog_fence"
    )
});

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
    /// By the database's clock.
    pub claimed_at: SystemTime,
}

impl Postgres {
    /// Takes the lease if it has run out. This is a synchronous commit, so once it returns, the
    /// standby has everything that can be read, even what the primary made visible on a restart.
    pub fn claim(&self, address: &str) -> Result<Claim, StoreError> {
        let row = fence(self.writers.query(&CLAIM, &[&address, &LEASE.as_secs_f64()], WRITE_TIMEOUT)?)?;
        let (term, claimed_at): (Option<i64>, _) = (row.try_get(0).map_err(failed)?, row.try_get(5).map_err(failed)?);
        let lease = term.map(|term| Lease { database: self.clone(), term, claimed_at });
        check_usable(&row, 3)?;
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
        let row = fence(self.database.writers.query(
            &WRITE,
            &[&self.term, &LEASE.as_secs_f64(), &expected, &head, &kinds, &keys, &values],
            WRITE_TIMEOUT,
        )?)?;
        if row.try_get(0).map_err(failed)? { Ok(()) } else { check_usable(&row, 1).and(Err(StoreError::HeadMoved)) }
    }
}

fn fence(mut rows: Vec<tokio_postgres::Row>) -> Result<tokio_postgres::Row, StoreError> {
    rows.pop().ok_or_else(|| StoreError::Damaged("the table moorlog_fence is empty".into()))
}

/// Says why the fence lets nobody pass, from the column that holds [`IS_DURABLE`] and the one after it.
fn check_usable(row: &tokio_postgres::Row, column: usize) -> Result<(), StoreError> {
    if !row.try_get(column).map_err(failed)? {
        return Err(StoreError::Engine(
            "PostgreSQL could lose acknowledged entries: set fsync and synchronous_commit to `on`".into(),
        ));
    }
    match row.try_get::<_, i64>(column + 1).map_err(failed)? {
        least if usize::try_from(least).is_ok_and(|least| least <= VERSION) => Ok(()),
        least => Err(schema::unknown(least)),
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
