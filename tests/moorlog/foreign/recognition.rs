//! Which verifier gets a path, and that no flag is ignored.

use std::fs;

use serde_json::json;

use super::chio_export::{Kernel, pinned};
use super::kairo_trail::{CHAIN, Fields, Trail, id};
use super::verify_content;
use crate::support::log::TestLog;
use crate::support::process::moorlog;

#[test]
fn moorlog_evidence_stays_ours_whatever_it_carries() {
    let log = TestLog::running();
    let payload = json!({ "receipt": Kernel(1).receipt(1, &json!({})), "chain": Trail::of(1).saved(Fields::node) });
    let reply = log.write("agent", payload).to_string();
    let package = log.export("agent");
    for (evidence, kind) in [(log.save(&reply), "event"), (package.clone(), "package")] {
        assert_eq!(log.verify(&evidence, "").passes().json()["kind"], kind);
        for flag in
            [pinned().as_str(), "--keys k", "--require-checkpoint-coverage", "--sui-package 0x2", "--save-trail t"]
        {
            log.verify(&evidence, flag).fails_with(2, "usage", flag.split(' ').next().unwrap());
        }
    }
    moorlog("verify /dev/stdin --policy").arg(log.policy()).feed(reply.as_bytes()).passes();
    fs::write(package.join("receipts.ndjson"), "").unwrap();
    log.verify(&package, "").fails(1, "file_list");
}

#[test]
fn a_flag_for_another_format_is_refused() {
    let (receipt, trail) = (Kernel(1).receipt(1, &json!({})).to_string(), Trail::of(1).saved(Fields::rpc).to_string());
    let hash = "00".repeat(32);
    let (digest, head, key) = (format!("--digest {hash}"), format!("--sui-head {hash}"), pinned());
    let moorlog_flags = ["--policy p", "--stream s", &digest, "--file f", "--with-chain"];
    let name = |flag: &str| format!("{} does not apply", flag.split(' ').next().unwrap());
    for flag in moorlog_flags.into_iter().chain([&head, "--sui-package 0x2", "--save-trail t"]) {
        verify_content(&receipt, &format!("{key} {flag}")).fails_with(2, "usage", &name(flag));
    }
    for flag in moorlog_flags.into_iter().chain([&key, "--keys k", "--require-checkpoint-coverage"]) {
        verify_content(&trail, flag).fails_with(2, "usage", &name(flag));
        moorlog("verify --json").arg(id(CHAIN)).args(flag).run().fails_with(2, "usage", &name(flag));
    }
    moorlog("verify --json").arg(id(CHAIN)).run().fails_with(2, "usage", "--sui-graphql");
}

#[test]
fn a_pipe_is_read_when_a_flag_says_whose_it_is() {
    let receipt = Kernel(1).receipt(1, &json!({})).to_string();
    moorlog("verify /dev/stdin").args(&pinned()).feed(receipt.as_bytes()).says(0, "OK: 1 Chio receipt");
}

#[test]
fn a_damaged_file_is_named_with_its_line() {
    let trail = format!("{:#}", Trail::of(1).saved(Fields::node));
    verify_content(trail.replacen("\"events\":", "\"events\"", 1), "").fails_with(2, "unreadable", "malformed JSON");
    moorlog("verify --json no-such-package").args(&pinned()).run().fails_with(2, "unreadable", "no-such-package");
}
