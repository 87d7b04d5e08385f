//! Asks the log's witnesses for cosignatures, in rounds. Writes never wait for this.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::client::{AskError, BadWitnessUrl, WitnessClient};
use super::recall;
use crate::log::seen::{Seen, Sighting};
use crate::log::{Log, OpenError, SignedCheckpoint};
use crate::tlog::prove::Subtrees;
use crate::tlog::witness::AddCheckpoint;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
/// The longest `Retry-After` that is obeyed.
const LONGEST_PAUSE: Duration = Duration::from_mins(10);

#[derive(Clone, Copy)]
pub struct CollectorOptions {
    /// How long one request may take, and how long a round waits for its quorum.
    pub timeout: Duration,
    /// The least time between rounds.
    pub round_interval: Duration,
    /// How often an idle log gets fresh cosignatures.
    pub refresh_interval: Duration,
}

pub struct Collector {
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Collector {
    pub fn start(log: &Arc<Log>, seen: &Arc<Seen>, options: CollectorOptions) -> Result<Self, BadWitnessUrl> {
        let (mut threads, claims) = (Vec::new(), Arc::<Mutex<_>>::default());
        for client in WitnessClient::all(log.publisher.policy(), options.timeout)? {
            let mut asker =
                Asker { log: log.clone(), seen: seen.clone(), claims: claims.clone(), client, known_size: 0 };
            threads.push(std::thread::spawn(move || asker.run()));
        }
        if !log.publisher.policy().witnesses().is_empty() {
            let log = log.clone();
            threads.push(std::thread::spawn(move || while run_round(&log, options) {}));
        }
        Ok(Self { threads: Mutex::new(threads) })
    }

    /// Waits for the threads, which end once the log has closed.
    pub fn join(&self) {
        for thread in self.threads.lock().drain(..) {
            let _ = thread.join();
        }
    }
}

/// Gives false once the log has closed.
fn run_round(log: &Log, options: CollectorOptions) -> bool {
    let (publisher, start) = (&log.publisher, Instant::now());
    let seq = publisher.open_round().statement.seq;
    publisher
        .wait_until(options.timeout, |_| publisher.published().is_some_and(|published| published.statement.seq >= seq))
        && publisher.wait_until(options.round_interval.saturating_sub(start.elapsed()), |_| false)
        && publisher.wait_until(options.refresh_interval, |_| publisher.latest().statement.seq > seq)
}

/// Serves one witness on its own thread, so that a slow one holds up no other.
struct Asker {
    log: Arc<Log>,
    seen: Arc<Seen>,
    /// The sizes that witnesses have named, of those that have cosigned nothing since the log started.
    claims: Arc<Mutex<BTreeMap<String, u64>>>,
    client: WitnessClient,
    known_size: u64,
}

impl Asker {
    fn run(&mut self) {
        let publisher = self.log.publisher.clone();
        let (mut finished_round, mut retry, mut told_since) = (0, None, None);
        let log = self.log.clone();
        let untold = |told_since| log.quarantine().filter(|case| Some(case.since) != told_since);
        while publisher.wait_until(Duration::MAX, |round| round > finished_round || untold(told_since).is_some()) {
            if let Some(case) = untold(told_since) {
                match self.client.report_fork(&case.proof) {
                    Ok(()) | Err(AskError::Refused { status: 400..=428, .. }) => told_since = Some(case.since),
                    Err(_) => drop(publisher.wait_until(SLOWEST_RETRY, |_| false)),
                }
                continue;
            }
            let Some((round, candidate)) = publisher.candidate() else { continue };
            let name = self.client.name.clone();
            match self.ask(&candidate) {
                Ok(()) => {
                    finished_round = round;
                    self.claims.lock().remove(&name);
                    if retry.take().is_some() {
                        tracing::info!(witness = name, "the witness cosigns again");
                    }
                }
                Err(error) => {
                    // One that has cosigned from this store has vouched for it, and its bare word stops no write.
                    if let (AskError::Stale(size), 0) = (&error, finished_round) {
                        self.claims.lock().insert(name.clone(), *size);
                    }
                    if matches!(error, AskError::Stale(_) | AskError::Refused { status: 409 | 422, .. }) {
                        self.halt_if_behind();
                    }
                    if retry.is_none() {
                        tracing::warn!(witness = name, "no cosignature: {error}");
                    }
                    let pause = *retry.insert(retry.map_or(FIRST_RETRY, |last: Duration| SLOWEST_RETRY.min(last * 2)));
                    let asked = match error {
                        AskError::Refused { retry_after: Some(asked), .. } => asked.min(LONGEST_PAUSE),
                        _ => Duration::ZERO,
                    };
                    publisher.wait_until(pause.max(asked), |_| false);
                }
            }
        }
    }

    /// A witness that was away when the log started may know that the store is an old copy.
    fn halt_if_behind(&self) {
        let (log, policy) = (&self.log, self.log.publisher.policy());
        let held = self.client.latest(&log.origin).ok();
        let shown = held.and_then(|held| recall::sighting(&log.origin, policy, &self.client.name, &held));
        let claimed = Sighting::Sizes(self.claims.lock().clone());
        let mut sightings = shown.into_iter().chain([claimed]);
        if let Err(behind @ OpenError::Outdated(_)) =
            sightings.try_for_each(|sighting| self.seen.require(&sighting, &log.tables, policy))
        {
            log.halt(behind);
        }
    }

    fn ask(&mut self, candidate: &SignedCheckpoint) -> Result<(), AskError> {
        let size = candidate.statement.size;
        let cosigned = match self.submit(candidate) {
            Err(AskError::Stale(actual)) if actual <= size => {
                self.known_size = actual;
                self.submit(candidate)
            }
            other => other,
        }?;
        self.known_size = size;
        match self.log.publisher.add_cosignatures(&cosigned) {
            Ok(Some(cosigners)) if !cosigners.contains(&self.client.place) => {
                Err(AskError::Nonsense("no line is from the key that the policy lists".into()))
            }
            Ok(_) => Ok(()),
            Err(rejection) => Err(AskError::Nonsense(rejection.to_string())),
        }
    }

    fn submit(&self, candidate: &SignedCheckpoint) -> Result<crate::tlog::checkpoint::Checkpoint, AskError> {
        let size = candidate.statement.size;
        let proof = self.log.tables.tree(size).consistency(self.known_size, size);
        let proof = proof.map_err(|error| AskError::Nonsense(format!("no proof could be made for it: {error}")))?;
        // Only the log's own signature is sent: some witnesses take no more than 10 KiB.
        self.client.add_checkpoint(AddCheckpoint {
            old_size: self.known_size,
            proof,
            checkpoint: candidate.checkpoint.clone(),
        })
    }
}
