//! `verify --with-chain` and `audit --with-chain`: contradicted (1), unfinished (4) and confirmed (0).

use std::fs;

use alloy::sol_types::SolCall;
use moorlog::Timestamp;
use moorlog::internals::tlog::prove::Subtrees;
use serde_json::json;

use crate::anchoring::{Anchored, rpc_result};
use crate::contract::anchor;
use crate::support::anvil::{Anvil, WALLET};
use crate::support::files::{read, recompute_manifest, rewrite, sha256};
use crate::support::forge::{Forge, time};
use crate::support::log::{DAY, TestLog};
use crate::support::process::moorlog;
use crate::support::witness::TestWitness;

/// A twin of the stopped log that anchors nothing.
pub fn fork_of(anchored: &Anchored) -> TestLog {
    let mut fork = anchored.log.copy();
    rewrite(fork.path("log/moorlog.toml"), |settings| settings.replace("\ncontract =", "\n# contract ="));
    fork.start();
    fork
}

#[test]
fn the_whole_path_from_a_write_to_the_block_that_it_existed_by() {
    let (mut anchored, [w1, w2, w3]) = (Anchored::stopped(), &TestWitness::three());
    anchored.log.require(&[w1, w2, w3], 2);
    anchored.log.start();
    let (log, with_chain) = (&anchored.log, anchored.with_chain());
    log.client("append --stream s").feed(include_bytes!("../../src/cli/operator/demo/history.ndjson")).passes();
    let (early, reply) = (log.export("s"), log.save(log.write("t", 0).to_string()));
    let digest = log.save(log.http().post("/v1/digests", json!({ "digest": sha256("x") }).to_string()).body);
    log.verify(&early, &with_chain).fails(4, "not_anchored");
    log.audit(&with_chain).fails(4, "not_anchored");

    let anchor = anchored.anchor_now();
    log.fill(0..300);
    let package = log.export("s");
    let verified = log.verify(&package, &with_chain).passes();
    assert_eq!(
        ["blockNumber", "root", "through"].map(|field| verified.json()["anchor"][field].clone()),
        ["blockNumber", "root", "through"].map(|field| anchor[field].clone())
    );
    assert!(
        verified.checks("proven").contains(&"chain".into()) && verified.checks("proven").contains(&"quorum".into())
    );
    assert!(log.audit(&with_chain).passes().checks("notChecked").contains(&"unanchored".into()));
    log.verify(&digest, &with_chain).passes();

    // Evidence that is older than its anchor needs the log for the proof between them.
    for evidence in [&early, &reply] {
        log.verify(evidence, &with_chain).fails(4, "not_anchored");
        log.verify(evidence, &format!("{with_chain} --log {}", log.url())).passes();
    }
    log.write("s", "too new");
    assert_eq!(log.verify(&log.export("s"), &with_chain).fails(4, "not_anchored")["seq"], 12);
    anchored.anchor_now();
    assert!(log.verify(&package, &with_chain).passes().checks("notChecked").contains(&"later_anchors".into()));

    fs::write(package.join("anchor-proofs.ndjson"), "").unwrap();
    recompute_manifest(&package);
    log.verify(&package, &with_chain).says(4, "holds no proof that it extends the anchor");
}

#[test]
fn a_history_rewritten_with_the_real_keys_passes_offline_and_fails_with_the_chain() {
    let mut anchored = Anchored::stopped();
    let forks = [(); 4].map(|()| fork_of(&anchored));
    anchored.log.start();
    let (log, with_chain) = (&anchored.log, anchored.with_chain());
    let [same_size, padded, shorter, postdated] = &forks;
    for (log, payloads) in [
        (log, ["a", "blocked"].as_slice()),
        (same_size, &["a", "allowed"]),
        (padded, &["a", "allowed", "b"]),
        (shorter, &["a"]),
    ] {
        for payload in payloads {
            log.write("s", *payload);
        }
    }
    anchored.anchor_now();
    postdated.write("s", "a");

    for (fork, code) in [(same_size, "anchor_mismatch"), (padded, "backdated"), (postdated, "backdated")] {
        let package = fork.export("s");
        log.verify(&package, "").passes();
        log.verify(&package, &with_chain).fails(1, code);
        fork.audit("").passes();
        fork.audit(&with_chain).fails(1, code);
    }
    assert_eq!(log.verify(&padded.export("s"), &with_chain).json()["failure"]["seq"], 2);
    same_size.fill(0..9);
    log.verify(&same_size.export("s"), &with_chain).fails(1, "anchor_mismatch");
    log.verify(&shorter.export("s"), &with_chain).fails(4, "not_anchored");
    log.verify(&shorter.export("s"), &format!("{with_chain} --log {}", log.url())).fails(1, "anchor_mismatch");
    shorter.audit(&with_chain).says(4, "stale copy");
}

