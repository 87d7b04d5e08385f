//! Following a log, its witnesses and its anchors. With its own copy of the tiles, a monitor can
//! prove a fork against anything that it has ever seen, without the log's help.

mod anchors;
mod state;

use std::path::Path;
use std::time::Duration;

use self::anchors::Held;
use self::state::State;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::record::equivocation::ForkProof;
use crate::remote::slots::Slots;
use crate::remote::view::View;
use crate::remote::{Location, RemoteLog};
use crate::support::text::{counted, excerpt};
use crate::tlog::key::Signed;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure, Findings};
use crate::witness::client::WitnessClient;

const WITNESS_TIMEOUT: Duration = Duration::from_secs(10);
const WITNESSED_MAX_AGE: Duration = Duration::from_hours(1);
/// With no witnesses, an idle log's only sign of life is its daily cut.
const UNWITNESSED_MAX_AGE: Duration = Duration::from_hours(25);

/// Reads a log's anchored cuts, and where each is, given its origin.
pub type ReadAnchors = Box<dyn Fn(&str) -> Result<Vec<(Cut, String)>, Failure>>;

pub struct Options {
    pub log: Location,
    pub token: Option<String>,
    pub policy: Policy,
    pub with_entries: bool,
    pub max_age: Option<Duration>,
    pub replica_lag: Duration,
    pub anchors: Option<ReadAnchors>,
    pub anchor_grace: Duration,
}

/// The result of one look.
#[derive(Default)]
pub struct Observation {
    /// The gravest first.
    pub alarms: Vec<Failure>,
    pub findings: Findings,
    /// How many entries have been verified.
    pub size: u64,
    pub fork: Option<ForkProof>,
}

pub struct Monitor {
    options: Options,
    state: State,
    witnesses: Vec<WitnessClient>,
    reached: Option<View>,
    slots: Slots,
    scanned: u64,
}

impl Monitor {
    pub fn open(directory: &Path, options: Options) -> Result<Self, Failure> {
        let mut state = State::open(directory, options.with_entries)?;
        let witnesses =
            WitnessClient::all(&options.policy, WITNESS_TIMEOUT).map_err(|error| Code::USAGE.because(error))?;
        Ok(Self {
            reached: state.resume(&options.policy)?,
            options,
            state,
            witnesses,
            slots: Slots::default(),
            scanned: 0,
        })
    }

    pub fn look(&mut self, now: Timestamp) -> Observation {
        let mut seen = Observation::default();
        // A reader of its own each time, so that one bad tile is not cached for good.
        let log = RemoteLog::new(self.options.log.clone(), self.options.token.clone());
        let mut outcomes = vec![self.follow(&log, now, &mut seen)];
        if let Some(reached) = self.reached.clone() {
            seen.size = reached.tree().size;
            outcomes.push(self.check_slots(&reached, &mut seen.findings));
            outcomes.extend(
                self.witnesses
                    .iter()
                    .map(|witness| self.check_witness(witness, &log, &reached, now, &mut seen.findings)),
            );
            outcomes.push(self.check_anchors(&reached, now, &mut seen.findings));
        }
        seen.alarms.extend(outcomes.into_iter().filter_map(Result::err));
        if let Err(failure) = self.remember_fork(&mut seen) {
            seen.alarms.push(failure);
        }
        seen.alarms.sort_by_key(|alarm| (alarm.code != Code::FORK, alarm.code.outcome as u8));
        seen
    }

