//! A pool of connections to the primary, used from blocking code.

use std::error::Error;
use std::str::FromStr;
use std::time::Duration;

use deadpool_postgres::{Manager, ManagerConfig, Object, Pool};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::runtime::Runtime;
use tokio_postgres::config::{SslMode, TargetSessionAttrs};
use tokio_postgres::types::ToSql;
use tokio_postgres::{Config, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::session::Sessions;
use crate::store::StoreError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a host that has vanished may keep a statement waiting.
const SILENCE: Duration = Duration::from_secs(5);

/// Its `Debug` form hides the password.
#[derive(Debug, Clone, PartialEq)]
pub struct DatabaseUrl(Config);

impl FromStr for DatabaseUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // TLS is always verified here, so the two mean the same.
        let config = text.trim().replace("sslmode=verify-full", "sslmode=require").parse();
        config.map(Self).map_err(|_| {
            "expected a URL such as postgres://user:password@host/database?sslmode=require; certificates go in `ca_file`"
        })
    }
}

pub struct Connections {
    /// A runtime of its own, since callers block the server's threads. Taken only when dropped.
    runtime: Option<Runtime>,
    pool: Pool,
}

impl Connections {
    pub fn new(url: &DatabaseUrl, authorities: Option<&str>, size: usize) -> Result<Self, StoreError> {
        let mut config = url.0.clone();
        config.target_session_attrs(TargetSessionAttrs::ReadWrite).application_name("moorlog");
        config.connect_timeout(url.0.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT));
        config.tcp_user_timeout(SILENCE).keepalives_idle(SILENCE).keepalives_interval(Duration::from_secs(1));
        let manager = match (config.get_ssl_mode(), authorities) {
            (SslMode::Require, _) => Manager::from_connect(
                config,
                Sessions(MakeRustlsConnect::new(tls(authorities)?)),
                ManagerConfig::default(),
            ),
            (_, None) => Manager::from_connect(config, Sessions(NoTls), ManagerConfig::default()),
            (_, Some(_)) => {
                return Err(StoreError::Engine("`ca_file` is set, but the URL lacks sslmode=require".into()));
            }
        };
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        Ok(Self { runtime: Some(runtime), pool: Pool::builder(manager).max_size(size).build().map_err(failed)? })
    }

    /// One statement, which is its own transaction. A paused process can then hold no lock.
    pub fn query(
        &self,
        sql: &str,
        values: &[&(dyn ToSql + Sync)],
        timeout: Duration,
    ) -> Result<Vec<tokio_postgres::Row>, StoreError> {
        self.with(timeout, async |client| client.query(&client.prepare_cached(sql).await?, values).await)
    }

    pub fn with<T>(
        &self,
        timeout: Duration,
        work: impl AsyncFnOnce(&Object) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, StoreError> {
        let late = |_| StoreError::Engine(format!("PostgreSQL gave no answer in {} seconds", timeout.as_secs()));
        let task = async {
            let deadline = tokio::time::Instant::now() + timeout;
            let client = tokio::time::timeout_at(deadline, self.pool.get()).await.map_err(late)?.map_err(failed)?;
            let outcome = tokio::time::timeout_at(deadline, work(&client)).await.map_err(late);
            // A connection that failed may be busy still, or lead to what is now a standby.
            outcome.and_then(|outcome| outcome.map_err(failed)).inspect_err(|_| drop(Object::take(client)))
        };
        let runtime = self.runtime.as_ref().expect("it is not being dropped");
        tokio::task::block_in_place(|| runtime.handle().block_on(task))
    }
}

impl Drop for Connections {
    /// A plain drop panics on one of the server's threads.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

fn tls(authorities: Option<&str>) -> Result<ClientConfig, StoreError> {
    let builder = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(failed)?;
    let builder = match authorities {
        None => builder.with_platform_verifier().map_err(failed)?,
        Some(pem) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());
            if roots.is_empty() {
                return Err(StoreError::Engine("`ca_file` holds no certificate in PEM".into()));
            }
            builder.with_root_certificates(roots)
        }
    };
    Ok(builder.with_no_client_auth())
}

/// Gives the innermost cause, less the server's detail, which can quote a row.
pub fn failed(error: impl Error + 'static) -> StoreError {
    let outer: &(dyn Error + 'static) = &error;
    let cause = std::iter::successors(Some(outer), |error| (*error).source()).last().unwrap_or(outer).to_string();
    StoreError::Engine(format!("PostgreSQL: {}", cause.lines().next().unwrap_or_default()))
}