#[test]
fn a_checkpoint_that_is_dated_on_the_wrong_side_of_an_anchor_fails() {
    let (chain, log, mut forge) = (Anvil::start(), TestLog::init(), Forge::new());
    let contract = log.deploy(&chain, &chain.url);
    forge.event(&json!({}));
    forge.tree.0.push(vec![0; 32]);
    let through = time(500).parse::<Timestamp>().unwrap().seconds();
    chain.transact(WALLET, Some(&contract), anchor(0, through, &forge.tree, 0, 2).abi_encode());
    chain.mine(2);
    fs::write(log.policy(), format!("{}#anchor eip155:31337:{contract}\n", Forge::policy())).unwrap();
    let verify = |issued_at: u64| {
        let package = log.new_path("");
        forge.package(&forge.stream("s"), &package);
        fs::write(
            package.join("checkpoint.json"),
            forge.record_of_checkpoint(&json!({ "issuedAt": time(issued_at) })).to_string(),
        )
        .unwrap();
        recompute_manifest(&package);
        log.verify(&package, &format!("--with-chain --rpc {} --max-anchor-delay 90years", chain.url))
    };
    verify(500).passes();
    verify(499).fails(1, "backdated");
}

#[test]
fn a_late_anchor_proves_only_its_own_time() {
    let mut anchored = Anchored::running();
    anchored.log.write("s", 0);
    anchored.log.stop();
    anchored.advance(3 * DAY);
    anchored.log.start();
    anchored.settle(3);
    let (package, with_chain) = (anchored.log.export("s"), anchored.with_chain());
    assert_eq!(anchored.log.verify(&package, &with_chain).fails(4, "anchor_late")["seq"], 0);
    anchored.log.audit(&with_chain).fails(4, "anchor_late");
    let lenient = format!("{with_chain} --max-anchor-delay 73h");
    anchored.log.verify(&package, &lenient).passes();
    anchored.log.audit(&lenient).passes();

    anchored.rpc.handle(|_| (500, Vec::new()));
    anchored.log.write("s", 1);
    anchored.advance(4 * DAY);
    anchored.chain.mine(2);
    anchored.log.audit(&lenient).says(4, "still not anchored");
}

