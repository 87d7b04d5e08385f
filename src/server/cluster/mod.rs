//! One of several servers on one database. It sequences while it holds the lease, and follows otherwise.

mod gateway;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, UNIX_EPOCH};

use axum::Router;
use tokio::sync::watch;

use self::gateway::Route;
use super::recall::recall;
use super::role::{Sequencing, Setup};
use super::routes::{self, App};
use crate::log::seen::{Seen, Sighting};
use crate::log::tables::Tables;
use crate::log::{OpenError, catch_up_guard};
use crate::record::Timestamp;
use crate::signer::{Signer, SignerError};
use crate::store::postgres::{Claim, Holder, LEASE, Lease, Postgres};
use crate::support::stop::Stop;
use crate::verdict::{Code, Failure};

const TICK: Duration = Duration::from_millis(250);
/// After a failure, a server leaves the lease to the others for this long.
const REST: Duration = Duration::from_secs(1);
/// A takeover waits no longer for the witnesses and the contract than this, which is well within the lease.
const RECALL_LIMIT: Duration = Duration::from_secs(1);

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
    seen: Arc<Seen>,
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
        seen: Arc<Seen>,
        address: String,
        start: Start,
    ) -> Result<(Self, Router), Failure> {
        let (route, routes) = watch::channel(Route::Nowhere("it is starting".into()));
        let mut candidate = Candidate { setup, database, signer, seen, address, route, leading: None, following: None };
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
            Code::UNREADABLE
                .require(!log.has_halted() && log.stalled().is_none(), || log.trouble().unwrap_or_default())?;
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
        let (setup, tables) = (&self.setup, Tables::open(lease.clone(), self.signer.log_key())?);
        self.catch_up_guard(&tables)?;
        let accept_clock = start.is_some_and(|start| start.accept_clock);
        if !accept_clock {
            self.check_clock(&lease, &tables)?;
        }
        // This server's guard can be old, and the database may have gone back.
        if start.is_some_and(|start| start.asked_witnesses.elapsed() <= RECALL_LIMIT) {
            // The answers from its start are as fresh as new ones, but a record made before the claim ended no term.
            self.seen.check(&tables, &setup.policy)?;
        } else {
            recall(&tables, &*self.signer, &self.seen, &setup.policy, &setup.settings, Some(RECALL_LIMIT))?;
        }
        self.leading = Some((setup.sequence(lease.clone(), self.signer.clone(), &self.seen, accept_clock)?, lease));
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
            None => {
                let app = self.setup.follow(Arc::new(self.database.clone()))?;
                // The database may have been replaced since this server last told it what it has seen.
                self.seen.check(&app.log.tables, &self.setup.policy)?;
                self.following.insert(app).clone()
            }
        };
        self.catch_up_guard(&app.log.tables)?;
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

    /// A guard that is ahead is shown to the other servers, whose own may be too old to know.
    fn catch_up_guard(&self, tables: &Tables) -> Result<(), OpenError> {
        let outcome = catch_up_guard(tables, &*self.signer);
        if let Err(OpenError::Signer(SignerError::Behind { signed, .. })) = &outcome {
            self.seen.require(&Sighting::Guard((**signed).clone()), tables, &self.setup.policy)?;
        }
        outcome
    }

    /// No operator sees a takeover, so the database's clock must vouch for this server's, or else the last checkpoint.
    fn check_clock(&self, lease: &Lease, tables: &Tables) -> Result<(), Failure> {
        let millis = |span: Duration| i64::try_from(span.as_millis()).unwrap_or(i64::MAX);
        let database = Timestamp::from_millis(millis(lease.claimed_at.duration_since(UNIX_EPOCH).unwrap_or_default()));
        let ahead = self.setup.clock.now_millis().saturating_sub(database.max(tables.head()?.issued_at).millis());
        Code::UNREADABLE.require(ahead <= millis(self.setup.settings.log.max_clock_jump.0), || {
            "this server's clock is more than `max_clock_jump` ahead of the database's clock. Recorded times can never go back, so put it right; if it is right, start this server alone with --accept-clock"
        })
    }

    /// Everything is read again from the store before this server serves again.
    fn step_down(&mut self) {
        self.following = None;
        if let Some((sequencing, lease)) = self.leading.take() {
            // Closing waits for the sequencer, and the others must not wait for one that hangs.
            if sequencing.app.log.stalled().is_some() {
                lease.release();
            }
            sequencing.app.log.close();
            lease.release();
        }
    }
}
