//! `moorlog demo`: the whole path on one machine.

mod anvil;
mod shell;

use std::fmt::Write;
use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use self::anvil::Anvil;
use self::shell::{Shell, quoted};
use crate::anchor::wallet::Wallet;
use crate::cli::listening::listen_address;
use crate::cli::output::say;
use crate::cli::signals::stop_on_signal;
use crate::cli::witness;
use crate::record::Timestamp;
use crate::server::directory::LogDirectory;
use crate::server::service::Service;
use crate::serving::{HttpServer, bind};
use crate::store::Engine;
use crate::support::files::{self, Access, At, FileError, SMALL_FILE_LIMIT};
use crate::support::stop::Stop;
use crate::support::{clock, random};
use crate::tlog::key::VerifierKey;
use crate::verdict::Failure;
use crate::witness::WitnessDirectory;

const ORIGIN: &str = "demo.example/audit";
const STREAM: &str = "agent-7f3a";
const HISTORY: &str = include_str!("history.ndjson");
/// How many events the honest history and the fork share.
const SHARED_EVENTS: usize = 8;
const ANY_PORT: SocketAddr = SocketAddr::V4(std::net::SocketAddrV4::new(std::net::Ipv4Addr::LOCALHOST, 0));

/// Run a log, three witnesses and a local chain, and show the whole path
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  moorlog demo\n  moorlog demo --dir tour --exit")]
pub struct Demo {
    /// Keep the demo's files in this new directory, instead of a temporary one
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Where the log listens. If that is taken, any free port is used
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8440", value_parser = listen_address)]
    listen: SocketAddr,
    /// Stop after the tour, instead of staying up
    #[arg(long)]
    exit: bool,
}

impl Demo {
    pub fn run(self) -> Result<(), Failure> {
        let stop = stop_on_signal()?;
        let scratch = tempfile::Builder::new().prefix("moorlog-demo-").tempdir().at(&std::env::temp_dir())?;
        let root = self.dir.clone().unwrap_or_else(|| scratch.path().join("demo"));
        let root = std::path::absolute(&root).at(&root)?;
        let outcome = Anvil::start(&scratch.path().join("anvil")).and_then(|chain| self.tour(&root, &chain, &stop));
        // Ctrl-C also ends the step under way, whose failure is then no news.
        if outcome.is_err() && stop.sleep(std::time::Duration::from_millis(100)) { Ok(()) } else { outcome }
    }

    fn tour(&self, root: &Path, chain: &Anvil, stop: &Stop) -> Result<(), Failure> {
        heading("1. A log, three witnesses (two must cosign), and a local chain");
        files::create_empty_directory(root)?;
        let (log, key) = LogDirectory::init(
            &root.join("log"),
            ORIGIN,
            None,
            Engine::Fjall,
            Timestamp::from_millis(clock::from_environment().now_millis()),
        )?;
        let program = std::env::current_exe().at(Path::new("moorlog"))?;
        let shell = Shell { program, directory: root.to_owned(), stop: stop.clone(), token: log.admin_token()? };
        write_histories(root)?;
        prepare_fork(root, &log, &shell)?;
        let _witnesses = start_witnesses(root, &log, &key)?;
        add_wallet(root, &log, chain)?;
        shell.show(&format!("anchor deploy log --rpc {}", chain.url), 0)?;
        let service =
            Service::start(&log, bind(self.listen).or_else(|_| bind(ANY_PORT))?, clock::from_environment(), false)?;
        let (url, with_chain) = (format!("http://{}", service.address), format!("--with-chain --rpc {}", chain.url));
        say(format!("The log {ORIGIN} is listening on {url}"));

        heading("2. Record an agent's policy versions and decisions, and anchor them");
        shell.show(&format!("append --log {url} --stream {STREAM} latest-events.ndjson"), 0)?;
        shell.show(&format!("anchor now --log {url}"), 0)?;

        heading("3. Export the history, and verify it with the chain");
        shell.show(&format!("export --log {url} --stream {STREAM} --with-entries --out evidence"), 0)?;
        shell.show(&format!("verify evidence --policy log/policy.txt --complete {with_chain}"), 0)?;

        heading("4. Edit a copy, so that the blocked order looks allowed");
        copy_directory(&root.join("evidence"), &root.join("edited"))?;
        rewrite(&root.join("edited/events.ndjson"), whitewash)?;
        shell.show("verify edited --policy log/policy.txt", 1)?;

        heading("5. Make the same change in a forked log, with the log's real keys");
        say("Every hash and signature in this copy is valid, but no witness has cosigned it:");
        shell.show("verify forked --policy log/policy.txt", 1)?;
        say("\nEven for an auditor who requires no witness, the chain holds the other history:");
        let policy = files::read_text(&log.policy_path(), SMALL_FILE_LIMIT)?;
        write(&root.join("no-witnesses.txt"), &policy.replace("quorum two-of-three", "quorum none"))?;
        shell.show(&format!("verify forked --policy no-witnesses.txt {with_chain}"), 1)?;

        say("\nAnd side by side, the two copies prove the fork to anyone who has the policy:");
        shell.show(&format!("fork investigate evidence forked --policy log/policy.txt {with_chain} --out fork"), 3)?;

        if !self.exit {
            invite(&shell, &url, &with_chain, self.dir.is_some());
            stop.wait();
        }
        Ok(())
    }
}

