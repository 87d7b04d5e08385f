//! An operator who holds every key, and anchors what it likes, when it likes.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use alloy::primitives::{U256, keccak256};
use alloy::sol_types::{SolCall, SolValue};
use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::key::KeyType;
use serde_json::{Value, json};

use crate::anchoring::{rpc_error, rpc_result};
use crate::contract::anchor;
use crate::monitor::publish;
use crate::support::anvil::{Anvil, WALLET, quantity};
use crate::support::files::{read, recompute_manifest, rewrite};
use crate::support::forge::{Forge, START, note_key, time};
use crate::support::log::{ORIGIN, TestLog};
use crate::support::process::{Finished, moorlog};
use crate::support::proxy::Proxy;

pub const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

/// A log with one event at second 1, and its contract. Times are seconds into the forged history.
pub struct Forged {
    pub forge: Forge,
    /// For its directory, policy and clock.
    pub log: TestLog,
    chain: Anvil,
    contract: String,
}

fn deploy(chain: &Anvil, origin: &str) -> String {
    let code = hex::decode(include_str!("../../contracts/compiled/deployer.hex").trim()).unwrap();
    let origin = alloy::primitives::B256::from(moorlog::Hash::of(&[origin.as_bytes()]).0);
    let wallet: alloy::primitives::Address = WALLET.parse().unwrap();
    let receipt = chain.transact(WALLET, None, [code, (origin, wallet, wallet).abi_encode_params()].concat());
    receipt["logs"][0]["address"].as_str().unwrap().to_owned()
}

impl Forged {
    pub fn new() -> Self {
        let (chain, log) = (Anvil::start_with(&format!("--timestamp {START}")), TestLog::init());
        let contract = deploy(&chain, ORIGIN);
        fs::write(log.policy(), format!("{}#anchor eip155:31337:{contract}\n", Forge::policy())).unwrap();
        let mut forged = Self { forge: Forge::new(), log, chain, contract };
        forged.event_at(1);
        forged
    }

    pub fn event_at(&mut self, second: u64) {
        self.forge.event(&json!({ "recordedAt": time(second), "sets": "policy" }));
    }

    /// Anchors the first `size` entries in a block of the time `posted`, and lets that become final.
    pub fn anchor(&self, size: u64, through: u64, posted: u64) {
        let earlier = self.chain.anchors(&self.contract);
        let old = earlier.last().map_or(0, |last| last.size);
        let call = anchor(earlier.len() as u64, START + through, &self.forge.tree, old, size);
        self.chain.rpc("evm_setNextBlockTimestamp", &json!([START + posted]));
        self.chain.transact(WALLET, Some(&self.contract), call.abi_encode());
        self.chain.mine(2);
    }

    pub fn set_clock(&self, second: u64) {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
        self.log.set_clock((START + second).cast_signed() - now.cast_signed());
    }

    pub fn with_chain(&self) -> String {
        format!("--with-chain --rpc {}", self.chain.url)
    }

    /// The stream from `first` on, under a checkpoint of that time.
    fn package(&self, first: usize, issued: u64, range: Option<Value>) -> PathBuf {
        let package = self.log.new_path("");
        self.forge.package(&self.forge.stream("s")[first..], &package);
        let record = self.forge.record_of_checkpoint(&json!({ "issuedAt": time(issued) }));
        fs::write(package.join("checkpoint.json"), record.to_string()).unwrap();
        if let Some(range) = range {
            fs::write(package.join("range.json"), range.to_string()).unwrap();
        }
        recompute_manifest(&package);
        package
    }

    /// Has a witness cosign the package at this time, and the policy require that.
    fn witness(&self, package: &std::path::Path, second: u64) {
        let key = note_key("w", KeyType::Ed25519Cosignature, 9);
        rewrite(self.log.policy(), |policy| {
            policy.replace("quorum none", &format!("witness w {}\nquorum w", key.verifier()))
        });
        rewrite(package.join("checkpoint.json"), |text| {
            let mut record: Value = serde_json::from_str(&text).unwrap();
            let mut checkpoint = Checkpoint::parse(record["note"].as_str().unwrap()).unwrap();
            checkpoint.note.signatures.push(key.sign(&checkpoint, START + second).unwrap());
            record["note"] = checkpoint.to_string().into();
            record.to_string()
        });
        recompute_manifest(package);
    }

