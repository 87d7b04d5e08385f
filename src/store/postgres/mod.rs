//! A store that several servers share. Any may read it, and the holder of the lease may write.

mod connection;
mod lease;
mod schema;
mod seen;
mod session;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub use self::connection::DatabaseUrl;
use self::connection::{Connections, failed};
pub use self::lease::{Claim, Holder, LEASE, Lease};
use super::{Durable, Order, Row, Store, StoreError, Table, Visitor};

const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// Most scans want one row, so pages start there and grow.
const LARGEST_PAGE: i64 = 1024;

#[derive(Clone)]
pub struct Postgres {
    readers: Arc<Connections>,
    /// Apart, so that no flood of reads delays a commit or the lease.
    writers: Arc<Connections>,
}

impl Postgres {
    /// `authorities` are the certificates to trust, in PEM, if not those of the system.
    pub fn connect(url: &DatabaseUrl, authorities: Option<&str>) -> Result<Self, StoreError> {
        let pool = |size| Connections::new(url, authorities, size).map(Arc::new);
        let database = Self { readers: pool(12)?, writers: pool(4)? };
        schema::migrate(&database.writers)?;
        Ok(database)
    }
}

impl Store for Postgres {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let sql = "SELECT value FROM moorlog_rows WHERE kind = $1 AND key = $2";
        let rows = self.readers.query(sql, &[&(table as i16), &key], READ_TIMEOUT)?;
        rows.first().map(|row| row.try_get(0).map_err(failed)).transpose()
    }

    fn contains(&self, table: Table, keys: &[Vec<u8>]) -> Result<Vec<bool>, StoreError> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        // The LIMIT keeps this one look-up a key, whatever the planner believes about the table.
        let sql = "SELECT (SELECT true FROM moorlog_rows WHERE kind = $1 AND key = wanted LIMIT 1) IS NOT NULL
            FROM unnest($2::bytea[]) WITH ORDINALITY AS list (wanted, place) ORDER BY place";
        let rows = self.readers.query(sql, &[&(table as i16), &keys], READ_TIMEOUT)?;
        rows.iter().map(|row| row.try_get(0).map_err(failed)).collect()
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        let sql = format!(
            "SELECT key, value FROM moorlog_rows WHERE kind = $1 AND key >= $2 AND key < $3 ORDER BY key {} LIMIT $4",
            if order == Order::Rising { "ASC" } else { "DESC" }
        );
        let (mut start, mut end, mut page) = (keys.start.to_vec(), keys.end.to_vec(), 1);
        loop {
            let rows = self.readers.query(&sql, &[&(table as i16), &start, &end, &page], READ_TIMEOUT)?;
            for row in &rows {
                let key: &[u8] = row.try_get(0).map_err(failed)?;
                if visit(key, row.try_get(1).map_err(failed)?).is_break() {
                    return Ok(());
                }
                match order {
                    Order::Rising => start = [key, &[0]].concat(),
                    Order::Falling => end = key.to_vec(),
                }
            }
            if i64::try_from(rows.len()) != Ok(page) {
                return Ok(());
            }
            page = LARGEST_PAGE.min(page * 32);
        }
    }

    fn commit(&self, _: Option<&[u8]>, _: &[u8], _: Vec<Row>) -> Result<(), StoreError> {
        Err(StoreError::Locked)
    }

    fn put(&self, _: Row, _: Durable) -> Result<(), StoreError> {
        Err(StoreError::Locked)
    }
}
