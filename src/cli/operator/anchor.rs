use std::fmt::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use alloy::primitives::Address;
use serde_json::json;

use crate::anchor::RPC_VARIABLE;
use crate::anchor::Rpc;
use crate::anchor::deploy::{Deployment, deploy};
use crate::anchor::postings::{AnchorPage, Progress, Stage, Status};
use crate::cli::common::{Quiet, Server};
use crate::cli::output::{Output, progress};
use crate::client::Client;
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::server::directory::LogDirectory;
use crate::support::clock;
use crate::support::http::Url;
use crate::support::span::Span;
use crate::support::text::{counted, printable};
use crate::verdict::{Code, Failure};

const POLL: Duration = Duration::from_millis(200);

/// Post the log's root to a contract on Base, or on any other EVM chain
#[derive(clap::Subcommand)]
#[command(
    after_help = "Examples:\n  moorlog anchor deploy mylog --rpc https://mainnet.base.org\n  moorlog anchor status --log http://127.0.0.1:8440"
)]
pub enum Anchor {
    Deploy(Deploy),
    /// Anchor all that the log holds now, and wait until that is final
    #[command(after_help = "Example:\n  moorlog anchor now --log http://127.0.0.1:8440 --timeout 30m")]
    Now {
        #[command(flatten)]
        server: Server,
        /// Stop waiting after this long. The log carries on
        #[arg(long, value_name = "DURATION", default_value = "1h")]
        timeout: Span,
    },
    /// Show the last anchor, the lag, the cost and the balance. Exits 4 if anchoring needs attention
    #[command(after_help = "Example:\n  moorlog anchor status --log http://127.0.0.1:8440")]
    Status {
        #[command(flatten)]
        server: Server,
    },
}

/// Deploy the log's contract, pin it in policy.txt, and turn daily anchoring on
#[derive(clap::Args)]
#[command(after_help = "\
The wallet key comes from MOORLOG_ANCHOR_KEY, or from key_file in moorlog.toml.

Example:
  moorlog anchor deploy mylog --rpc https://mainnet.base.org")]
pub struct Deploy {
    /// The log's directory
    dir: PathBuf,
    /// A JSON-RPC endpoint, which is saved in moorlog.toml. Give a URL that holds an API key there, or in `MOORLOG_RPC`
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
    rpc: Vec<Url>,
    /// Who may replace the poster: best a cold key or a multisig [default: the wallet]
    #[arg(long, value_name = "ADDRESS", value_parser = Quiet::<Address>::new())]
    owner: Option<Address>,
    /// Deploy a successor to the contract that the log has
    #[arg(long)]
    successor: bool,
}

impl Anchor {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Deploy(deploy) => deploy.run(output),
            Self::Now { server, timeout } => {
                let anchor = anchor_now(&server.client()?, timeout.0)?;
                output.success(
                    json!({ "anchor": anchor }),
                    format!("Anchored {}, in contract {}.", describe(&anchor), printable(&anchor.contract)),
                );
                Ok(())
            }
            Self::Status { server } => {
                let status = first_from(&server.client()?, u64::MAX)?
                    .status
                    .ok_or_else(|| Code::REFUSED.because("this log has no contract; see `moorlog anchor deploy`"))?;
                let Some(problem) = &status.problem else {
                    output.success(&status, report(&status));
                    return Ok(());
                };
                progress(report(&status));
                Err(Code::ANCHORING_STALLED.because(problem))
            }
        }
    }
}