    /// The tiles of the log as it is now.
    fn mirror(&self) -> PathBuf {
        let mirror = self.log.new_path("");
        publish(&self.forge.tree, &mirror);
        mirror
    }

    fn complete(&self, package: &std::path::Path, flags: &str) -> Finished {
        self.log.verify(package, &format!("--complete --log {} {} {flags}", self.mirror().display(), self.with_chain()))
    }
}

#[test]
fn anchors_that_a_constructor_planted_under_the_true_code_prove_nothing() {
    let forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    let (chain, package) = (&forged.chain, forged.package(0, 10, None));
    forged.log.verify(&package, &forged.with_chain()).passes();

    let first_anchor: U256 = keccak256(U256::from(4).to_be_bytes::<32>()).into();
    let slots = (0..8).map(U256::from).chain((0..3).map(|word| first_anchor + U256::from(word)));
    let store = |slot: U256| {
        let value = chain.rpc("eth_getStorageAt", &json!([forged.contract, slot, "latest"]));
        format!("7f{}7f{slot:064x}55", &value.as_str().unwrap()[2..])
    };
    let (planting, runtime) =
        (slots.map(store).collect::<String>(), include_str!("../../contracts/compiled/runtime.hex").trim());
    let returning = format!("61{:04x}8061{:04x}5f395ff3", runtime.len() / 2, planting.len() / 2 + 11);
    let receipt = chain.transact(WALLET, None, hex::decode([&planting, &returning, runtime].concat()).unwrap());
    let copy = receipt["contractAddress"].as_str().unwrap();
    assert_eq!(chain.anchors(copy), chain.anchors(&forged.contract));
    rewrite(forged.log.policy(), |policy| policy.replace(&forged.contract, copy));
    forged.log.verify(&package, &forged.with_chain()).says(4, "could be planted");
}

#[test]
fn a_node_that_lacks_the_newest_block_for_a_moment_is_asked_again() {
    let forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    let (node, asked) = (Proxy::to(forged.chain.http.clone()), AtomicUsize::new(0));
    node.handle(move |call| match call.json()["method"].as_str().unwrap() {
        "eth_call" | "eth_getCode" => match asked.fetch_add(1, Ordering::Relaxed) % 4 {
            0 => rpc_error(-32019, "block is out of range"),
            2 => rpc_result(&Value::Null),
            _ => call.forward(),
        },
        _ => call.forward(),
    });
    forged.log.verify(&forged.package(0, 10, None), &format!("--with-chain --rpc {}", node.url)).passes();
}

#[test]
fn no_range_excuses_a_late_anchor_over_the_events_that_make_a_snapshot() {
    let mut forged = Forged::new();
    forged.event_at(10 * DAY);
    forged.anchor(3, 11 * DAY, 11 * DAY);
    let package = forged.package(0, 11 * DAY, None);
    let verify =
        |flags: &str| forged.log.verify(&package, &format!("--from {} {} {flags}", time(DAY), forged.with_chain()));
    verify("").passes();
    assert_eq!(verify(&format!("--at {}", time(DAY))).fails(4, "anchor_late")["seq"], 0);
}

#[test]
fn the_event_that_starts_a_range_must_have_been_anchored_by_then() {
    let mut forged = Forged::new();
    for second in [2, 10 * DAY] {
        forged.event_at(second);
    }
    forged.anchor(4, 11 * DAY, 11 * DAY);
    for first in [0, 1] {
        let package = forged.package(first, 11 * DAY, Some(json!({ "from": time(DAY) })));
        assert_eq!(forged.complete(&package, "").fails(4, "anchor_late")["seq"], 1);
        forged.complete(&package, &format!("--from {}", time(10 * DAY))).passes();
    }
}

