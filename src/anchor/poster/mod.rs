//! Posts each cut to the contract once, in order, on a thread of its own that no write waits for.

mod posting;
mod step;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use parking_lot::Mutex;

pub use self::posting::recorded;
use self::step::Stepper;
use super::postings::{AnchorPage, Progress, Stage, Status};
use super::rpc::Rpc;
use super::wallet::Wallet;
use crate::log::Log;
use crate::record::Timestamp;
use crate::store::StoreError;
use crate::support::clock::Clock;
use crate::support::stop::Stop;
use crate::tlog::policy::PinnedContract;

const FASTEST_POLL: Duration = Duration::from_millis(100);
/// How often an idle poster looks at the contract and its balance.
const IDLE_CHECK: Duration = Duration::from_mins(10);

#[derive(Clone)]
pub struct PosterOptions {
    pub contract: PinnedContract,
    /// Earlier cuts are not this contract's.
    pub from: Timestamp,
    /// Tried in turn, when one fails. Never empty.
    pub endpoints: Vec<Rpc>,
    pub fee_cap: u128,
    /// How long a transaction may wait before a dearer one replaces it.
    pub resend_after: Duration,
    /// The longest time between looks at the chain while an anchor is under way.
    pub poll_interval: Duration,
    /// How long an anchor may take to become final before that is a problem.
    pub alarm_after: Duration,
    pub clock: Arc<dyn Clock>,
}

/// What the thread has learnt from the chain.
#[derive(Clone, Default, PartialEq)]
struct Seen {
    final_count: u64,
    last_final: Option<Progress>,
    /// How many anchors the newest block holds.
    latest_count: u64,
    balance: Option<U256>,
    problem: Option<String>,
}

impl Seen {
    fn first_open(&self, options: &PosterOptions) -> u64 {
        self.last_final.as_ref().map_or(options.from.seconds(), |last| last.cut.through + 1)
    }
}

pub struct Poster {
    log: Arc<Log>,
    options: PosterOptions,
    address: String,
    seen: Arc<Mutex<Seen>>,
    stop: Stop,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Poster {
    pub fn start(log: Arc<Log>, wallet: Wallet, options: PosterOptions) -> Self {
        let (seen, stop, address) = (Arc::<Mutex<Seen>>::default(), Stop::default(), wallet.address().to_string());
        let stepper = Stepper { log: log.clone(), wallet, options: options.clone(), seen: Seen::default() };
        let thread = std::thread::spawn({
            let (seen, stop) = (seen.clone(), stop.clone());
            move || run(stepper, &seen, &stop)
        });
        Self { log, options, address, seen, stop, thread: Mutex::new(Some(thread)) }
    }

    pub fn stop(&self) {
        self.stop.request();
        if let Some(thread) = self.thread.lock().take() {
            let _ = thread.join();
        }
    }

    pub fn status(&self) -> Result<Status, StoreError> {
        let seen = self.seen.lock().clone();
        let mut open = list(&self.log, Some(&self.options), seen.first_open(&self.options), usize::MAX)?.0;
        // The store may be ahead of what the thread has shared, as after a restart.
        let contract = self.options.contract.to_string();
        open.retain(|progress| progress.contract == contract);
        let last_final = open.iter().rfind(|progress| progress.stage == Stage::Final).cloned().or(seen.last_final);
        open.retain(|progress| progress.stage != Stage::Final);
        let lag_seconds =
            open.first().map_or(0, |next| self.options.clock.now_seconds().saturating_sub(next.cut.through));
        let overdue = open.first().filter(|_| lag_seconds > self.options.alarm_after.as_secs());
        let overdue = overdue
            .map(|next| format!("the anchor through {} is still not final: it is {}", next.cut.time(), next.stage));
        let cost = last_final.as_ref().and_then(Progress::cost);
        Ok(Status {
            contract,
            poster: self.address.clone(),
            pending: open.len() as u64,
            next: open.into_iter().next(),
            lag_seconds,
            balance_wei: seen.balance.map(|balance| balance.to_string()),
            days_of_balance: seen
                .balance
                .zip(cost)
                .and_then(|(balance, cost)| balance.checked_div(cost))
                .map(|days| days.saturating_to()),
            last_final,
            problem: seen.problem.or(overdue),
        })
    }
}

/// One page of the cuts that were posted or are due, with the poster's status if there is a poster.
pub fn page(log: &Log, poster: Option<&Poster>, from: u64, limit: usize) -> Result<AnchorPage, StoreError> {
    let (anchors, next_from) = list(log, poster.map(|poster| &poster.options), from, limit)?;
    Ok(AnchorPage { anchors, next_from, status: poster.map(Poster::status).transpose()? })
}

fn list(
    log: &Log,
    options: Option<&PosterOptions>,
    from: u64,
    limit: usize,
) -> Result<(Vec<Progress>, Option<u64>), StoreError> {
    let cuts = log.tables.cuts(from, limit)?;
    let next_from = cuts.last().filter(|_| cuts.len() == limit).map(|last| last.through + 1);
    let mut anchors = Vec::new();
    for cut in cuts {
        let due = options.filter(|options| cut.through >= options.from.seconds());
        let waiting = || due.map(|options| Progress::waiting(cut, options.contract.to_string()));
        anchors.extend(recorded(&log.tables, &cut)?.or_else(waiting));
    }
    Ok((anchors, next_from))
}

fn run(mut stepper: Stepper, shared: &Mutex<Seen>, stop: &Stop) {
    let (mut endpoint, mut pause, mut looked_at) = (0, FASTEST_POLL, None::<Instant>);
    let mut furthest = (0, 0);
    loop {
        let idle = stepper.seen.problem.is_none() && stepper.open_cuts().is_ok_and(|cuts| cuts.is_empty());
        if idle && looked_at.is_some_and(|time| time.elapsed() < IDLE_CHECK) {
            pause = FASTEST_POLL;
        } else {
            let had_problem = stepper.seen.problem.is_some();
            let rpc = stepper.options.endpoints[endpoint].clone();
            let outcome = stepper.step(&rpc);
            stepper.seen.problem = outcome.as_ref().err().map(ToString::to_string);
            if let (false, Err(problem)) = (had_problem, &outcome) {
                tracing::warn!("anchoring waits: {problem}");
            }
            // An endpoint that answers may still be stuck or drop what it is sent, so only progress keeps it.
            let reached = (stepper.seen.final_count, stepper.seen.latest_count);
            if reached <= furthest {
                endpoint = (endpoint + 1) % stepper.options.endpoints.len();
                pause = (pause * 5 / 4).min(stepper.options.poll_interval.max(FASTEST_POLL));
            } else {
                (furthest, pause) = (reached, FASTEST_POLL);
            }
            *shared.lock() = stepper.seen.clone();
            looked_at = Some(Instant::now());
        }
        if stop.sleep(pause) {
            return;
        }
    }
}