impl Deploy {
    fn run(self, output: Output) -> Result<(), Failure> {
        let directory = LogDirectory::open(&self.dir)?;
        // Whatever could stop the result from being saved is found before any money is spent.
        let (settings, origin) = (directory.settings()?.anchor, directory.origin()?);
        Code::USAGE.require(
            self.successor || settings.contract.is_none(),
            || "this log already has a contract; to move on to a new one, add --successor",
        )?;
        let endpoints = if self.rpc.is_empty() {
            settings.endpoints().map_err(|problem| Code::USAGE.because(problem))?
        } else {
            self.rpc.clone()
        };
        let rpc = Rpc::new(
            endpoints
                .first()
                .ok_or_else(|| Code::USAGE.because(format!("give --rpc URL, or set {RPC_VARIABLE}")))?
                .clone(),
        );
        let wallet = directory.wallet(&settings)?;
        let chain_id = settings.chain_id.map_or_else(|| rpc.chain_id(), Ok)?;

        progress(format!("Deploying on chain {chain_id} from {}...", wallet.address()));
        let from = Timestamp::from_millis(clock::from_environment().now_millis());
        let contract = deploy(
            &rpc,
            &wallet,
            &Deployment { origin: &origin, chain_id, owner: self.owner, fee_cap: settings.fee_cap() },
        )?;
        directory
            .adopt_contract(&contract, from, &self.rpc)
            .map_err(|error| Failure::from(error).within(format!("{contract} is deployed, but was not saved")))?;
        output.success(
            json!({ "contract": contract.to_string(), "chainId": chain_id, "address": format!("0x{}", contract.address), "poster": wallet.address() }),
            format!("Deployed {contract}\nStart or restart `moorlog serve` to begin anchoring, and give verifiers the new policy.txt."),
        );
        Ok(())
    }
}

fn anchor_now(client: &Client, timeout: Duration) -> Result<Progress, Failure> {
    // Not retried, since each call pays for an anchor.
    let (cut, start, mut shown) = (client.command::<Cut>("v1/anchors", &())?, Instant::now(), String::new());
    loop {
        // The log may be restarting, and its poster carries on afterwards.
        let state = match first_from(client, cut.through) {
            Ok(page) => match page.anchors.into_iter().find(|anchor| anchor.cut == cut) {
                Some(anchor) if anchor.stage == Stage::Final => return Ok(anchor),
                anchor => {
                    let problem = page.status.and_then(|status| status.problem).map(|problem| format!(": {problem}"));
                    format!("{}{}", anchor.map_or(Stage::Waiting, |anchor| anchor.stage), problem.unwrap_or_default())
                }
            },
            Err(failure) => format!("unknown: {failure}"),
        };
        if start.elapsed() > timeout {
            return Err(Code::ANCHORING_STALLED
                .because(format!("the anchor through {} is not final yet; it is {state}", cut.time())));
        }
        if state != shown {
            progress(format!("The anchor is {}", printable(&state)));
            shown = state;
        }
        std::thread::sleep(POLL);
    }
}

/// The first anchor at or after `through`, and the poster's status.
fn first_from(client: &Client, through: u64) -> Result<AnchorPage, Failure> {
    client.query(&format!("v1/anchors?from={through}&limit=1"))
}

fn describe(anchor: &Progress) -> String {
    let block = anchor.block_number.map(|number| format!(" in block {number}")).unwrap_or_default();
    format!("{} through {}: {}{block}", counted(anchor.cut.size, "entry"), anchor.cut.time(), anchor.stage)
}

fn report(status: &Status) -> String {
    let days = status.days_of_balance.map(|days| format!(", enough for {}", counted(days, "day"))).unwrap_or_default();
    let lines = [
        ("Contract", Some(status.contract.clone())),
        ("Poster", Some(status.poster.clone())),
        ("Last anchor", Some(status.last_final.as_ref().map_or("none yet".into(), describe))),
        ("Its cost", status.last_final.as_ref().and_then(|last| Some(format!("{} wei", last.cost()?)))),
        ("Next anchor", status.next.as_ref().map(describe)),
        (
            "Lag",
            Some(format!(
                "{} pending, for {}",
                status.pending,
                humantime::format_duration(Duration::from_secs(status.lag_seconds))
            )),
        ),
        ("Balance", status.balance_wei.as_ref().map(|balance| format!("{balance} wei{days}"))),
    ];
    let mut text = String::new();
    for (name, value) in lines.into_iter().filter_map(|(name, value)| Some((name, value?))) {
        let _ = writeln!(text, "{name:<12} {}", printable(&value));
    }
    text.trim_end().to_owned()
}
