use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::common::{Chain, Origin, Quiet, Server, Token};
use super::output::{Output, say, verdict};
use crate::anchor::reader::read_cuts;
use crate::evidence;
use crate::evidence::read_policy;
use crate::fork::investigate::{Investigation, Side, check_agreement, investigate, page};
use crate::fork::report_everywhere;
use crate::record::equivocation::{self, ForkProof, MAX_PROOF_BYTES};
use crate::record::json;
use crate::remote::Location;
use crate::support::files::{self, Access, At, SMALL_FILE_LIMIT};
use crate::support::http::Url;
use crate::support::text::printable;
use crate::tlog::Hash;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure, Findings};

/// Prove a fork, report it, and lift the quarantine that follows
#[derive(clap::Subcommand)]
#[command(
    after_help = "Examples:\n  moorlog fork investigate https://log.example.com evidence.zip --policy policy.txt --out incident\n  moorlog fork report incident/proof.json --policy policy.txt --log https://log.example.com"
)]
pub enum Fork {
    Investigate(Box<Investigate>),
    /// Send a fork proof to the log and its witnesses, which puts the log under quarantine
    #[command(
        after_help = "Example:\n  moorlog fork report incident/proof.json --policy policy.txt --log https://log.example.com"
    )]
    Report {
        /// The fork proof
        proof: PathBuf,
        /// The log's policy. Each witness that has a URL there is told
        #[arg(long, value_name = "FILE")]
        policy: PathBuf,
        /// A server of the log. May be repeated
        #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
        log: Vec<Url>,
    },
    /// Let a log under quarantine take writes again, and record why in its stream _incidents
    #[command(
        after_help = "Example:\n  moorlog fork lift --log http://127.0.0.1:8440 --reason 'a stale replica signed; it is retired'"
    )]
    Lift {
        #[command(flatten)]
        server: Server,
        /// What was found, and what was done about it
        #[arg(long)]
        reason: String,
    },
}

/// Compare two views of a log. Exits 3 on a fork, 0 if one extends the other, and 4 if it cannot tell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moorlog fork investigate https://log.example.com evidence.zip --policy policy.txt --out incident"
)]
pub struct Investigate {
    /// A log's URL, a mirror, a package or a checkpoint file. The token goes to this one only
    a: String,
    /// The same, for the other view
    b: String,
    /// The log's policy, from a source that you trust
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// A directory for proof.json and report.html, or the proof's own name if it ends in .json [default: fork-ID]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    #[command(flatten)]
    origin: Origin,
    #[command(flatten)]
    chain: Chain,
    #[command(flatten)]
    token: Token,
    /// A token for B, which may be a hostile server
    #[arg(long, value_name = "FILE")]
    token_file_b: Option<PathBuf>,
}

#[derive(serde::Serialize)]
struct Agreed<'a> {
    #[serde(flatten)]
    found: &'a Investigation,
    #[serde(flatten)]
    findings: &'a Findings,
}

impl Fork {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Investigate(investigate) => investigate.run(output),
            Self::Report { proof, policy, log } => {
                let policy = read_policy(&policy)?;
                let fork =
                    ForkProof::parse(&files::read_text(&proof, 2 * MAX_PROOF_BYTES as u64)?)?.verify_with(&policy)?;
                let deliveries = report_everywhere(fork.proof(), &log, &policy);
                Code::USAGE.require(
                    !deliveries.is_empty(),
                    || "there is nobody to tell: give --log URL, or a policy with witness URLs",
                )?;
                let failed: Vec<_> = deliveries
                    .iter()
                    .filter_map(|delivery| Some(format!("{}: {}", delivery.to, delivery.problem.as_ref()?)))
                    .collect();
                let told: Vec<_> = deliveries
                    .iter()
                    .filter(|delivery| delivery.problem.is_none())
                    .map(|delivery| delivery.to.as_str())
                    .collect();
                let details = json!({ "deliveries": deliveries });
                if !failed.is_empty() {
                    return Err(Code::UNREACHABLE
                        .because(format!(
                            "{} of {} took the proof. {}",
                            told.len(),
                            deliveries.len(),
                            failed.join("; ")
                        ))
                        .with_details(&details));
                }
                output.success(details, printable(&format!("Told {}.", told.join(", "))));
                Ok(())
            }
            Self::Lift { server, reason } => {
                let lifted: serde_json::Value =
                    server.client()?.command("v1/equivocations/lift", &json!({ "reason": reason }))?;
                output.success(
                    json!({ "seq": lifted["seq"].as_u64() }),
                    "The quarantine is lifted, and that is recorded in stream _incidents. Each witness lifts its own.",
                );
                Ok(())
            }
        }
    }
}

