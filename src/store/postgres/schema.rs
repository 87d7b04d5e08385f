//! The tables, and the migrations that make them.

use std::time::Duration;

use super::connection::{Connections, failed};
use crate::store::StoreError;

const TIMEOUT: Duration = Duration::from_mins(10);

/// The schema's version is how many of these have run. A released one never changes. One that running
/// servers must not write under raises `least_version`, which stops those of an earlier version.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE moorlog_rows (kind smallint, key bytea, value bytea NOT NULL, PRIMARY KEY (kind, key));
    CREATE TABLE moorlog_fence (
        one boolean PRIMARY KEY DEFAULT true CHECK (one),
        head bytea,
        term bigint NOT NULL DEFAULT 0,
        leader text NOT NULL DEFAULT '',
        lease_end timestamptz NOT NULL DEFAULT '-infinity',
        least_version bigint NOT NULL DEFAULT 1
    );
    CREATE TABLE moorlog_seen (name text PRIMARY KEY, record text NOT NULL);
    INSERT INTO moorlog_fence DEFAULT VALUES;
"];

pub const VERSION: usize = MIGRATIONS.len();

pub fn unknown(version: i64) -> StoreError {
    StoreError::Engine(format!(
        "the database has schema version {version}, which this release does not know; upgrade moorlog"
    ))
}

pub fn migrate(connections: &Connections) -> Result<(), StoreError> {
    let steps = MIGRATIONS.iter().zip(1..).map(|(sql, version)| {
        format!(
            "IF NOT EXISTS (SELECT FROM moorlog_migrations WHERE version >= {version}) THEN
                {sql} INSERT INTO moorlog_migrations VALUES ({version});
            END IF;"
        )
    });
    // One block is one transaction, and the lock keeps two servers that start together apart.
    let script = format!(
        "DO $$ BEGIN
            PERFORM pg_advisory_xact_lock(hashtext('moorlog_migrations'));
            IF to_regclass('moorlog_migrations') IS NULL THEN
                CREATE TABLE moorlog_migrations (version bigint PRIMARY KEY);
            END IF;
            {}
        END $$",
        steps.collect::<String>()
    );
    let row = connections.with(TIMEOUT, async |client| {
        client.batch_execute(&script).await?;
        client.query_one("SELECT max(version) FROM moorlog_migrations", &[]).await
    })?;
    match row.try_get::<_, i64>(0).map_err(failed)? {
        version if usize::try_from(version) == Ok(VERSION) => Ok(()),
        version => Err(unknown(version)),
    }
}
