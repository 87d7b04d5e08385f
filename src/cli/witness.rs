use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::json;

use super::common::Quiet;
use super::hsm::Hsm;
use super::listening::{announce, listen_address};
use super::output::Output;
use super::signals::stop_on_signal;
use crate::record::Timestamp;
use crate::serving::{HttpServer, bind};
use crate::signer::HsmSettings;
use crate::support::clock;
use crate::support::http::Url;
use crate::support::span::Span;
use crate::tlog::key::{KeyType, VerifierKey, check_name};
use crate::verdict::{Code, Failure};
use crate::witness::{self, WitnessDirectory};

/// Run a C2SP witness, which cosigns a log's checkpoints as long as the log only grows
#[derive(clap::Subcommand)]
#[command(
    after_help = "Examples:\n  moorlog witness init mywitness --name witness.example.org\n  moorlog witness add-log mywitness $LOG_VKEY\n  moorlog witness serve mywitness"
)]
pub enum Witness {
    /// Create a witness, and print its verifier key for policies
    #[command(after_help = "Example:\n  moorlog witness init mywitness --name witness.example.org")]
    Init {
        /// A new or empty directory
        dir: PathBuf,
        /// The witness's public name, such as witness.example.org
        #[arg(long)]
        name: String,
        /// Also cosign with a post-quantum ML-DSA-44 key, which is printed second
        #[arg(long, conflicts_with = "hsm_module")]
        ml_dsa: bool,
        #[command(flatten)]
        hsm: Hsm,
    },
    /// Follow a log, or trust one more key for it. This works while the witness runs
    #[command(after_help = "Example:\n  moorlog witness add-log mywitness $LOG_VKEY")]
    AddLog {
        /// The witness's directory
        dir: PathBuf,
        /// The log's verifier key
        #[arg(value_parser = Quiet::<VerifierKey>::new())]
        vkey: VerifierKey,
        /// The log's origin, if it is not the key's name
        #[arg(long)]
        origin: Option<String>,
    },
    /// Answer the logs that it follows
    #[command(
        after_help = "Examples:\n  moorlog witness serve mywitness --listen 127.0.0.1:8441\n  moorlog witness serve mywitness --pull https://log.example.com"
    )]
    Serve {
        /// The witness's directory
        dir: PathBuf,
        /// Port 0 takes any free port
        #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8441", value_parser = listen_address)]
        listen: SocketAddr,
        /// Also fetch checkpoints from this Moorlog and post the cosignatures back, as from behind a firewall
        #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
        pull: Vec<Url>,
        /// How often to pull. Keep it below the log's witness `timeout`
        #[arg(long, value_name = "DURATION", default_value = "1s")]
        pull_interval: Span,
    },
    /// Cosign a log again after a reported fork. The reason is kept beside the proof
    #[command(
        after_help = "Example:\n  moorlog witness lift mywitness example.com/audit --reason 'a stale replica signed; it is retired'"
    )]
    Lift {
        /// The witness's directory
        dir: PathBuf,
        /// The log's origin
        origin: String,
        /// What was found, and why the log may go on
        #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
        reason: String,
    },
}

impl Witness {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Init { dir, name, ml_dsa, hsm } => {
                let vkeys: Vec<_> =
                    create(&dir, &name, ml_dsa, hsm.settings().as_ref())?.iter().map(ToString::to_string).collect();
                output.success(json!({ "vkeys": vkeys }), vkeys.join("\n"));
            }
            Self::AddLog { dir, vkey, origin } => {
                Code::USAGE.require(
                    vkey.key_type() != KeyType::Ed25519Cosignature,
                    || "this is a witness's key; give the log's, from the `log` line of its policy",
                )?;
                let origin = origin.as_deref().unwrap_or(vkey.name());
                let added = WitnessDirectory::open(&dir)?.add_log(origin, &vkey)?;
                let state = if added { "now follows" } else { "already follows" };
                output.success(
                    json!({ "origin": origin, "added": added }),
                    format!("The witness {state} {origin} under key {}.", vkey.id()),
                );
            }
            Self::Serve { dir, listen, pull, pull_interval } => {
                let stop = stop_on_signal()?;
                let (witness, server) = start(&dir, listen)?;
                announce(output, "The witness", server.address);
                // These threads are not waited for: the witness is safe to end at any moment.
                for url in pull {
                    let (witness, stop) = (witness.clone(), stop.clone());
                    std::thread::spawn(move || witness::puller::pull(&witness, &url, pull_interval.0, &stop));
                }
                stop.wait();
            }
            Self::Lift { dir, origin, reason } => {
                WitnessDirectory::open(&dir)?.lift_quarantine(
                    &origin,
                    &reason,
                    Timestamp::from_millis(clock::from_environment().now_millis()),
                )?;
                output.success(json!({}), format!("The witness cosigns {origin} again."));
            }
        }
        Ok(())
    }
}

pub fn create(
    directory: &Path,
    name: &str,
    ml_dsa: bool,
    hsm: Option<&HsmSettings>,
) -> Result<Vec<VerifierKey>, Failure> {
    check_name(name).map_err(|error| Code::USAGE.because(error).within("--name"))?;
    let types: Vec<_> =
        [KeyType::Ed25519Cosignature].into_iter().chain(ml_dsa.then_some(KeyType::MlDsa44Cosignature)).collect();
    Ok(WitnessDirectory::create(directory, name, &types, hsm)?.1)
}

pub fn start(directory: &Path, listen: SocketAddr) -> Result<(Arc<witness::Witness>, HttpServer), Failure> {
    let witness = Arc::new(witness::Witness::open(WitnessDirectory::open(directory)?, clock::from_environment())?);
    Ok((witness.clone(), HttpServer::start(bind(listen)?, witness::routes::router(witness))?))
}
