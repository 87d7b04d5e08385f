//! `moorlog notarize`, and verifying a proof with what lies beside it.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::chio_export::{Export, pinned};
use super::kairo_trail::{Fields, Trail};
use crate::support::files::{read, rewrite, sha256};
use crate::support::log::TestLog;
use crate::support::process::{Finished, Moorlog, moorlog};
use crate::support::proxy::Proxy;
use crate::support::witness::TestWitness;

fn notarize(log: &TestLog, paths: &[&Path], flags: &str) -> Finished {
    paths.iter().fold(log.client("notarize --json").args(flags), Moorlog::arg).run()
}

fn proof_of(path: &Path) -> PathBuf {
    path.with_added_extension("tlog-proof")
}

fn chio_package(log: &TestLog) -> PathBuf {
    let package = log.new_path(".export");
    Export::new(2).write(&package);
    package
}

#[test]
fn files_and_packages_are_witnessed_and_each_pair_verifies() {
    let witness = TestWitness::running("one");
    let log = TestLog::witnessed(&[&witness], 1);
    log.write("agent", 1);
    let (file, chio, own) = (log.save("[not JSON"), chio_package(&log), log.export("agent"));
    let trail = log.save(Trail::of(2).saved(Fields::rpc).to_string());
    let flags = format!("{} --policy {}", pinned(), log.policy().display());
    let report = notarize(&log, &[&file, &chio.join(""), &own, &trail], &flags).passes().json();
    let kinds: Vec<_> = report["notarized"].as_array().unwrap().iter().map(|entry| &entry["verified"]).collect();
    assert_eq!(json!(kinds), json!([null, "chio.package", "package", "kairo.trail"]));
    assert_eq!(report["notarized"][0]["digest"], sha256("[not JSON"));

    let mut names: Vec<_> =
        fs::read_dir(&chio).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    let listing: Vec<_> = names.iter().map(|name| format!("{}  {name}\n", sha256(read(chio.join(name))))).collect();
    assert_eq!(report["notarized"][1]["digest"], sha256(listing.concat()));
    for path in [&file, &chio, &own, &trail] {
        log.verify(&proof_of(path), "").passes().lists("proven", "inclusion quorum");
    }
    moorlog("verify --json").arg(&chio).args(&pinned()).run().passes().lists("notChecked", "notarized");

    // Dropping a receipt and rewriting the manifest fools Chio's checks, and not the proof.
    let mut thinned = Export::new(2);
    thinned.file("receipts").pop();
    thinned.write(&chio);
    moorlog("verify").arg(&chio).args(&pinned()).run().passes();
    log.verify(&proof_of(&chio), "").fails(1, "inclusion");
    rewrite(&file, |text| text + "!");
    log.verify(&proof_of(&file), "").fails(1, "inclusion");

    let moved = log.path("moved");
    fs::rename(&own, &moved).unwrap();
    log.verify(&proof_of(&own), "").fails_with(2, "usage", "--file");
    log.verify(&proof_of(&own), &format!("--file {}", moved.display())).passes();
}

#[test]
fn nothing_is_logged_unless_every_path_is_good() {
    let log = TestLog::running();
    log.write("agent", 1);
    let (file, chio, own, size) = (log.save("text"), chio_package(&log), log.export("agent"), log.size());
    let mut cut = Trail::of(2);
    cut.events.pop();
    let trail = log.save(cut.saved(Fields::rpc).to_string());
    notarize(&log, &[&file, &chio], "").fails_with(2, "usage", "--key");
    notarize(&log, &[&file, &own], "").fails_with(2, "usage", "--policy");
    notarize(&log, &[&file, &trail], "").fails(1, "missing_event");
    notarize(&log, &[&file, &log.path("absent")], "").fails(2, "unreadable");
    notarize(&log, &[&file], &pinned()).fails_with(2, "usage", "--key does not apply");
    notarize(&log, &[&file], "--sui-package 0x2").fails_with(2, "usage", "--sui-package does not apply");
    notarize(&log, &[&file], "--policy absent").fails(2, "unreadable");
    for package in [&chio, &own] {
        rewrite(package.join("README.txt"), |text| text + "!");
    }
    notarize(&log, &[&file, &chio], &pinned()).fails(1, "file_hash");
    notarize(&log, &[&file, &own], &format!("--policy {}", log.policy().display())).fails(1, "file_hash");
    assert_eq!((log.size(), proof_of(&file).exists()), (size, false));

    let kept = notarize(&log, &[&chio, &trail], "--as-is").passes();
    assert_eq!(kept.checks("proven"), ["inclusion"]);
    log.verify(&proof_of(&chio), "").passes();
}

#[test]
fn an_earlier_proof_is_never_replaced() {
    let (log, other) = (TestLog::running(), TestLog::running());
    let file = log.save("first draft");
    let first = notarize(&log, &[&file], "").passes().json();
    let proof = read(proof_of(&file));
    log.fill(0..3);
    assert_eq!(notarize(&log, &[&file], "").passes().json(), first);
    other.fill(0..1);
    notarize(&other, &[&file], "").fails_with(2, "usage", "another log");
    fs::write(&file, "second draft").unwrap();
    notarize(&log, &[&file], "").fails_with(2, "usage", "as it is now");
    assert_eq!(read(proof_of(&file)), proof);
}

#[test]
fn no_proof_is_written_that_would_not_verify() {
    let log = TestLog::running();
    let (file, proxy) = (log.save("text"), Proxy::to(log.http()));
    let through_proxy = || moorlog("notarize --json --log").arg(&proxy.url).arg(&file).run();
    proxy.handle(|call| (202, call.forward().1));
    through_proxy().fails(4, "not_witnessed");
    proxy.handle(|call| call.forward_body(json!({ "digest": sha256("other") }).to_string().as_bytes()));
    through_proxy().fails_with(4, "unreachable", "no proof of this digest");
    let stranger = TestLog::init();
    notarize(&log, &[&file], &format!("--policy {}", stranger.policy().display())).fails(1, "checkpoint_signature");
    assert!(!proof_of(&file).exists());
}