    /// Brings the copy up to the log's published checkpoint.
    fn follow(&mut self, log: &RemoteLog, now: Timestamp, seen: &mut Observation) -> Result<(), Failure> {
        let served = View::fetch(log, "published", &self.options.policy)?;
        let freshness = self.check_fresh(&served, now, &mut seen.findings);
        seen.alarms.extend(freshness.err());
        let (tree, from) = (served.tree(), self.reached.as_ref().map_or(0, |reached| reached.tree().size));
        if let Some(reached) = &self.reached {
            Code::WRONG_LOG.require(
                served.checkpoint.origin == reached.checkpoint.origin,
                || "the server now has another origin",
            )?;
            let seq = |view: &View| view.record.as_ref().map(|record| record.body.seq);
            if tree.size < from || seq(&served).is_some_and(|served| Some(served) < seq(reached)) {
                return self.check_older(&served, reached, &mut seen.findings);
            }
            served.require_extends(reached, &log.tree(tree.size))?;
            self.check_history(log, reached)?;
            // Without them, nothing would show an anchor that leaves entries out.
            Code::UNREACHABLE.require(
                served.record.is_some() || reached.record.is_none(),
                || "the log has stopped serving its statements, at v1/checkpoints/published",
            )?;
        }
        self.state.mirror.extend(log, from, tree)?;
        self.state.reach(&served)?;
        self.state.mirror.prune(from, tree.size);
        self.reached = Some(served);
        seen.findings.prove(
            "consistency",
            format!("The log's tree of {} extends all that this monitor has seen of it.", counted(tree.size, "entry")),
        );
        Ok(())
    }

    /// The statement that we saw must still be the log's statement of that number.
    fn check_history(&self, log: &RemoteLog, reached: &View) -> Result<(), Failure> {
        let Some(record) = reached.record.as_ref().map(|ours| log.record(ours.body.seq)).transpose()?.flatten() else {
            return Ok(());
        };
        View::of_record(record, &self.options.policy)?.contradicts(reached).map_or(Ok(()), |fork| Err(fork.into()))
    }

    fn check_older(&self, served: &View, reached: &View, findings: &mut Findings) -> Result<(), Failure> {
        let (size, held) = (served.tree().size, reached.tree().size);
        reached.require_extends(served, &self.state.mirror.reader().tree(held))?;
        let issued = |view: &View| view.record.as_ref().map(|record| record.body.issued_at.millis());
        let lag = issued(reached).zip(issued(served)).and_then(|(ours, theirs)| u64::try_from(ours - theirs).ok());
        let is_tolerated = lag.is_some_and(|lag| Duration::from_millis(lag) < self.options.replica_lag);
        findings.prove(
            "consistency",
            format!("The log served an older checkpoint, of {size} entries, that is part of the same history."),
        );
        Code::ROLLBACK.require(is_tolerated, || {
            format!(
                "the log serves an older checkpoint, of {size} entries, than the one of {held} that it served before"
            )
        })
    }

    fn check_fresh(&self, served: &View, now: Timestamp, findings: &mut Findings) -> Result<(), Failure> {
        let witnessed = self.options.policy.verify(served.checkpoint.clone())?.current_at();
        let (time, usual_limit) = match (witnessed, &served.record) {
            (Some(time), _) => (Timestamp::from_seconds(time), WITNESSED_MAX_AGE),
            (None, Some(record)) => (record.body.issued_at, UNWITNESSED_MAX_AGE),
            (None, None) => {
                Code::STALE.require(
                    self.options.max_age.is_none(),
                    || "--max-age cannot be checked: the checkpoint carries no time",
                )?;
                findings.leave(
                    "freshness",
                    "How old the checkpoint is: it has no statement, and the policy requires no witness.",
                );
                return Ok(());
            }
        };
        let is_fresh =
            now.seconds().saturating_sub(time.seconds()) <= self.options.max_age.unwrap_or(usual_limit).as_secs();
        Code::STALE.require(is_fresh, || format!("the log's checkpoint was last vouched for at {time}"))?;
        findings.prove("freshness", format!("The checkpoint meets the policy, as of {time}."));
        Ok(())
    }

