//! Holds the TypeScript verifier against the Rust one, on every piece of evidence that these tests make.
//!
//! `make -C web test` builds that verifier, names a file in `MOORLOG_SECOND_OPINION`, and runs the tests. Each
//! comparison adds a line to the file, and `web/test/corpus.js` then requires that they were many and varied.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use super::process::{Finished, Process};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/web/test/support/resident.js");

/// The verdict, the code and the place, and all that a pass says about the evidence.
const COMPARED: [&str; 21] = [
    "/ok",
    "/failure/code",
    "/failure/seq",
    "/failure/index",
    "/kind",
    "/log",
    "/checkpoint",
    "/witnessedBy",
    "/anchor",
    "/digest",
    "/stream",
    "/events",
    "/erased",
    "/withheld",
    "/first",
    "/head",
    "/range",
    "/rangeChosenBy",
    "/complete",
    "/completeAsOf",
    "/snapshot",
];

thread_local! {
    static TYPESCRIPT: RefCell<Resident> = RefCell::new(Resident::start());
}

/// Called after every run of the shipped binary, while its files and servers still exist.
pub fn compare(command: &Command, finished: &Finished) {
    let Some(tally) = std::env::var_os("MOORLOG_SECOND_OPINION") else { return };
    let arguments: Vec<_> = command.get_args().collect();
    // Other systems' evidence takes no policy.
    let has = |flag: &str| arguments.contains(&OsStr::new(flag));
    if arguments.first() != Some(&OsStr::new("verify")) || !has("--json") || !has("--policy") {
        return;
    }
    let ours = finished.json();
    let (status, theirs) = TYPESCRIPT.with_borrow_mut(|typescript| typescript.run(command));
    let mut differing: Vec<_> =
        COMPARED.into_iter().filter(|field| ours.pointer(field) != theirs.pointer(field)).collect();
    differing.extend(["proven", "notChecked"].into_iter().filter(|list| checks(&ours[list]) != checks(&theirs[list])));
    assert!(
        status == finished.status && differing.is_empty(),
        "the verifiers disagree on {differing:?} for {arguments:?}\nRust, exit {}: {ours}\nTypeScript, exit {status}: {theirs}",
        finished.status,
    );

    let outcome = ours["failure"]["code"].as_str().unwrap_or("ok");
    let mut file = OpenOptions::new().create(true).append(true).open(tally).unwrap();
    file.write_all(format!("{outcome}\n").as_bytes()).unwrap();
}

fn checks(findings: &Value) -> BTreeSet<Option<&str>> {
    findings.as_array().into_iter().flatten().map(|finding| finding["check"].as_str()).collect()
}

/// The command, kept running for one test. Starting Node.js for each of two thousand runs would take minutes.
struct Resident {
    process: Process,
    answers: BufReader<ChildStdout>,
}

impl Resident {
    fn start() -> Self {
        let mut child = Command::new("node").arg(SCRIPT).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()), process: Process(child) }
    }

    /// Gives the exit status and the verdict.
    fn run(&mut self, command: &Command) -> (i32, Value) {
        let arguments: Vec<_> = command.get_args().map(OsStr::to_string_lossy).collect();
        let environment: BTreeMap<_, _> = command
            .get_envs()
            .filter_map(|(name, value)| Some((name.to_string_lossy(), value?.to_string_lossy())))
            .collect();
        let request = json!({ "args": arguments, "env": environment, "cwd": command.get_current_dir() });
        writeln!(self.process.0.stdin.as_mut().unwrap(), "{request}").unwrap();
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        let (status, verdict) = line.split_once(' ').expect("the TypeScript command answers");
        (status.parse().unwrap(), serde_json::from_str(verdict).unwrap())
    }
}
