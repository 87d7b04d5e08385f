use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;

use super::common::{Chain, Origin, Quiet, Token};
use super::listening::{listen_address, serve_metrics};
use super::output::{Output, verdict};
use super::signals::stop_on_signal;
use crate::anchor::reader::read_cuts;
use crate::evidence::read_policy;
use crate::fork::monitor::{self, Observation, Options, ReadAnchors};
use crate::fork::report_everywhere;
use crate::record::Timestamp;
use crate::remote::{Location, RemoteLog};
use crate::support::clock;
use crate::support::http::{Endpoint, Url};
use crate::support::metrics::Metrics;
use crate::support::span::Span;
use crate::support::text::{counted, printable};
use crate::tlog::policy::Policy;
use crate::tlog::tiles::{Level, TileId};
use crate::verdict::{Code, Failure};

const WEBHOOK_VARIABLE: &str = "MOORLOG_WEBHOOK";
const WEBHOOK_TIMEOUT: Duration = Duration::from_secs(10);

/// Follow a log, its witnesses and its anchors, and alarm on a fork, a rollback, a stale checkpoint or a missed anchor
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moorlog monitor --log https://log.example.com --policy policy.txt --state watch --once"
)]
pub struct Monitor {
    /// The log's URL, or a directory of its tiles
    #[arg(long, value_name = "URL", value_parser = Quiet::<Location>::new())]
    log: Location,
    /// The log's policy. Each witness that has a URL there is asked what it has seen
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Where the verified copy of the log, and any fork proof, are kept
    #[arg(long, value_name = "DIR", default_value = "moorlog-monitor")]
    state: PathBuf,
    /// Look once, and exit with the status of the gravest alarm
    #[arg(long)]
    once: bool,
    /// The time between looks
    #[arg(long, value_name = "DURATION", default_value = "30s", conflicts_with = "once")]
    interval: Span,
    /// Serve /metrics here
    #[arg(long, value_name = "ADDR", value_parser = listen_address, conflicts_with = "once")]
    listen: Option<SocketAddr>,
    /// Post JSON here when the alarms change. Give a URL that holds a secret in `MOORLOG_WEBHOOK` instead
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
    webhook: Option<Url>,
    /// Send a fork proof to the log and its witnesses at once, which puts the log under quarantine
    #[arg(long)]
    report: bool,
    /// Copy only the hashes, which needs no token and leaves the slots unchecked
    #[arg(long)]
    no_entries: bool,
    /// The age at which a checkpoint is stale [default: 1h, or 25h under `quorum none`]
    #[arg(long, value_name = "DURATION")]
    max_age: Option<Span>,
    /// How far behind a replica's checkpoint may be before that is a rollback
    #[arg(long, value_name = "DURATION", default_value = "0s")]
    replica_lag: Span,
    /// How long after midnight UTC the day's anchor must be final
    #[arg(long, value_name = "DURATION", default_value = "6h")]
    anchor_grace: Span,
    #[command(flatten)]
    origin: Origin,
    #[command(flatten)]
    chain: Chain,
    #[command(flatten)]
    token: Token,
}

/// Tells people and programs what the monitor saw.
struct Alerts {
    webhook: Option<Endpoint>,
    /// The alarms that the webhook last took.
    delivered: Vec<&'static str>,
    /// Whom a fork is still to be reported to.
    report_to: Option<(Vec<Url>, Policy)>,
    log: String,
}

impl Monitor {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let policy = self.origin.pin(read_policy(&self.policy)?)?;
        let from_environment =
            || std::env::var(WEBHOOK_VARIABLE).ok().filter(|url| !url.is_empty()).map(|url| url.parse::<Url>());
        let webhook = self
            .webhook
            .map(Ok)
            .or_else(from_environment)
            .transpose()
            .map_err(|error| Code::USAGE.because(error).within(WEBHOOK_VARIABLE))?;
        let (urls, log) = match &self.log {
            Location::Url(url) => (vec![url.clone()], url.to_string()),
            Location::Directory(path) => (Vec::new(), path.display().to_string()),
        };
        let mut alerts = Alerts {
            webhook: webhook.map(|url| Endpoint::new(url, WEBHOOK_TIMEOUT)),
            delivered: Vec::new(),
            report_to: self.report.then(|| (urls, policy.clone())),
            log,
        };
        let anchors = self.chain.options()?.map(|options| -> ReadAnchors {
            let policy = policy.clone();
            Box::new(move |origin| read_cuts(&policy, origin, &options))
        });
        let token = self.token.read()?;
        if !self.no_entries {
            require_entries(&RemoteLog::new(self.log.clone(), token.clone()), &self.state)?;
        }
        let options = Options {
            log: self.log,
            token,
            policy,
            with_entries: !self.no_entries,
            max_age: self.max_age.map(|span| span.0),
            replica_lag: self.replica_lag.0,
            anchors,
            anchor_grace: self.anchor_grace.0,
        };
        let (mut monitor, clock) = (monitor::Monitor::open(&self.state, options)?, clock::from_environment());
        let mut look = || {
            let now = Timestamp::from_millis(clock.now_millis());
            let seen = monitor.look(now);
            alerts.raise(&seen, now);
            (seen, now)
        };
        if self.once {
            return conclude(&look().0, output);
        }