fn heading(text: &str) {
    say(format!("\n== {text}\n"));
}

fn whitewash(events: &str) -> String {
    events.replace("\"blocked\"", "\"allowed\"")
}

fn write_histories(root: &Path) -> Result<(), FileError> {
    let lines: Vec<_> = HISTORY.split_inclusive('\n').collect();
    let (shared, latest) = lines.split_at(SHARED_EVENTS);
    write(&root.join("first-events.ndjson"), &shared.concat())?;
    write(&root.join("latest-events.ndjson"), &latest.concat())?;
    write(&root.join("forged-events.ndjson"), &whitewash(&latest.concat()))
}

/// Records the shared events, then plays the dishonest operator: copies the log, and gives the copy another ending.
fn prepare_fork(root: &Path, log: &LogDirectory, shell: &Shell) -> Result<(), Failure> {
    let record = |directory: &LogDirectory, file: &str| {
        let service = Service::start(directory, bind(ANY_PORT)?, clock::from_environment(), false)?;
        shell.quietly(&format!("append --log http://{} --stream {STREAM} {file}", service.address)).map(|()| service)
    };
    drop(record(log, "first-events.ndjson")?);
    copy_directory(&root.join("log"), &root.join("forked-log"))?;
    let fork = record(&LogDirectory::open(&root.join("forked-log"))?, "forged-events.ndjson")?;
    shell.quietly(&format!("export --log http://{} --stream {STREAM} --out forked", fork.address))?;
    say(format!("Created the log in {}, with the first {SHARED_EVENTS} events of stream {STREAM}.", root.display()));
    Ok(())
}

fn start_witnesses(root: &Path, log: &LogDirectory, key: &VerifierKey) -> Result<Vec<HttpServer>, Failure> {
    let (mut servers, mut policy) = (Vec::new(), format!("log {key}\n"));
    for name in ["w1", "w2", "w3"] {
        let directory = root.join(name);
        let keys = witness::create(&directory, &format!("{name}.demo.example"), false, None)?;
        WitnessDirectory::open(&directory)?.add_log(ORIGIN, key)?;
        let (_, server) = witness::start(&directory, ANY_PORT)?;
        say(format!("Witness {name} is listening on http://{}", server.address));
        let _ = writeln!(policy, "witness {name} {} http://{}", keys[0], server.address);
        servers.push(server);
    }
    write(&log.policy_path(), &(policy + "group two-of-three 2 w1 w2 w3\nquorum two-of-three\n"))?;
    Ok(servers)
}

fn add_wallet(root: &Path, log: &LogDirectory, chain: &Anvil) -> Result<(), Failure> {
    let key = hex::encode(random::bytes::<32>());
    files::write_durably(&root.join("log/keys/wallet.key"), key.as_bytes(), Access::OwnerOnly)?;
    rewrite(&log.settings_path(), |settings| format!("{settings}\n[anchor]\nkey_file = \"keys/wallet.key\"\n"))?;
    chain.fund(Wallet::from_hex(&key)?.address())
}

fn invite(shell: &Shell, url: &str, with_chain: &str, files_are_kept: bool) {
    say(format!("\nThe web page is at {url}. Its token is in {}.", shell.directory.join("log/admin.token").display()));
    heading("Your turn. Paste this into another terminal:");
    let (programs, directory) = (quoted(files::parent(&shell.program)), quoted(&shell.directory));
    say(format!(
        r#"  cd {directory}
  export PATH={programs}:"$PATH" MOORLOG_TOKEN="$(cat log/admin.token)"
  echo '{{"eventType":"note.added","payload":{{"text":"my first event"}}}}' | moorlog append --log {url} --stream mine
  moorlog anchor now --log {url}
  package="mine-$(date +%s).zip"
  moorlog export --log {url} --stream mine --out "$package"
  moorlog verify "$package" --policy log/policy.txt {with_chain}
  moorlog audit --log {url} --policy log/policy.txt {with_chain}
"#
    ));

    say(format!(
        "Press Ctrl-C to stop everything{}.",
        if files_are_kept { "" } else { " and delete the demo's files" }
    ));
}

fn write(path: &Path, text: &str) -> Result<(), FileError> {
    fs::write(path, text).at(path)
}

fn rewrite(path: &Path, change: impl FnOnce(&str) -> String) -> Result<(), FileError> {
    write(path, &change(&files::read_text(path, SMALL_FILE_LIMIT)?))
}

fn copy_directory(from: &Path, to: &Path) -> Result<(), FileError> {
    files::create_private_directory(to)?;
    for entry in fs::read_dir(from).at(from)? {
        let name = entry.at(from)?.file_name();
        let (source, target) = (from.join(&name), to.join(&name));
        if source.is_dir() {
            copy_directory(&source, &target)?;
        } else {
            fs::copy(&source, &target).map(drop).at(&source)?;
        }
    }
    Ok(())
}
