//! One of several servers on one database. It sequences while it holds the lease, and follows otherwise.

mod gateway;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use axum::Router;
use tokio::sync::watch;

use self::gateway::Route;
use super::role::{Sequencing, Setup};
use super::routes::{self, App};
use crate::log::catch_up_guard;
use crate::log::tables::Tables;
use crate::signer::Signer;
use crate::store::postgres::{Claim, Holder, LEASE, Lease, Postgres};
use crate::support::stop::Stop;
use crate::verdict::{Code, Failure};
use crate::witness::recall::compare_with_witnesses;

const TICK: Duration = Duration::from_millis(250);
/// After a failure, a server leaves the lease to the others for this long.
const REST: Duration = Duration::from_secs(1);
/// A takeover waits no longer for a witness than this.
const WITNESS_TIMEOUT: Duration = Duration::from_millis(750);

/// Leaves when dropped, handing the lease on.
pub struct Member {
    stop: Stop,
    thread: Option<JoinHandle<()>>,
}

/// What holds for a server's first step alone.
#[derive(Clone, Copy)]
pub struct Start {
    pub accept_clock: bool,
    /// When it began the comparison of the store with the witnesses, which passed.
    pub asked_witnesses: Instant,
}

struct Candidate {
    setup: Setup,
    database: Postgres,
    signer: Arc<dyn Signer>,
    address: String,
    route: watch::Sender<Route>,
    leading: Option<(Sequencing, Arc<Lease>)>,
    following: Option<Arc<App>>,
}

impl Member {
    /// A server that cannot take its first step does not start. After that it keeps trying.
    pub fn join(
        setup: Setup,
        database: Postgres,
        signer: Arc<dyn Signer>,
        address: String,
        start: Start,
    ) -> Result<(Self, Router), Failure> {
        let (route, routes) = watch::channel(Route::Nowhere("it is starting".into()));
        let mut candidate = Candidate { setup, database, signer, address, route, leading: None, following: None };
        candidate.step(Some(start))?;
        let stop = Stop::default();
        let thread = std::thread::spawn({
            let stop = stop.clone();
            move || candidate.run(&stop)
        });
        Ok((Self { stop, thread: Some(thread) }, gateway::router(routes)))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.stop.request();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Candidate {
    fn run(mut self, stop: &Stop) {
        let (mut pause, mut last_problem) = (TICK, None);
        while !stop.sleep(pause) {
            let problem = self.step(None).err().map(|failure| failure.message);
            if let Some(problem) = &problem {
                if last_problem.as_ref() != Some(problem) {
                    tracing::error!("this server is out of service: {problem}");
                }
                self.route.send_replace(Route::Nowhere(problem.clone()));
                self.step_down();
            }
            (pause, last_problem) = (if problem.is_some() { REST } else { TICK }, problem);
        }
        self.step_down();
    }

    fn step(&mut self, start: Option<Start>) -> Result<(), Failure> {
        if self.leading.is_none() {
            match self.database.claim(&self.address)? {
                Claim::Held(holder) => return self.follow(holder),
                Claim::Won(lease) => self.lead(lease, start)?,
            }
        }
        if let Some((sequencing, lease)) = &self.leading {
            let log = &sequencing.app.log;
            Code::UNREADABLE.require(!log.has_halted(), || log.trouble().unwrap_or_default())?;
            let asked = Instant::now();
            lease.renew()?;
            self.route.send_modify(|route| match route {
                Route::Here { until, .. } => *until = asked + LEASE,
                _ => *route = Route::Here { router: routes::router(sequencing.app.clone()), until: asked + LEASE },
            });
        }
        Ok(())
    }

    fn lead(&mut self, lease: Arc<Lease>, start: Option<Start>) -> Result<(), Failure> {
        let key = self.signer.log_key();
        let tables = Tables::open(lease.clone(), key)?;
        catch_up_guard(&tables, &*self.signer)?;
        // This server's guard can be a moment old, and the database may have gone back.
        // The answers from its start serve only if they are as fresh as new ones would be.
        if start.is_none_or(|start| start.asked_witnesses.elapsed() > WITNESS_TIMEOUT) {
            compare_with_witnesses(&tables, key.name(), &self.setup.policy, WITNESS_TIMEOUT)
                .map_err(|error| Code::UNREADABLE.because(error))?;
        }
        let accept_clock = start.is_some_and(|start| start.accept_clock);
        self.leading = Some((self.setup.sequence(lease.clone(), self.signer.clone(), accept_clock)?, lease));
        self.following = None;
        tracing::info!("this server now sequences the log");
        Ok(())
    }

    fn follow(&mut self, holder: Holder) -> Result<(), Failure> {
        let app = match &self.following {
            Some(app) => app.clone(),
            // A new log has nothing to follow until the holder signs its first checkpoint.
            None if Tables::open(Arc::new(self.database.clone()), self.signer.log_key())?.last_signed()?.is_none() => {
                return Ok(());
            }
            None => self.following.insert(self.setup.follow(Arc::new(self.database.clone()))?).clone(),
        };
        catch_up_guard(&app.log.tables, &*self.signer)?;
        self.route.send_if_modified(|route| {
            let is_news = !matches!(route, Route::Elsewhere { leader, .. } if *leader == holder);
            if is_news {
                tracing::info!(leader = holder.address, "this server follows another");
                *route = Route::Elsewhere { router: routes::router(app.clone()), app, leader: holder };
            }
            is_news
        });
        Ok(())
    }

    /// Everything is read again from the store before this server serves again.
    fn step_down(&mut self) {
        self.following = None;
        if let Some((sequencing, lease)) = self.leading.take() {
            sequencing.app.log.close();
            lease.release();
        }
    }
}
