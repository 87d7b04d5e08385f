//! A running log: its HTTP server, and what stands behind it.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Instant;

use super::cluster::{Member, Start};
use super::directory::LogDirectory;
use super::recall::recall;
use super::role::Setup;
use super::routes;
use crate::log::tables::Tables;
use crate::serving::HttpServer;
use crate::store::Opened;
use crate::support::clock::Clock;
use crate::verdict::{Code, Failure};

/// The fields are dropped in this order, so every request that was accepted is answered while the
/// witnesses are still being asked.
pub struct Service {
    _http: HttpServer,
    _behind: Box<dyn Send>,
    pub origin: String,
    pub address: SocketAddr,
}

impl Service {
    pub fn start(
        directory: &LogDirectory,
        listener: TcpListener,
        clock: Arc<dyn Clock>,
        accept_clock: bool,
    ) -> Result<Self, Failure> {
        let setup = Setup::for_writing(directory, clock)?;
        let (store, signer) = (directory.store(&setup.settings)?, directory.signer(&setup.settings)?);
        let origin = signer.log_key().name().to_owned();
        let start = Start { accept_clock, asked_witnesses: Instant::now() };
        let seen = Arc::new(directory.seen(&store));
        recall(
            &Tables::open(store.reader(), signer.log_key())?,
            &*signer,
            &seen,
            &setup.policy,
            &setup.settings,
            None,
        )?;
        match store {
            Opened::Own(store) => {
                let sequencing = setup.sequence(store, signer, &seen, accept_clock)?;
                Self::serve(origin, listener, routes::router(sequencing.app.clone()), Box::new(sequencing))
            }
            Opened::Shared(database) => {
                let address = advertised(&setup, &listener)?;
                let (member, router) = Member::join(setup, database, signer, seen, address, start)?;
                Self::serve(origin, listener, router, Box::new(member))
            }
        }
    }

    /// Serves the store as it is now.
    pub fn read_only(directory: &LogDirectory, listener: TcpListener, clock: Arc<dyn Clock>) -> Result<Self, Failure> {
        let setup = Setup::for_reading(directory, clock)?;
        let app = setup.follow(directory.store(&setup.settings)?.reader())?;
        app.log.set_trouble(Some("it was started with --read-only".into()));
        Self::serve(app.log.origin.clone(), listener, routes::router(app), Box::new(()))
    }

    fn serve(
        origin: String,
        listener: TcpListener,
        router: axum::Router,
        behind: Box<dyn Send>,
    ) -> Result<Self, Failure> {
        let http = HttpServer::start(listener, router)?;
        Ok(Self { origin, address: http.address, _http: http, _behind: behind })
    }
}

fn advertised(setup: &Setup, listener: &TcpListener) -> Result<String, Failure> {
    let own = listener.local_addr().ok().filter(|address| !address.ip().is_unspecified());
    let named = setup.settings.server.advertise.as_ref().map(|address| address.0.to_string());
    named.or(own.map(|address| address.to_string())).ok_or_else(|| {
        Code::USAGE.because("this server listens on every address, so set `advertise` under [server] to the one at which the others reach it")
    })
}
