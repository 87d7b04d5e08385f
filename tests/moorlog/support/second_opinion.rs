//! Holds the TypeScript verifier against the Rust one, on every piece of evidence that these tests make.
//!
//! `make -C web test` builds that verifier, names a file in `MOORLOG_SECOND_OPINION`, and runs the tests. Each
//! comparison adds a line to the file, and `web/test/corpus.js` then requires that they were many and varied.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::Write;
use std::process::Command;

use serde_json::Value;

use super::process::Finished;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/web/dist/node/main.js");

/// The verdict, the code and the place, and all that a pass says about the evidence.
const COMPARED: [&str; 19] = [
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
    "/completeAsOf",
    "/snapshot",
];

/// Called after every run of the shipped binary, while its files and servers still exist.
pub fn compare(command: &Command, finished: &Finished) {
    let Some(tally) = std::env::var_os("MOORLOG_SECOND_OPINION") else { return };
    let arguments: Vec<_> = command.get_args().collect();
    if arguments.first() != Some(&OsStr::new("verify")) || !arguments.contains(&OsStr::new("--json")) {
        return;
    }
    let output = in_typescript(command).output().expect("Node.js runs");
    let (ours, theirs) = (finished.json(), serde_json::from_slice(&output.stdout).unwrap_or(Value::Null));
    let differing: Vec<_> = COMPARED.iter().filter(|field| ours.pointer(field) != theirs.pointer(field)).collect();
    assert!(
        output.status.code() == Some(finished.status) && differing.is_empty(),
        "the verifiers disagree on {differing:?} for {arguments:?}\nRust, exit {}: {ours}\nTypeScript, {}: {theirs}\n{}",
        finished.status,
        output.status,
        String::from_utf8_lossy(&output.stderr),
    );

    let outcome = ours["failure"]["code"].as_str().unwrap_or("ok");
    let mut file = OpenOptions::new().create(true).append(true).open(tally).unwrap();
    file.write_all(format!("{outcome}\n").as_bytes()).unwrap();
}

fn in_typescript(command: &Command) -> Command {
    let mut twin = Command::new("node");
    twin.arg(SCRIPT).args(command.get_args());
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => twin.env(name, value),
            None => twin.env_remove(name),
        };
    }
    if let Some(directory) = command.get_current_dir() {
        twin.current_dir(directory);
    }
    twin
}