#[test]
fn a_chain_that_cannot_be_trusted_is_never_a_pass_or_an_accusation() {
    let mut anchored = Anchored::running();
    anchored.log.write("s", 0);
    anchored.chain.mine(2);
    let before = anchored.chain.rpc("eth_getBlockByNumber", &json!(["latest", false]));
    anchored.log.http().post("/v1/anchors", "").is(202);
    crate::support::eventually("inclusion", || (anchored.chain.anchors(&anchored.contract).len() == 1).then_some(()));
    let package = anchored.log.export("s");
    anchored.log.stop();
    let (log, rpc, direct) = (&anchored.log, &anchored.rpc, anchored.with_chain());
    log.verify(&package, &direct).fails(4, "not_anchored");
    assert!(
        log.verify(&package, &format!("{direct} --finality latest"))
            .passes()
            .checks("notChecked")
            .contains(&"finality".into())
    );
    anchored.chain.mine(2);

    let (proxied, both) = (format!("--with-chain --rpc {}", rpc.url), format!("{direct} --rpc {}", rpc.url));
    rpc.heal();
    assert!(!log.verify(&package, &both).passes().checks("notChecked").contains(&"rpc".into()));
    moorlog("verify --with-chain --policy").arg(log.policy()).arg(&package).env("MOORLOG_RPC", &rpc.url).run().passes();

    for (method, result, flags, words) in [
        ("eth_chainId", json!("0x1"), &proxied, "serves chain 1, not chain 31337"),
        ("eth_chainId", json!("0x1"), &both, "serves chain 1, not chain 31337"),
        ("eth_getCode", json!("0x6000"), &proxied, "not the Moorlog anchor contract"),
        ("eth_getCode", json!("0x"), &proxied, "no contract"),
        ("eth_call", json!("0x"), &proxied, "makes no sense"),
        ("eth_getBlockByNumber", json!(null), &proxied, "makes no sense"),
        ("eth_getBlockByNumber", before, &both, "disagree"),
    ] {
        rpc.handle(move |call| if call.json()["method"] == method { rpc_result(&result) } else { call.forward() });
        let outcome = log.verify(&package, flags);
        outcome.fails(4, "chain_unavailable");
        outcome.says(4, words);
    }
    rpc.handle(|_| (502, Vec::new()));
    log.verify(&package, &proxied).fails(4, "chain_unavailable");

    let (policy, stranger) = (read(log.policy()), log.path("stranger"));
    moorlog("init --origin stranger.example").arg(&stranger).run().passes();
    let deployed =
        log.command("anchor deploy --json --rpc").arg(&anchored.chain.url).arg(&stranger).run().passes().json();
    fs::write(log.policy(), policy.replace(&anchored.contract, deployed["address"].as_str().unwrap())).unwrap();
    log.verify(&package, &direct).says(4, "serves another log");
    fs::write(log.policy(), policy.replace("#anchor", "# anchor")).unwrap();
    log.verify(&package, &direct).fails(2, "usage");

    fs::write(log.policy(), policy).unwrap();
    rewrite(package.join("events.ndjson"), |events| events.replace("\"payload\":0", "\"payload\":1"));
    log.verify(&package, &proxied).fails(1, "payload_hash");
}

#[test]
fn a_stolen_poster_key_is_recovered_from_with_a_successor_contract() {
    let mut anchored = Anchored::running();
    anchored.log.write("s", "before the theft");
    let honest = anchored.anchor_now();

    // The thief can only extend the last anchor, but may extend it with anything.
    let bundle = anchored.log.http().get("/tile/entries/000.p/2").body;
    let mut entries = crate::support::forge::Tree(bundle.chunks(66).map(|entry| entry[2..].to_vec()).collect());
    assert_eq!(json!(entries.head(2).unwrap().root), honest["root"]);
    entries.0.push(b"the thief's".to_vec());
    anchored.advance(10);
    let poison = anchor(1, honest["through"].as_u64().unwrap() + 5, &entries, 2, 3);
    anchored.chain.transact(WALLET, Some(&anchored.contract), poison.abi_encode());
    anchored.log.write("s", "after the theft");
    anchored.log.http().post("/v1/anchors", "").is(202);
    anchored.wait_for_problem("anchor 1, through");

    anchored.log.stop();
    anchored.advance(10);
    anchored.chain.mining(|| anchored.log.command("anchor deploy --successor").arg(anchored.log.dir()).run()).passes();
    anchored.log.refuses_to_start("first=1");
    let uninformed = anchored.log.save(crate::support::files::read(anchored.log.policy()));
    rewrite(anchored.log.policy(), |policy| {
        policy.replace(&anchored.contract, &format!("{} first=1", anchored.contract))
    });
    anchored.log.start();
    anchored.anchor_now();
    let (log, with_chain) = (&anchored.log, anchored.with_chain());
    assert_eq!(
        crate::support::process::moorlog("verify --policy")
            .arg(uninformed)
            .arg(log.export("s"))
            .args(&with_chain)
            .run()
            .status,
        1
    );
    assert!(
        log.verify(&log.export("s"), &with_chain).passes().checks("notChecked").contains(&"disowned_anchors".into())
    );
    log.audit(&with_chain).says(0, "2 anchors");
}