impl Investigate {
    fn run(self, output: Output) -> Result<(), Failure> {
        let policy = self.origin.pin(read_policy(&self.policy)?)?;
        let token_b = self.token_file_b.as_deref().map(|path| files::read_text(path, SMALL_FILE_LIMIT)).transpose()?;
        let a = side(&self.a, self.token.read()?, &policy).map_err(|failure| failure.within("A"))?;
        let b = side(&self.b, token_b.map(|token| token.trim().to_owned()), &policy)
            .map_err(|failure| failure.within("B"))?;
        // A chain that cannot be read must not hide a fork.
        let anchors = self.chain.options()?.map(|options| read_cuts(&policy, &a.view.checkpoint.origin, &options));
        let cuts = anchors.as_ref().and_then(|anchors| anchors.as_deref().ok());
        let mut found = investigate(&a, &b, &policy, cuts)?;
        let chain_problem = anchors.as_ref().and_then(|anchors| anchors.as_ref().err());

        let Some(fork) = found.fork.clone() else {
            if let Some(failure) = chain_problem {
                return Err(failure.clone());
            }
            let findings = check_agreement(&a, &b, cuts)?;
            let headline = format!("no fork between A ({} entries) and B ({})", found.a.head.size, found.b.head.size);
            output.success(Agreed { found: &found, findings: &findings }, verdict(&headline, &findings));
            return Ok(());
        };
        found.needs.extend(chain_problem.map(|failure| format!("The chain could not be read: {failure}.")));
        let files = write_files(self.out.as_deref(), &found, &fork)?;
        if !output.json {
            say(format!("{}\nWrote {} and {}\n", describe(&found), files[0].display(), files[1].display()));
        }
        let names = json!({ "proofFile": files[0].to_string_lossy(), "reportFile": files[1].to_string_lossy() });
        Err(Failure { index: found.first_divergence, ..Failure::from(fork) }.with_details(&found).with_details(&names))
    }
}

/// Saves the proof that a failure carries, if it carries one, and never over another file.
pub fn save_fork_proof(mut failure: Failure, path: &Path) -> Failure {
    if let Some(proof) = ForkProof::of_failure(&failure) {
        let saved = std::fs::File::create_new(path)
            .and_then(|file| serde_json::to_writer(&file, &proof).map_err(Into::into).and_then(|()| file.sync_all()));
        let outcome = match saved.at(path) {
            Ok(()) => format!("; the proof is in {}", path.display()),
            Err(error) => format!("; the proof was not saved ({error}), and --json prints it"),
        };
        failure.message.push_str(&outcome);
    }
    failure
}

fn side(name: &str, token: Option<String>, policy: &Policy) -> Result<Side, Failure> {
    match name.parse() {
        Ok(Location::Directory(path)) if !path.join("checkpoint").is_file() => evidence::side::read(&path, policy),
        Ok(location) => Side::of_log(location, token, policy),
        Err(_) => evidence::side::read(Path::new(name), policy),
    }
}

fn write_files(out: Option<&Path>, found: &Investigation, fork: &equivocation::Fork) -> Result<[PathBuf; 2], Failure> {
    let proof = json::to_text(fork.proof()) + "\n";
    let named = PathBuf::from(format!("fork-{}", hex::encode(&Hash::of(&[proof.as_bytes()]).0[..4])));
    let paths = match out.unwrap_or(&named) {
        file if file.extension().is_some_and(|extension| extension == "json") => {
            [file.to_owned(), file.with_extension("html")]
        }
        directory => [directory.join("proof.json"), directory.join("report.html")],
    };
    let existing = files::optional(files::read(&paths[0], SMALL_FILE_LIMIT))?;
    Code::USAGE.require(existing.is_none_or(|existing| existing == proof.as_bytes()), || {
        format!("{fork}, but {} holds another proof; choose a new --out", paths[0].display())
    })?;
    std::fs::create_dir_all(files::parent(&paths[0])).at(&paths[0])?;
    files::write_durably(&paths[0], proof.as_bytes(), Access::Everyone)?;
    files::write_durably(&paths[1], page(found, fork).as_bytes(), Access::OwnerOnly)?;
    Ok(paths)
}

fn describe(found: &Investigation) -> String {
    let mut lines: Vec<String> = found.summary().iter().map(|(label, value)| format!("{label}: {value}")).collect();
    for (name, branch) in found.branches() {
        lines.push(format!("View {name}: {}", branch.source));
        lines.extend(branch.summary().iter().map(|(label, value)| format!("  {label}: {value}")));
        lines.extend(branch.affected.iter().map(|affected| match &affected.event {
            Some(event) => {
                format!("  Entry {}: event {} of {}, {}", affected.index, event.seq, event.stream, event.event_type)
            }
            None => format!("  Entry {}: {}", affected.index, affected.entry),
        }));
    }
    lines.extend(found.needs.iter().map(|need| format!("Needed: {need}")));
    lines.iter().fold(String::new(), |mut text, line| {
        let _ = writeln!(text, "{}", printable(line));
        text
    })
}
