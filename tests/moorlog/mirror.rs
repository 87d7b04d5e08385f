//! Publishing a log as static files.

use std::ffi::OsStr;
use std::fs;

use crate::support::eventually;
use crate::support::files::read;
use crate::support::log::TestLog;
use crate::support::process::{Finished, moorlog};

pub fn mirrored(log: &TestLog, to: &str) {
    log.set("mirror", "to", to);
    log.set("mirror", "interval", "20ms");
}

pub fn wait_for_mirror(log: &TestLog) {
    let line = format!("moorlog_mirror_entries {}\n", log.size());
    eventually("the mirror", || log.http().get("/metrics").text().contains(&line).then_some(()));
}

pub fn on_mirror(log: &TestLog, command: &str, mirror: impl AsRef<OsStr>) -> Finished {
    moorlog(command).args("--json --policy").arg(log.policy()).arg("--log").arg(mirror).run()
}

#[test]
fn a_directory_follows_the_log_and_gets_entries_only_once_they_are_public() {
    let mut log = TestLog::init();
    mirrored(&log, "public");
    let mirror = log.path("log/public");
    let monitor = format!("monitor --once --no-entries --state {}", log.path("monitor").display());
    log.start();
    for numbers in [0..10, 10..20, 20..600] {
        log.fill(numbers);
        wait_for_mirror(&log);
        on_mirror(&log, &monitor, &mirror).passes();
    }
    assert_eq!(read(mirror.join("checkpoint")), log.http().get("/checkpoint").text());
    assert!(!mirror.join("tile/entries").exists() && !mirror.join("tile/0/000.p").exists());

    log.stop();
    log.set("server", "public_entries", true);
    log.start();
    log.write("s", 0);
    wait_for_mirror(&log);
    assert_eq!(on_mirror(&log, "audit", &mirror).passes().json()["checkpoint"]["size"], 602);
    log.verify(&log.export("s"), &format!("--complete --log {}", mirror.display())).passes();
}

#[test]
fn a_mirror_that_was_emptied_is_filled_again() {
    let mut log = TestLog::init();
    mirrored(&log, "public");
    log.set("server", "public_entries", true);
    log.start();
    log.fill(0..600);
    wait_for_mirror(&log);
    fs::rename(log.path("log/public"), log.path("gone")).unwrap();
    log.write("s", 0);
    wait_for_mirror(&log);
    assert_eq!(on_mirror(&log, "audit", log.path("log/public")).passes().json()["checkpoint"]["size"], 602);
}

#[test]
fn the_checkpoint_waits_for_its_tiles_and_another_logs_mirror_is_left_alone() {
    let (mut log, mut other) = (TestLog::init(), TestLog::init());
    let mirror = log.path("public");
    mirrored(&log, mirror.to_str().unwrap());
    log.start();
    wait_for_mirror(&log);
    let first = read(mirror.join("checkpoint"));
    let complains = |log: &TestLog, words| {
        eventually(words, || log.server.as_ref().unwrap().stderr().contains(words).then_some(()));
    };
    fs::create_dir(mirror.join("tile/0/001")).unwrap();
    log.fill(0..600);
    complains(&log, "the mirror is not being updated");
    assert_eq!(read(mirror.join("checkpoint")), first);
    fs::remove_dir(mirror.join("tile/0/001")).unwrap();
    wait_for_mirror(&log);

    mirrored(&other, mirror.to_str().unwrap());
    other.start();
    complains(&other, "not in this log's published history");
    assert_eq!(read(mirror.join("checkpoint")), log.http().get("/checkpoint").text());
    other.stop();
    mirrored(&other, "https://cdn.example");
    other.refuses_to_start("`to`: expected a directory");
}