    fn check_slots(&mut self, reached: &View, findings: &mut Findings) -> Result<(), Failure> {
        if !self.options.with_entries {
            findings.leave("slots", "That no two events claim one place in a stream: --no-entries was given.");
            return Ok(());
        }
        let (copy, size) = (self.state.mirror.reader(), reached.tree().size);
        let is_moorlog =
            reached.record.is_some() || size > 0 && crate::record::event::is_first_manifest(&copy.entry(0, size)?);
        if !is_moorlog {
            findings.leave("slots", "What the entries mean: this is not a Moorlog.");
            return Ok(());
        }
        let (slots, scanned) = (&mut self.slots, &mut self.scanned);
        copy.scan(*scanned..size, size, |index, entry| {
            slots.observe(index, entry);
            *scanned = index + 1;
        })?;
        self.slots.require_distinct(&copy, reached)?;
        findings.prove(
            "slots",
            format!("Among its {}, no two claim the same place in a stream.", counted(self.slots.count(), "event")),
        );
        Ok(())
    }

    fn check_witness(
        &self,
        witness: &WitnessClient,
        log: &RemoteLog,
        reached: &View,
        now: Timestamp,
        findings: &mut Findings,
    ) -> Result<(), Failure> {
        let (name, policy, held) = (excerpt(&witness.name), &self.options.policy, reached.tree().size);
        let shown = witness.latest(&reached.checkpoint.origin).map_err(|error| error.to_string());
        let shown = shown.and_then(|checkpoint| View::of_note(checkpoint, policy).map_err(|failure| failure.message));
        let shown = match shown {
            Ok(shown) if shown.checkpoint.origin == reached.checkpoint.origin => shown,
            other => {
                findings.leave(
                    "witness",
                    format!("What witness {name} has seen: {}.", other.err().unwrap_or("it shows another log".into())),
                );
                return Ok(());
            }
        };
        let size = shown.tree().size;
        let outcome = if size <= held {
            reached.require_extends(&shown, &self.state.mirror.reader().tree(held))
        } else {
            shown.require_extends(reached, &log.tree(size))
        };
        match outcome {
            Ok(()) => {
                findings.prove("witness", format!("Witness {name} has seen the same history, up to {size} entries."));
            }
            Err(failure) if failure.code == Code::FORK || size <= held => {
                return Err(failure.within(format!("witness {name}")));
            }
            // A witness is often ahead of what is published, but not for long.
            Err(_) => {
                let cosigned = policy.witnesses()[witness.place].key.check(&shown.checkpoint);
                let limit = self.options.max_age.unwrap_or(WITNESSED_MAX_AGE).as_secs();
                let is_old =
                    matches!(cosigned, Signed::Yes { time: Some(time) } if now.seconds().saturating_sub(time) > limit);
                Code::STALE.require(!is_old, || {
                    format!("witness {name} was shown {size} entries long ago, which the log still does not serve")
                })?;
                findings.leave(
                    "witness",
                    format!("The {size} entries that witness {name} has seen, which the log does not serve yet."),
                );
            }
        }
        Ok(())
    }

    fn check_anchors(&self, reached: &View, now: Timestamp, findings: &mut Findings) -> Result<(), Failure> {
        let Some(read) = &self.options.anchors else {
            findings.leave("chain", "The anchors on the chain; add --with-chain --rpc URL.");
            return Ok(());
        };
        let (cuts, copy, size) = (read(&reached.checkpoint.origin)?, self.state.mirror.reader(), reached.tree().size);
        let held = Held { tree: &copy.tree(size), size, days: &self.state.days };
        anchors::check(&cuts, &held, now, self.options.anchor_grace, findings)
    }

    /// A fork stays an alarm until somebody moves its proof out of the directory.
    fn remember_fork(&self, seen: &mut Observation) -> Result<(), Failure> {
        let fresh = seen.alarms.iter().find_map(ForkProof::of_failure);
        seen.fork = match (self.state.fork()?, fresh) {
            (None, Some(fresh)) => Some(self.state.keep_fork(&fresh).map(|()| fresh)?),
            (kept, _) => kept,
        };
        if let Some(proof) = &seen.fork {
            let fork = Failure::from(proof.clone().verify_with(&self.options.policy)?);
            seen.alarms.retain(|alarm| alarm.code != Code::FORK);
            seen.alarms.push(fork.within(self.state.fork_path().display()));
        }
        Ok(())
    }
}
