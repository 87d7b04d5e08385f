//! A real log in a temporary directory.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::anvil::{Anvil, WALLET_KEY};
use super::files::{copy_directory, read, rewrite};
use super::http::Http;
use super::process::{Finished, Moorlog, Server, moorlog};
use super::witness::TestWitness;

pub const ORIGIN: &str = "test.example/log";
pub const DAY: i64 = 86_400;

pub struct TestLog {
    scratch: TempDir,
    pub server: Option<Server>,
    names: AtomicUsize,
}

impl TestLog {
    pub fn init() -> Self {
        Self::init_at(0)
    }

    /// A log whose clock is this many seconds ahead.
    pub fn init_at(offset: i64) -> Self {
        let log = Self::empty();
        log.set_clock(offset);
        let store = if cfg!(feature = "rocksdb") { "--store rocksdb" } else { "" };
        log.command("init --origin").arg(ORIGIN).args(store).arg(log.dir()).run().passes();
        log
    }

    pub fn on_postgres(url: &str) -> Self {
        let log = Self::empty();
        log.set_clock(0);
        log.command("init --store postgres --origin")
            .arg(ORIGIN)
            .arg(log.dir())
            .env("MOORLOG_POSTGRES_URL", url)
            .run()
            .passes();
        log.set("store", "url", url);
        log
    }

    pub fn empty() -> Self {
        Self { scratch: TempDir::new().unwrap(), server: None, names: AtomicUsize::new(0) }
    }

    pub fn running() -> Self {
        let mut log = Self::init();
        log.start();
        log
    }

    /// A running log whose policy needs `threshold` of the witnesses.
    pub fn witnessed(witnesses: &[&TestWitness], threshold: usize) -> Self {
        let mut log = Self::init();
        log.require(witnesses, threshold);
        log.start();
        log
    }

    /// A stopped log's twin, with the same keys.
    pub fn copy(&self) -> Self {
        let copy = Self::empty();
        copy_directory(&self.dir(), &copy.dir());
        fs::copy(self.path("clock"), copy.path("clock")).unwrap();
        copy
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn new_path(&self, suffix: &str) -> PathBuf {
        self.path(&format!("{}{suffix}", self.names.fetch_add(1, Ordering::Relaxed)))
    }

    pub fn save(&self, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.new_path("");
        fs::write(&path, content).unwrap();
        path
    }

    pub fn dir(&self) -> PathBuf {
        self.path("log")
    }

    pub fn policy(&self) -> PathBuf {
        self.path("log/policy.txt")
    }

    pub fn vkey(&self) -> String {
        read(self.policy()).lines().find_map(|line| line.strip_prefix("log ")).unwrap().to_owned()
    }

    pub fn token(&self) -> String {
        read(self.path("log/admin.token")).trim().to_owned()
    }

    pub fn set(&self, section: &str, key: &str, value: impl Into<toml_edit::Value>) {
        rewrite(self.path("log/moorlog.toml"), |text| {
            let mut settings: toml_edit::DocumentMut = text.parse().unwrap();
            settings.entry(section).or_insert(toml_edit::table())[key] = toml_edit::value(value);
            settings.to_string()
        });
    }

    pub fn set_clock(&self, offset: i64) {
        fs::write(self.path("clock.new"), offset.to_string()).unwrap();
        fs::rename(self.path("clock.new"), self.path("clock")).unwrap();
    }

    pub fn require(&self, witnesses: &[&TestWitness], threshold: usize) {
        let mut lines = vec![format!("log {}", self.vkey())];
        lines.extend(read(self.policy()).lines().filter(|line| line.starts_with("#anchor")).map(str::to_owned));
        let names: Vec<_> = witnesses.iter().map(|witness| witness.name.as_str()).collect();
        for witness in witnesses {
            witness.add_log(&self.vkey());
            lines.push(format!("witness {} {} {}", witness.name, witness.vkeys[0], witness.proxy.url));
        }
        lines.push(format!("group enough {threshold} {}\nquorum enough\n", names.join(" ")));
        fs::write(self.policy(), lines.join("\n")).unwrap();
        // Long enough that a busy test machine does not turn a 200 into a 202.
        self.set("witnesses", "quorum_wait", "40s");
    }

    /// Gives the contract's address.
    pub fn deploy(&self, chain: &Anvil, rpc: &str) -> String {
        self.set("anchor", "poll_interval", "100ms");
        let deployed = chain.mining(|| self.command("anchor deploy --json --rpc").arg(rpc).arg(self.dir()).run());
        deployed.passes().json()["address"].as_str().unwrap().to_owned()
    }

    pub fn command(&self, words: &str) -> Moorlog {
        moorlog(words).env("MOORLOG_CLOCK_OFFSET_FILE", self.path("clock")).env("MOORLOG_ANCHOR_KEY", WALLET_KEY)
    }

    /// A command that talks to the running log.
    pub fn client(&self, words: &str) -> Moorlog {
        let (command, flags) = words.split_at(words.find("--").unwrap_or(words.len()));
        moorlog(command).arg("--log").arg(self.url()).args(flags).env("MOORLOG_TOKEN", self.token())
    }

    pub fn try_start(&mut self, flags: &str) -> Result<(), Finished> {
        self.server = Some(self.command("serve --listen 127.0.0.1:0").args(flags).arg(self.dir()).serve()?);
        Ok(())
    }

    pub fn start(&mut self) {
        self.try_start("").unwrap();
    }

    #[track_caller]
    pub fn refuses_to_start(&mut self, words: &str) {
        self.try_start("").expect_err("it started").says(2, words);
    }

    pub fn stop(&mut self) {
        self.server.take().unwrap().terminate();
    }

    pub fn kill(&mut self) {
        self.server = None;
    }

    pub fn url(&self) -> &str {
        &self.server.as_ref().unwrap().url
    }

    pub fn http(&self) -> Http {
        Http::new(self.url(), Some(&self.token()))
    }

    pub fn size(&self) -> u64 {
        self.http().get("/v1/checkpoints/latest").json()["body"]["size"].as_u64().unwrap()
    }

    /// Gives the reply.
    #[track_caller]
    pub fn write(&self, stream: &str, payload: impl Into<Value>) -> Value {
        let event = json!({ "eventType": "test.event", "payload": payload.into() });
        self.http().post(&format!("/v1/streams/{stream}/events"), event.to_string()).is(200).json()
    }

    /// Records the digests of these numbers.
    pub fn fill(&self, numbers: std::ops::Range<u64>) {
        for chunk in numbers.collect::<Vec<_>>().chunks(10_000) {
            let lines: Vec<_> = chunk.iter().map(|number| format!("{{\"digest\":\"{number:064x}\"}}\n")).collect();
            self.http().post("/v1/batch", lines.concat()).is(200);
        }
    }

    pub fn export(&self, stream: &str) -> PathBuf {
        let package = self.new_path("");
        self.client("export --stream").arg(stream).arg("--out").arg(&package).run().passes();
        package
    }

    pub fn verify(&self, evidence: &Path, flags: &str) -> Finished {
        moorlog("verify --json --policy").arg(self.policy()).arg(evidence).args(flags).run()
    }

    pub fn audit(&self, flags: &str) -> Finished {
        self.client("audit --json --policy").arg(self.policy()).args(flags).run()
    }

    pub fn metric(&self, name: &str) -> Option<f64> {
        self.http()
            .get("/metrics")
            .is(200)
            .text()
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }
}