#[test]
fn witnesses_do_not_vouch_for_the_date_of_the_event_that_ends_a_range() {
    let mut forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    let complete = |forged: &Forged| {
        let package = forged.package(0, 11 * DAY, None);
        forged.witness(&package, 11 * DAY);
        forged.complete(&package, &format!("--to {}", time(5 * DAY)))
    };
    complete(&forged).passes();
    forged.event_at(10 * DAY);
    assert_eq!(complete(&forged).fails(4, "not_anchored")["seq"], 1);
    forged.anchor(3, 11 * DAY, 11 * DAY);
    complete(&forged).fails(4, "anchor_late");
}

#[test]
fn a_late_anchor_does_not_show_that_a_tail_was_never_cut() {
    let forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    forged.anchor(2, DAY, 10 * DAY);
    let (package, noon) = (forged.package(0, 10, None), format!("--at {}", time(12 * HOUR)));
    let as_of = || forged.complete(&package, "").passes().json()["completeAsOf"].clone();
    assert_eq!(as_of(), time(HOUR - 1).replace(".000", ".999"));
    forged.complete(&package, &noon).fails(4, "anchor_late");
    forged.complete(&package, &format!("{noon} --max-anchor-delay 10d")).passes();

    // Nor does a punctual anchor that follows it.
    forged.anchor(2, 11 * DAY, 11 * DAY);
    assert_eq!(as_of(), time(11 * DAY - 1).replace(".000", ".999"));
    forged.complete(&package, &noon).fails(4, "anchor_late");
}

#[test]
fn a_log_that_supplies_a_proof_accuses_only_with_hashes_that_were_signed_or_anchored() {
    let mut forged = Forged::new();
    let (package, behind) = (forged.package(0, 10, None), forged.mirror());
    let mut other = forged.forge.tree.clone();
    other.0.extend([vec![1], vec![2], vec![3]]);
    forged.forge.tree.0.extend([vec![4], vec![5]]);
    forged.anchor(4, HOUR, HOUR);
    let mirror = forged.mirror();
    let verify =
        |log: &PathBuf| forged.log.verify(&package, &format!("{} --log {}", forged.with_chain(), log.display()));
    verify(&mirror).passes();
    verify(&behind).fails(4, "unreachable");
    let mut tile = fs::read(mirror.join("tile/0/000.p/4")).unwrap();
    tile[100] ^= 1;
    fs::write(mirror.join("tile/0/000.p/4"), tile).unwrap();
    verify(&mirror).fails(4, "unreachable");

    publish(&other, &mirror);
    verify(&mirror).fails(1, "anchor_mismatch");
    rewrite(mirror.join("checkpoint"), |note| note.replace("\u{2014} test.example", "\u{2014} some.example"));
    verify(&mirror).fails(4, "unreachable");
}

#[test]
fn the_next_anchor_is_compared_and_a_log_that_fails_hides_no_mismatch() {
    let mut forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    forged.forge.tree.0.push(vec![1]);
    let package = forged.package(0, 2 * HOUR, None);
    forged.forge.tree.0.splice(2.., [vec![2], vec![3]]);
    forged.anchor(4, 3 * HOUR, 3 * HOUR);
    let verify =
        |package: &PathBuf, flags: &str| forged.log.verify(package, &format!("{} {flags}", forged.with_chain()));
    verify(&package, "").passes();
    verify(&package, &format!("--log {}", forged.mirror().display())).fails(1, "anchor_mismatch");

    let (mut rewritten, empty) = (Forge::new(), tempfile::tempdir().unwrap());
    rewritten.event(&json!({ "eventType": "other" }));
    let package = forged.log.new_path("");
    rewritten.package(&rewritten.stream("s"), &package);
    verify(&package, &format!("--complete --log {}", empty.path().display())).fails(1, "anchor_mismatch");
    let refusing = Proxy::to(forged.chain.http.clone());
    refusing.handle(|_| (403, Vec::new()));
    verify(&package, &format!("--complete --log {}", refusing.url)).fails(1, "anchor_mismatch");
}

