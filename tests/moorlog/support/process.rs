//! Running the shipped binary.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_moorlog");

pub struct Moorlog(pub Command);

pub fn moorlog(words: &str) -> Moorlog {
    let mut command = Command::new(PROGRAM);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("MOORLOG_")) {
        command.env_remove(name);
    }
    command.args(words.split_whitespace());
    Moorlog(command)
}

#[derive(Debug)]
pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Moorlog {
    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Self {
        self.0.arg(argument);
        self
    }

    pub fn args(mut self, words: &str) -> Self {
        self.0.args(words.split_whitespace());
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.env(name, value);
        self
    }

    pub fn run(self) -> Finished {
        self.feed(b"")
    }

    pub fn feed(mut self, input: &[u8]) -> Finished {
        let mut child = self.0.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let finished = Finished {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        };
        super::second_opinion::compare(&self.0, &finished);
        finished
    }

    /// Starts a server and waits for its address, or gives how it ended instead.
    pub fn serve(mut self) -> Result<Server, Finished> {
        let errors = tempfile::NamedTempFile::new().unwrap();
        let mut child = self.0.stdout(Stdio::piped()).stderr(File::create(errors.path()).unwrap()).spawn().unwrap();
        let mut stdout = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut stdout).unwrap();
        let url = stdout.trim().split_once("listening on ").map(|(_, url)| url.to_owned());
        let mut server = Server { process: Process(child), url: url.unwrap_or_default(), errors };
        if server.url.is_empty() {
            return Err(Finished {
                status: server.process.0.wait().unwrap().code().unwrap(),
                stdout,
                stderr: server.stderr(),
            });
        }
        Ok(server)
    }
}

impl Finished {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn passes(self) -> Self {
        assert_eq!(self.status, 0, "{self:?}");
        self
    }

    /// For a command run with `--json`. Gives the failure.
    #[track_caller]
    pub fn fails(&self, status: i32, code: &str) -> Value {
        let json = self.json();
        assert_eq!(
            (self.status, &json["ok"], json["failure"]["code"].as_str()),
            (status, &Value::Bool(false), Some(code)),
            "{json}"
        );
        json["failure"].clone()
    }

    #[track_caller]
    pub fn says(&self, status: i32, words: &str) {
        assert!(
            self.status == status && (self.stdout.contains(words) || self.stderr.contains(words)),
            "expected {status} and {words:?}: {self:?}"
        );
    }

    /// The names of the checks in `proven` or `notChecked`.
    pub fn checks(&self, list: &str) -> Vec<String> {
        self.json()[list]
            .as_array()
            .unwrap()
            .iter()
            .map(|finding| finding["check"].as_str().unwrap().to_owned())
            .collect()
    }
}

/// A child that is killed when dropped.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    pub process: Process,
    pub url: String,
    errors: tempfile::NamedTempFile,
}

impl Server {
    pub fn stderr(&self) -> String {
        std::fs::read_to_string(self.errors.path()).unwrap()
    }

    pub fn terminate(mut self) {
        self.process.signal(Signal::TERM);
        assert!(self.process.0.wait().unwrap().success(), "{}", self.stderr());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- {}\n{}", self.url, self.stderr());
        }
    }
}
