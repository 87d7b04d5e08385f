//! Input past a limit is refused within a cap on memory.

use std::process::Command;

use crate::saved_files::{exported, zipped};
use crate::support::files::{read, recompute_manifest};
use crate::support::process::{Finished, Moorlog, PROGRAM};

const MOST_KIB: u32 = 400 << 10;

/// Runs a command on the output of the shell command `source`. The cap holds on Linux only.
pub fn capped(source: &str, Moorlog(inner): Moorlog) -> Finished {
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("ulimit -d {MOST_KIB} 2>/dev/null; {source} | \"$@\"")).args(["sh", PROGRAM]);
    shell.args(inner.get_args()).envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
    // Each thread's stack counts.
    Moorlog(shell).env("RAYON_NUM_THREADS", "2").run()
}

#[test]
fn append_stops_reading_endless_input_at_its_first_fault() {
    let (log, _) = exported();
    for (source, cause) in [
        ("yes", "line 1, column 1: malformed JSON"),
        ("cat /dev/zero", "line 1, column 1: malformed JSON"),
        ("(echo [; yes 0,)", "line 2, column 1: expected a JSON object"),
        ("yes '{\"a\":'", "line 1, column 1: the event that starts here is longer than 8388608 bytes"),
    ] {
        capped(source, log.client("append --stream s")).says(2, cause);
    }
}

#[test]
fn endless_evidence_and_an_endless_policy_are_refused() {
    let (log, package) = exported();
    capped("yes", log.command("verify /dev/stdin --policy").arg(log.policy())).says(2, "larger than the limit");
    capped("yes '#'", log.command("verify --policy /dev/stdin").arg(package)).says(2, "larger than the limit");
}

#[test]
fn a_zip_of_too_many_files_is_refused_before_its_whole_list_is_read() {
    let (log, package) = exported();
    let with = |count: usize, length: usize| {
        let names: Vec<_> = (0..count).map(|number| format!("._{number:0length$}")).collect();
        log.verify(&log.save(zipped(&package, "", &names)), "")
    };
    with(248, 8).passes();
    with(249, 8).says(2, "more than 256 files");
    with(300, 10_000).says(2, "its list of files is longer than");
}

#[test]
fn a_package_may_hold_only_so_many_blank_lines() {
    let (log, package) = exported();
    let events = read(package.join("events.ndjson"));
    let with = |count: usize| {
        std::fs::write(package.join("events.ndjson"), format!("\n{events}{}", "\n".repeat(count - 1))).unwrap();
        recompute_manifest(&package);
        log.verify(&package, "")
    };
    with(64 << 10).passes();
    with((64 << 10) + 1).says(1, "more than 65536 bytes of blank lines");
}

#[test]
fn json_of_very_many_small_parts_takes_little_memory() {
    let (log, _) = exported();
    let event = log.save(format!(r#"{{"eventType":"t","payload":[{}0]}}"#, r#"{"":0},"#.repeat(1_000_000)));
    capped("true", log.client("append --stream s").arg(event)).says(2, "past the limit of 1048576");
    let names = (0..5_000_000).map(|number| format!("\"{number:x}\":0,")).collect::<Vec<_>>().concat();
    let reply = log.save(format!("{{{names}\"z\":0}}"));
    capped("true", log.command("verify --policy").arg(log.policy()).arg(reply)).says(2, "larger than the limit");
}