#[test]
fn two_views_that_agree_are_still_held_against_the_anchors() {
    let mut forged = Forged::new();
    let small = forged.mirror();
    forged.forge.tree.0.push(vec![1]);
    let large = forged.mirror();
    let investigate = |[a, b]: [&PathBuf; 2], flags: &str| {
        moorlog("fork investigate --json --policy").arg(forged.log.policy()).arg(a).arg(b).args(flags).run()
    };
    assert!(investigate([&large, &small], "").passes().checks("notChecked").contains(&"chain".into()));
    investigate([&large, &small], &forged.with_chain()).fails(4, "not_anchored");
    forged.anchor(2, HOUR, HOUR);
    assert!(investigate([&large, &small], &forged.with_chain()).passes().checks("proven").contains(&"chain".into()));
    let note = forged.log.save(read(large.join("checkpoint")));
    investigate([&note, &note], &forged.with_chain()).fails(4, "undecided");

    let mut other = Forge::new();
    other.event(&json!({ "eventType": "other" }));
    publish(&other.tree, &small);
    other.tree.0.push(vec![1]);
    publish(&other.tree, &large);
    investigate([&large, &small], &forged.with_chain()).fails(1, "anchor_mismatch");
}

#[test]
fn a_node_that_keeps_only_its_newest_state_will_do_unless_its_chain_changes_meanwhile() {
    let forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    let (package, node) = (forged.package(0, 10, None), Proxy::to(forged.chain.http.clone()));
    let verify = || forged.log.verify(&package, &format!("--with-chain --rpc {}", node.url));
    let mut latest = forged.chain.rpc("eth_getBlockByNumber", &json!(["latest", false]));
    let newest = quantity(&latest["number"]);
    node.handle(move |call| match call.json()["method"].as_str().unwrap() {
        "eth_chainId" | "eth_getBlockByNumber" => call.forward(),
        "eth_call" | "eth_getCode" if quantity(&call.json()["params"][1]) == newest => call.forward(),
        _ => rpc_error(-32000, "pruned"),
    });
    verify().passes();

    latest["number"] = json!(format!("{:#x}", newest - 2));
    node.handle(move |call| if call.json()["params"][0] == "finalized" { rpc_result(&latest) } else { call.forward() });
    verify().says(4, "changed while it was read");
}

#[test]
fn a_policy_may_pin_several_logs_chains_and_contracts() {
    let (forged, elsewhere) = (Forged::new(), Anvil::start_with("--chain-id 5"));
    forged.anchor(2, HOUR, HOUR);
    let (package, other_log) = (forged.package(0, 10, None), forged.log.path("other"));
    moorlog("init --origin other.example").arg(&other_log).run().passes();
    let other_key =
        read(other_log.join("policy.txt")).lines().find(|line| line.starts_with("log ")).unwrap().to_owned();
    let (other, unsettled) = (deploy(&forged.chain, "other.example"), deploy(&elsewhere, ORIGIN));
    rewrite(forged.log.policy(), |policy| {
        format!("{other_key}\n{policy}#anchor eip155:31337:{other}\n#anchor eip155:5:{unsettled}\n")
    });
    let verify = |flags: &str| forged.log.verify(&package, &format!("{} {flags}", forged.with_chain()));
    verify("").fails(4, "chain_unavailable");
    let both = format!("--rpc {}", elsewhere.url);
    let twice = format!("{both} {both} --rpc {}", forged.chain.url);
    for flags in [&both, &twice] {
        let open = verify(flags).passes().checks("notChecked");
        assert!(open.contains(&"rpc".into()) && open.contains(&"origin".into()), "{open:?}");
    }

    assert!(!verify(&format!("{both} --origin {ORIGIN}")).passes().checks("notChecked").contains(&"origin".into()));
    forged.log.verify(&package, "--origin other.example").fails(1, "wrong_log");
    forged.log.verify(&package, "--origin unlisted.example").fails(2, "usage");
    let (mirror, watch) = (forged.mirror().display().to_string(), forged.log.path("watch").display().to_string());
    for command in [
        format!("audit --log {mirror}"),
        format!("monitor --once --state {watch} --log {mirror}"),
        format!("fork investigate {mirror} {mirror}"),
    ] {
        let run = |origin: &str| {
            moorlog(&command).args("--json --policy").arg(forged.log.policy()).arg("--origin").arg(origin).run()
        };
        run("other.example").fails(1, "wrong_log");
        run(ORIGIN).passes();
    }
}
