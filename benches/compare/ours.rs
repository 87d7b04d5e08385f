//! The shipped binary, on its default settings.

use std::path::PathBuf;
use std::process::Command;
use std::rc::Rc;

use serde_json::Value;
use tempfile::TempDir;

use crate::load::{BATCH, Load, Requests, Run, entry, post};
use crate::process::{Server, scratch, succeed};

pub fn moorlog(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_moorlog"));
    command.args(words.split_whitespace());
    command
}

pub struct Ours {
    pub server: Server,
    directory: TempDir,
    token: String,
    database: Option<String>,
}

impl Ours {
    pub fn start() -> Self {
        Self::start_with("fjall", None, |_| {})
    }

    /// `prepare` is given the log's directory before it is served.
    pub fn start_with(store: &str, database: Option<String>, prepare: impl FnOnce(PathBuf)) -> Self {
        let directory = scratch();
        let mut init = moorlog("init log --origin moorlog.example/log --store");
        init.arg(store).current_dir(&directory).envs(database.iter().map(|url| ("MOORLOG_POSTGRES_URL", url)));
        succeed(&mut init);
        prepare(directory.path().join("log"));
        let token = std::fs::read_to_string(directory.path().join("log/admin.token")).unwrap().trim().into();
        Self { server: serve(&directory, database.as_ref()), directory, token, database }
    }

    pub fn kill_and_start(&mut self) {
        self.server.kill();
        self.server = serve(&self.directory, self.database.as_ref());
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Runs a command that must pass, and gives its JSON.
    pub fn run(&self, words: &str) -> Value {
        let mut command = moorlog(&words.replace("URL", &self.server.url()));
        let output = succeed(command.arg("--json").env("MOORLOG_TOKEN", &self.token).current_dir(&self.directory));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn posts(&self, path: &'static str, body: impl Fn(u64, &mut Vec<u8>) + 'static) -> Requests {
        let headers = format!("Authorization: Bearer {}\r\n", self.token);
        Rc::new(move |number, request| post(request, path, &headers, |request| body(number, request)))
    }

    pub fn write_singly(&self, load: Load) -> Run {
        load.run(self.server.address, &self.posts("/v1/digests", digest_line))
    }

    pub fn write_batches(&self, load: Load) -> Run {
        let lines = |batch, body: &mut Vec<u8>| (0..BATCH).for_each(|item| digest_line(batch * BATCH + item, body));
        load.run(self.server.address, &self.posts("/v1/batch", lines))
    }

    pub fn check_single_proofs(&self, run: &Run) {
        for (number, answer) in &run.samples {
            self.check_proof(*number, serde_json::from_str::<Value>(answer).unwrap()["proof"].as_str().unwrap());
        }
    }

    pub fn check_batch_proofs(&self, run: &Run) {
        for (batch, answer) in &run.samples {
            let item = fastrand::u16(..u16::try_from(BATCH).unwrap());
            let index = &serde_json::from_str::<Value>(answer).unwrap()["indexes"][usize::from(item)];
            let mut proof = ureq::get(format!("{}/v1/proofs/{index}", self.server.url())).call().unwrap();
            self.check_proof(batch * BATCH + u64::from(item), &proof.body_mut().read_to_string().unwrap());
        }
    }

    pub fn check_proof(&self, number: u64, proof: &str) {
        std::fs::write(self.path("sample.tlog-proof"), proof).unwrap();
        self.run(&format!("verify sample.tlog-proof --policy log/policy.txt --digest {}", hex::encode(entry(number))));
    }

    /// The log must hold what was written, after its first key manifest, and nothing else.
    pub fn audit(&self, written: u64) {
        let verdict = self.run("audit --log URL --policy log/policy.txt");
        assert_eq!(verdict["checkpoint"]["size"], written + 1, "{verdict}");
    }
}

fn serve(directory: &TempDir, database: Option<&String>) -> Server {
    let mut serve = moorlog("serve log --listen 127.0.0.1:0");
    Server::start(
        serve.current_dir(directory).envs(database.map(|url| ("MOORLOG_POSTGRES_URL", url))),
        directory.path(),
    )
}

fn digest_line(number: u64, body: &mut Vec<u8>) {
    let mut digits = [0; 64];
    const_hex::encode_to_slice(entry(number), &mut digits).unwrap();
    for part in [&b"{\"digest\":\""[..], &digits, b"\"}\n"] {
        body.extend_from_slice(part);
    }
}
