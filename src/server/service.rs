//! A running log: its sequencer, its witnesses, its poster and its HTTP server, started and stopped in order.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use super::HttpServer;
use super::auth::Tokens;
use super::body::BodyBudget;
use super::directory::LogDirectory;
use super::routes::{self, App};
use super::settings::{self, Settings};
use crate::anchor::Rpc;
use crate::anchor::poster::{Poster, PosterOptions};
use crate::anchor::wallet::Wallet;
use crate::custody::Custody;
use crate::log::tables::Tables;
use crate::log::{Log, OpenError, Options};
use crate::support::clock::Clock;
use crate::support::stop::Stop;
use crate::tlog::Hex;
use crate::tlog::policy::{PinnedContract, Policy};
use crate::verdict::{Code, Failure};
use crate::witness::recall::compare_with_witnesses;
use crate::witness::{Collector, CollectorOptions};

pub struct Service {
    http: Option<HttpServer>,
    app: Arc<App>,
    collector: Collector,
    stop: Stop,
    retention: Option<std::thread::JoinHandle<()>>,
    pub address: SocketAddr,
}

impl Service {
    pub fn start(
        directory: &LogDirectory,
        listener: TcpListener,
        clock: Arc<dyn Clock>,
        accept_clock: bool,
    ) -> Result<Self, Failure> {
        let (settings, policy) = (directory.settings()?, directory.policy()?);
        let admin_token = directory.admin_token()?;
        let anchoring = anchoring(directory, &settings, &policy, &clock)
            .map_err(|failure| failure.within(directory.settings_path().display()))?;

        let (store, signer) = (directory.store()?, directory.signer(&settings)?);
        let key = signer.log_key().clone();
        let witnesses = &settings.witnesses;
        compare_with_witnesses(&Tables::open(store.clone(), &key)?, key.name(), &policy, witnesses.timeout.0)
            .map_err(|error| Code::UNREADABLE.because(error))?;
        let options = Options {
            checkpoint_interval: settings.log.checkpoint_interval.0,
            max_clock_jump: settings.log.max_clock_jump.0,
            max_downtime: (!accept_clock).then_some(settings.log.max_downtime.0),
            rotate_after: settings.keys.rotate_after.0,
            clock: clock.clone(),
        };
        let tokens = Tokens::load(store.clone(), &admin_token).map_err(OpenError::from)?;
        let log = Arc::new(Log::open(store, signer, policy, &options)?);
        let custody =
            settings.custody.map(|settings| Custody::start(log.clone(), settings, clock.clone())).transpose()?;
        let options = CollectorOptions {
            timeout: witnesses.timeout.0,
            round_interval: witnesses.round_interval.0,
            refresh_interval: witnesses.refresh_interval.0,
        };
        let collector = Collector::start(&log, options).map_err(|error| Code::USAGE.because(error))?;
        let poster = anchoring.map(|(wallet, options)| Poster::start(log.clone(), wallet, options));

        let stop = Stop::default();
        let retention = settings.retention.period.map(|period| {
            let (log, clock, stop) = (log.clone(), clock.clone(), stop.clone());
            std::thread::spawn(move || log.enforce_retention(period.0, &*clock, &stop))
        });

        let app = Arc::new(App {
            rules: settings.rules.0,
            custody,
            log,
            poster,
            tokens,
            clock,
            bodies: BodyBudget::default(),
            public_entries: settings.server.public_entries,
            quorum_wait: witnesses.quorum_wait.0,
        });
        let http = HttpServer::start(listener, routes::router(app.clone()))?;
        Ok(Self { address: http.address, http: Some(http), app, collector, stop, retention })
    }

    pub fn log(&self) -> &Log {
        &self.app.log
    }
}

impl Drop for Service {
    /// Answers every request that was accepted, while the witnesses are still being asked.
    fn drop(&mut self) {
        drop(self.http.take());
        if let Some(poster) = &self.app.poster {
            poster.stop();
        }
        if let Some(custody) = &self.app.custody {
            custody.stop();
        }
        self.stop.request();
        self.app.log.close();
        let _ = self.retention.take().map(std::thread::JoinHandle::join);
        self.collector.join();
    }
}

fn anchoring(
    directory: &LogDirectory,
    settings: &Settings,
    policy: &Policy,
    clock: &Arc<dyn Clock>,
) -> Result<Option<(Wallet, PosterOptions)>, Failure> {
    let anchor = &settings.anchor;
    let Some(address) = &anchor.contract else { return Ok(None) };
    let missing = |key: &str| Code::USAGE.because(format!("[anchor] names a contract, but lacks `{key}`"));
    let contract = PinnedContract {
        chain_id: anchor.chain_id.ok_or_else(|| missing("chain_id"))?,
        address: Hex(address.0.into_array()),
        first: None,
    };
    Code::USAGE.require(policy.contracts().contains(&contract), || {
        format!("verifiers would not look at this contract: policy.txt lacks the line `#anchor {contract}`")
    })?;
    let endpoints = anchor.endpoints().map_err(|problem| Code::USAGE.because(problem))?;
    if endpoints.is_empty() {
        return Err(missing(&format!("rpc` or `{}", settings::RPC_VARIABLE)));
    }
    let options = PosterOptions {
        contract,
        from: anchor.from.as_ref().ok_or_else(|| missing("from"))?.0,
        endpoints: endpoints.into_iter().map(Rpc::new).collect(),
        fee_cap: anchor.fee_cap(),
        resend_after: anchor.resend_after.0,
        poll_interval: anchor.poll_interval.0,
        alarm_after: anchor.alarm_after.0,
        clock: clock.clone(),
    };
    Ok(Some((directory.wallet(anchor)?, options)))
}