        let (stop, page) = (stop_on_signal()?, Arc::new(Mutex::new(String::new())));
        let _server = self.listen.map(|address| serve_metrics(address, page.clone(), output)).transpose()?;
        loop {
            let (seen, now) = look();
            *page.lock() = metrics(&seen, now);
            if stop.sleep(self.interval.0) {
                return Ok(());
            }
        }
    }
}

/// A mirror may hold hashes alone, which is no damage. Once entries were copied, their loss is left to raise an alarm.
fn require_entries(log: &RemoteLog, state: &Path) -> Result<(), Failure> {
    let is_first_run = RemoteLog::new(Location::Directory(state.to_owned()), None).checkpoint().is_err();
    let Some(checkpoint) = is_first_run.then(|| log.checkpoint().ok()).flatten() else { return Ok(()) };
    let first = |level| TileId::in_tree(level, 0, checkpoint.tree.size).map(|id| log.optional_tile(id));
    let has_hashes_alone =
        matches!(first(Level::Entries), Some(Ok(None))) && matches!(first(Level::Hashes(0)), Some(Ok(Some(_))));
    Code::USAGE.require(!has_hashes_alone, || {
        format!("{log} serves hashes but no entries, as a mirror does without `public_entries`; add --no-entries")
    })
}

impl Alerts {
    fn raise(&mut self, seen: &Observation, now: Timestamp) {
        for alarm in &seen.alarms {
            tracing::error!(code = alarm.code.name, "{}", printable(&alarm.message));
        }
        if let (Some(proof), Some((logs, policy))) = (&seen.fork, &self.report_to) {
            let deliveries = report_everywhere(proof, logs, policy);
            for delivery in &deliveries {
                tracing::warn!(
                    "{}",
                    printable(&format!(
                        "reporting the fork to {}: {}",
                        delivery.to,
                        delivery.problem.as_deref().unwrap_or("done")
                    ))
                );
            }
            self.report_to.take_if(|_| deliveries.iter().all(|delivery| delivery.problem.is_none()));
        }
        let codes: Vec<_> = seen.alarms.iter().map(|alarm| alarm.code.name).collect();
        let Some(webhook) = self.webhook.as_ref().filter(|_| codes != self.delivered) else { return };
        let text = seen
            .alarms
            .first()
            .map_or("all is well again".into(), |alarm| format!("{}: {}", alarm.code.name, alarm.message));
        let body = json!({ "ok": codes.is_empty(), "log": self.log, "time": now, "text": text, "alarms": listed(seen), "forkProof": seen.fork });
        match webhook.post("", "application/json", body.to_string().as_bytes(), 1 << 20) {
            Ok(reply) if reply.status < 300 => self.delivered = codes,
            Ok(reply) => tracing::error!("the webhook answered {}", reply.status),
            Err(error) => tracing::error!("the webhook: {error}"),
        }
    }
}

fn listed(seen: &Observation) -> Vec<serde_json::Value> {
    seen.alarms.iter().map(|alarm| json!({ "code": alarm.code.name, "message": alarm.message })).collect()
}

fn conclude(seen: &Observation, output: Output) -> Result<(), Failure> {
    if let Some(gravest) = seen.alarms.first() {
        return Err(gravest.clone().with_details(&json!({ "alarms": listed(seen) })));
    }
    let result = json!({ "size": seen.size, "proven": seen.findings.proven, "notChecked": seen.findings.not_checked });
    output.success(result, verdict(&format!("no alarm, at {}", counted(seen.size, "entry")), &seen.findings));
    Ok(())
}

fn metrics(seen: &Observation, now: Timestamp) -> String {
    let mut metrics = Metrics::default();
    metrics.gauge("monitor_entries", "Entries in the verified copy.", seen.size);
    metrics.gauge("monitor_last_look_seconds", "When the monitor last looked.", now.seconds());
    metrics.gauge("monitor_alarms", "How many alarms are raised.", seen.alarms.len());
    let always = [Code::FORK, Code::ROLLBACK, Code::STALE, Code::MISSED_ANCHOR].map(|code| (code.name.to_owned(), 0));
    let raised = seen.alarms.iter().map(|alarm| (alarm.code.name.to_owned(), 1));
    metrics.labelled(
        "monitor_alarm",
        "1 while this alarm is raised.",
        "code",
        always.into_iter().chain(raised).collect::<std::collections::BTreeMap<_, _>>(),
    );
    metrics.into_text()
}
