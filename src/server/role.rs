//! What one server does with a store: sequence it, with all the work that goes with that, or only read it.

use std::sync::Arc;
use std::thread::JoinHandle;

use super::auth::Tokens;
use super::body::BodyBudget;
use super::directory::LogDirectory;
use super::routes::App;
use super::settings::Settings;
use crate::anchor::Rpc;
use crate::anchor::poster::{Poster, PosterOptions};
use crate::anchor::wallet::Wallet;
use crate::custody::Custody;
use crate::log::seen::Seen;
use crate::log::static_mirror::{StaticMirror, Target};
use crate::log::tables::Tables;
use crate::log::{Log, Options, resume_quarantine};
use crate::record::Timestamp;
use crate::signer::Signer;
use crate::store::Store;
use crate::support::clock::Clock;
use crate::support::stop::Stop;
use crate::tlog::Hex;
use crate::tlog::policy::{PinnedContract, Policy};
use crate::verdict::{Code, Failure};
use crate::witness::{Collector, CollectorOptions};

/// All that a log's directory says, read and checked once.
pub struct Setup {
    pub settings: Settings,
    pub policy: Policy,
    admin_token: String,
    anchoring: Option<(Wallet, PosterOptions)>,
    mirror: Option<Arc<Target>>,
    pub clock: Arc<dyn Clock>,
}

/// The sequencer and the threads around it, which stop when this is dropped.
pub struct Sequencing {
    pub app: Arc<App>,
    collector: Collector,
    stop: Stop,
    threads: Vec<JoinHandle<()>>,
}

impl Setup {
    pub fn for_reading(directory: &LogDirectory, clock: Arc<dyn Clock>) -> Result<Self, Failure> {
        let (settings, policy, admin_token) = (directory.settings()?, directory.policy()?, directory.admin_token()?);
        Ok(Self { settings, policy, admin_token, anchoring: None, mirror: None, clock })
    }

    pub fn for_writing(directory: &LogDirectory, clock: Arc<dyn Clock>) -> Result<Self, Failure> {
        let setup = Self::for_reading(directory, clock)?;
        let in_settings = |failure: Failure| failure.within(directory.settings_path().display());
        let anchoring = anchoring(directory, &setup.settings, &setup.policy, &setup.clock).map_err(in_settings)?;
        let mirror = setup.settings.mirror.to.as_ref().map(|to| Target::new(to, |path| directory.inside(path)));
        let mirror = mirror.transpose().map_err(|error| in_settings(Code::USAGE.because(error).within("`to`")))?;
        Ok(Self { anchoring, mirror: mirror.map(Arc::new), ..setup })
    }

    pub fn follow(&self, store: Arc<dyn Store>) -> Result<Arc<App>, Failure> {
        let log = Log::follow(Tables::open_any(store)?.0, self.policy.clone())?;
        Ok(Arc::new(self.app(Arc::new(log))?))
    }

    pub fn sequence(
        &self,
        store: Arc<dyn Store>,
        signer: Arc<dyn Signer>,
        seen: &Arc<Seen>,
        accept_clock: bool,
    ) -> Result<Sequencing, Failure> {
        let (settings, witnesses) = (&self.settings, &self.settings.witnesses);
        let options = Options {
            checkpoint_interval: settings.log.checkpoint_interval.0,
            max_clock_jump: settings.log.max_clock_jump.0,
            max_downtime: (!accept_clock).then_some(settings.log.max_downtime.0),
            rotate_after: settings.keys.rotate_after.0,
            clock: self.clock.clone(),
        };
        let now = Timestamp::from_millis(self.clock.now_millis());
        resume_quarantine(&Tables::open(store.clone(), signer.log_key())?, seen, &self.policy, now)?;
        let log = Arc::new(Log::open(store, signer, self.policy.clone(), &options)?);
        let mut app = self.app(log.clone())?;
        app.seen = Some(seen.clone());
        app.custody = settings
            .custody
            .clone()
            .map(|settings| Custody::start(log.clone(), settings, self.clock.clone()))
            .transpose()?;
        let options = CollectorOptions {
            timeout: witnesses.timeout.0,
            round_interval: witnesses.round_interval.0,
            refresh_interval: witnesses.refresh_interval.0,
        };
        let collector = Collector::start(&log, seen, options).map_err(|error| Code::USAGE.because(error))?;
        app.poster = self.anchoring.clone().map(|(wallet, options)| Poster::start(log.clone(), wallet, options));

        let (stop, mut threads) = (Stop::default(), Vec::new());
        if let Some(period) = settings.retention.period {
            let (log, clock, stop) = (log.clone(), self.clock.clone(), stop.clone());
            threads.push(std::thread::spawn(move || log.enforce_retention(period.0, &*clock, &stop)));
        }
        if let Some(target) = self.mirror.clone() {
            let (mirror, stop) = (app.mirror.insert(StaticMirror::default()).clone(), stop.clone());
            let (with_entries, interval) = (settings.server.public_entries, settings.mirror.interval.0);
            threads.push(std::thread::spawn(move || mirror.run(&log, &target, with_entries, interval, &stop)));
        }
        Ok(Sequencing { app: Arc::new(app), collector, stop, threads })
    }

    fn app(&self, log: Arc<Log>) -> Result<App, Failure> {
        Ok(App {
            tokens: Tokens::load(log.tables.store.clone(), &self.admin_token)?,
            log,
            seen: None,
            poster: None,
            custody: None,
            mirror: None,
            rules: self.settings.rules.0.clone(),
            clock: self.clock.clone(),
            bodies: BodyBudget::default(),
            public_entries: self.settings.server.public_entries,
            quorum_wait: self.settings.witnesses.quorum_wait.0,
        })
    }
}

impl Drop for Sequencing {
    fn drop(&mut self) {
        if let Some(poster) = &self.app.poster {
            poster.stop();
        }
        if let Some(custody) = &self.app.custody {
            custody.stop();
        }
        self.stop.request();
        self.app.log.close();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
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
        return Err(missing(&format!("rpc` or `{}", crate::anchor::RPC_VARIABLE)));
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
