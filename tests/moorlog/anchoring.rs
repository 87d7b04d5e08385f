//! The poster on anvil, through time, crashes and a misbehaving chain.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use alloy::sol_types::SolCall;
use moorlog::Timestamp;
use serde_json::{Value, json};

use crate::support::anvil::{Anvil, WALLET, WALLET_KEY, quantity, setPosterCall};
use crate::support::eventually;
use crate::support::files::read;
use crate::support::log::{DAY, TestLog};
use crate::support::process::moorlog;
use crate::support::proxy::{Call, Proxy, Response};
use crate::support::witness::TestWitness;

const API_KEY: &str = "s3cretApiKey";

/// A log that reaches its chain through a proxy.
pub struct Anchored {
    pub log: TestLog,
    pub chain: Anvil,
    pub rpc: Proxy,
    pub contract: String,
    offset: i64,
}

impl Anchored {
    /// It starts at noon, so that no real midnight falls in a test.
    pub fn stopped() -> Self {
        let now = i64::try_from(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs()).unwrap();
        let offset = DAY + DAY / 2 - now % DAY;
        let (chain, log) = (Anvil::start(), TestLog::init_at(offset));
        chain.advance(offset + 2);
        let rpc = Proxy::to(chain.http.clone());
        log.set("log", "max_clock_jump", "10d");
        log.set("anchor", "resend_after", "1s");
        let contract = log.deploy(&chain, &format!("{}/?key={API_KEY}", rpc.url));
        Self { log, chain, rpc, contract, offset }
    }

    pub fn running() -> Self {
        let mut anchored = Self::stopped();
        anchored.log.start();
        anchored
    }

    pub fn advance(&mut self, seconds: i64) {
        self.chain.advance(seconds);
        self.offset += seconds;
        self.log.set_clock(self.offset);
    }

    pub fn anchor_now(&self) -> Value {
        self.chain.mining(|| self.log.client("anchor now --json --timeout 80s").run()).passes().json()["anchor"].clone()
    }

    pub fn with_chain(&self) -> String {
        format!("--with-chain --rpc {}", self.chain.url)
    }

    fn cut(&self) {
        self.log.http().post("/v1/anchors", "").is(202);
    }

    fn status(&self) -> Value {
        self.log.http().get("/v1/anchors").json()["status"].clone()
    }

    #[track_caller]
    fn wait_for_stage(&self, stage: &str) {
        eventually(stage, || (self.status()["next"]["stage"] == stage).then_some(()));
    }

    #[track_caller]
    pub fn wait_for_problem(&self, words: &str) {
        eventually(words, || self.status()["problem"].as_str().filter(|problem| problem.contains(words)).map(drop));
    }

    /// Waits until the contract holds exactly `count` anchors, and the log knows them to be final.
    #[track_caller]
    pub fn settle(&self, count: usize) {
        let settled = || {
            self.chain.anchors(&self.contract).len() >= count
                && self.status()["pending"] == 0
                && self.status()["problem"].is_null()
        };
        self.chain.mining(|| eventually("the anchors", || settled().then_some(())));
        assert_eq!(self.chain.anchors(&self.contract).len(), count);
    }

    fn pending(&self) -> Option<Value> {
        let pool = self.chain.rpc("txpool_content", &json!([]));
        pool["pending"].as_object()?.values().next()?.as_object()?.values().next().cloned()
    }

    fn automine(&self, on: bool) {
        self.chain.rpc("evm_setAutomine", &json!([on]));
    }
}

pub fn rpc_error(code: i64, message: &str) -> Response {
    (200, json!({ "jsonrpc": "2.0", "id": 1, "error": { "code": code, "message": message } }).to_string().into())
}

pub fn rpc_result(result: &Value) -> Response {
    (200, json!({ "jsonrpc": "2.0", "id": 1, "result": result }).to_string().into())
}

fn is_send(call: &Call) -> bool {
    call.json()["method"] == "eth_sendRawTransaction"
}

#[test]
fn thirty_days_with_idle_ones_and_downtime_are_each_anchored_once_and_in_order() {
    let mut anchored = Anchored::running();
    let mut events = Vec::new();
    for day in 1..=30 {
        let is_down = (11..=15).contains(&day);
        if day % 3 != 0 && !is_down {
            events.push(anchored.log.write("s", day)["event"].clone());
        }
        if day == 11 {
            anchored.log.kill();
        }
        anchored.advance(DAY);
        if day == 15 {
            anchored.log.start();
        }
        if !(11..15).contains(&day) {
            eventually("the day's anchor", || (anchored.chain.anchors(&anchored.contract).len() == day).then_some(()));
        }
    }
    anchored.settle(30);
    assert_eq!(anchored.chain.transactions_sent(), 31);

    let anchors = anchored.chain.anchors(&anchored.contract);
    for (day, anchor) in (0..).zip(&anchors) {
        assert_eq!((anchor.through % 86_400, anchor.through), (0, anchors[0].through + day * 86_400));
        for event in &events {
            let recorded_at = event["recordedAt"].as_str().unwrap().parse::<Timestamp>().unwrap();
            assert_eq!(event["index"].as_u64().unwrap() < anchor.size, recorded_at.seconds() < anchor.through);
        }
    }
    anchored.log.verify(&anchored.log.export("s"), &anchored.with_chain()).passes();
    anchored.log.audit(&anchored.with_chain()).says(0, "30 anchors");

    let status = anchored.log.client("anchor status --json").run().passes().json();
    assert_eq!((&status["lastFinal"]["through"], &status["lagSeconds"]), (&json!(anchors[29].through), &json!(0)));
    assert!(
        status["daysOfBalance"].as_u64() > Some(1000) && status["lastFinal"]["transaction"].is_string(),
        "{status}"
    );
    assert!(anchored.log.metric("moorlog_anchor_last_cost_wei") > Some(0.0));
    assert_eq!(anchored.log.metric("moorlog_anchor_stage{stage=\"final\"}"), Some(1.0));
}

#[test]
fn an_anchor_is_done_only_when_final_and_is_sent_again_after_a_reorganisation() {
    let mut anchored = Anchored::running();
    anchored.chain.mine(2);
    let before = anchored.chain.rpc("evm_snapshot", &json!([]));
    anchored.cut();
    anchored.wait_for_stage("included");
    anchored.chain.mine(1);
    anchored.wait_for_stage("safe");

    anchored.rpc.handle(|call| if is_send(call) { rpc_error(-32000, "unavailable") } else { call.forward() });
    assert_eq!(anchored.chain.rpc("evm_revert", &json!([before])), true);
    anchored.wait_for_stage("sent");
    assert!(anchored.chain.anchors(&anchored.contract).is_empty());

    // The tags freeze, as when batches stop, and no number of blocks makes up for that.
    let frozen = anchored.chain.rpc("eth_getBlockByNumber", &json!(["finalized", false]));
    anchored.rpc.handle(move |call| {
        if matches!(call.json()["params"][0].as_str(), Some("safe" | "finalized")) {
            rpc_result(&frozen)
        } else {
            call.forward()
        }
    });
    anchored.advance(60);
    anchored.wait_for_stage("included");
    anchored.chain.mine(50);
    anchored.advance(3 * 3600);
    anchored.wait_for_problem("still not final: it is included");
    anchored.log.client("anchor status --json").run().fails(4, "anchoring_stalled");
    assert_eq!(anchored.log.metric("moorlog_anchor_problem"), Some(1.0));
    anchored.rpc.heal();
    anchored.settle(1);
}

#[test]
fn a_stuck_transaction_is_replaced_up_to_the_cap_and_a_dropped_one_is_sent_again() {
    let mut anchored = Anchored::stopped();
    anchored.log.set("anchor", "max_fee_gwei", 4.0);
    anchored.log.start();
    anchored.automine(false);
    anchored.cut();
    let first = eventually("a transaction", || anchored.pending());
    let second = eventually("a replacement", || anchored.pending().filter(|pending| pending["hash"] != first["hash"]));
    for fee in ["maxFeePerGas", "maxPriorityFeePerGas"] {
        assert!(quantity(&second[fee]) * 10 >= quantity(&first[fee]) * 11);
    }
    anchored.wait_for_problem("raise max_fee_gwei");
    let last = anchored.pending().unwrap();
    assert!(quantity(&last["maxFeePerGas"]) <= 4_000_000_000 && last["nonce"] == first["nonce"]);

    anchored.chain.rpc("anvil_dropAllTransactions", &json!([]));
    assert_eq!(eventually("the same transaction", || anchored.pending())["hash"], last["hash"]);
    anchored.settle(1);
    assert_eq!(anchored.chain.transactions_sent(), 2);
}

#[test]
fn fees_are_read_afresh_and_the_original_may_land_after_its_replacement_was_sent() {
    let anchored = Anchored::running();
    anchored.chain.rpc("anvil_setNextBlockBaseFeePerGas", &json!(["0xba43b7400"]));
    anchored.chain.mine(1);
    anchored.automine(false);
    anchored.cut();
    anchored.wait_for_problem("the base fee is 50000000000");

    let (sent, transactions) = std::sync::mpsc::channel();
    anchored.rpc.handle(move |call| {
        if !is_send(call) {
            return call.forward();
        }
        let _ = sent.send(call.json()["params"].clone());
        rpc_result(&json!(format!("0x{}", "00".repeat(32))))
    });
    anchored.chain.rpc("anvil_setNextBlockBaseFeePerGas", &json!(["0x4c4b40"]));
    anchored.chain.mine(1);
    let original = transactions.recv().unwrap();
    transactions.iter().find(|replacement| *replacement != original).unwrap();
    let hash = anchored.chain.rpc("eth_sendRawTransaction", &original);
    anchored.settle(1);
    assert_eq!(anchored.status()["lastFinal"]["transaction"], hash);
}

#[test]
fn a_kill_at_each_call_to_the_chain_leaves_exactly_one_anchor() {
    let mut anchored = Anchored::running();
    let steps = [
        ("eth_getTransactionCount", false),
        ("eth_estimateGas", false),
        ("eth_sendRawTransaction", false),
        ("eth_sendRawTransaction", true),
        ("eth_getTransactionReceipt", true),
    ];
    for (done, (method, reaches_chain)) in steps.into_iter().enumerate() {
        let (reached, at_step) = std::sync::mpsc::channel();
        anchored.rpc.handle(move |call| {
            if call.json()["method"] != method {
                return call.forward();
            }
            if reaches_chain {
                call.forward();
            }
            // The answer is held back until the log has been killed.
            let (release, released) = std::sync::mpsc::channel::<()>();
            let _ = reached.send(release);
            let _ = released.recv();
            (502, Vec::new())
        });
        anchored.log.write("s", done);
        anchored.cut();
        let release = at_step.recv().unwrap();
        anchored.log.kill();
        drop((release, at_step));
        anchored.rpc.heal();
        anchored.log.start();
        anchored.settle(done + 1);
        assert!(anchored.status()["lastFinal"]["transaction"].is_string(), "{method}");
    }
    assert_eq!(anchored.chain.transactions_sent(), 6);
    anchored.log.audit(&anchored.with_chain()).passes();
}

#[test]
fn throttled_failing_and_lagging_endpoints_never_hold_up_a_write_or_leak_their_key() {
    let mut anchored = Anchored::running();
    anchored.anchor_now();
    let old = anchored.chain.rpc("eth_getBlockByNumber", &json!(["0x3", false]));
    anchored.rpc.handle(move |call| {
        if call.json()["method"] == "eth_getBlockByNumber" { rpc_result(&old) } else { call.forward() }
    });
    anchored.cut();
    anchored.wait_for_problem("");
    anchored.rpc.handle(|call| rpc_error(-32001, &format!("bad key in {}", call.path)));
    anchored.wait_for_problem("bad key in /?key=***");
    anchored.log.write("s", 0);

    let calls = AtomicUsize::new(0);
    anchored.rpc.handle(move |call| match calls.fetch_add(1, Ordering::Relaxed) % 20 {
        0 => (429, Vec::new()),
        10 => rpc_error(-32016, "over rate limit"),
        _ => call.forward(),
    });
    anchored.settle(2);
    assert!(!anchored.log.server.as_ref().unwrap().stderr().contains(API_KEY));

    anchored.rpc.handle(|_| (500, Vec::new()));
    anchored.log.stop();
    anchored.log.set(
        "anchor",
        "rpc",
        [anchored.rpc.url.as_str(), &anchored.chain.url].into_iter().collect::<toml_edit::Array>(),
    );
    anchored.log.start();
    anchored.anchor_now();
    assert_eq!(anchored.chain.transactions_sent(), 4);
}

#[test]
fn nothing_is_signed_for_a_wrong_chain_wrong_code_another_poster_or_an_empty_wallet() {
    let mut anchored = Anchored::stopped();
    let (chain, contract) = (&anchored.chain, anchored.contract.as_str());
    let rpc = &anchored.rpc;
    let lie = |method: &'static str, result: Value| {
        rpc.handle(move |call| if call.json()["method"] == method { rpc_result(&result) } else { call.forward() });
    };
    // Before the start, so that no look at the chain is already past this check.
    lie("eth_chainId", json!("0x2105"));
    anchored.log.start();
    anchored.cut();
    anchored.wait_for_problem("serves chain 8453, not chain 31337");
    lie("eth_getCode", json!("0x6000"));
    anchored.wait_for_problem("not the Moorlog anchor contract");

    let set_poster = |poster: &str| {
        chain.transact(WALLET, Some(contract), setPosterCall { newPoster: poster.parse().unwrap() }.abi_encode())
    };
    set_poster(contract);
    anchored.rpc.heal();
    anchored.wait_for_problem("not this wallet");

    // An L1 fee oracle that always answers ten ether, against a balance of one.
    let oracle = "0x420000000000000000000000000000000000000F";
    chain.rpc("anvil_setCode", &json!([oracle, "0x678ac7230489e8000060005260206000f3"]));
    set_poster(WALLET);
    anchored.wait_for_problem("10000000000000000000 is the L1 data fee; add funds");
    assert!(chain.anchors(contract).is_empty());
    chain.rpc("anvil_setBalance", &json!([WALLET, "0x56bc75e2d63100000"]));
    anchored.settle(1);
}

#[test]
fn a_node_that_has_pruned_its_final_state_will_do() {
    let anchored = Anchored::running();
    let node = anchored.chain.http.clone();
    anchored.rpc.handle(move |call| {
        let request = call.json();
        if !["eth_call", "eth_getCode"].contains(&request["method"].as_str().unwrap()) {
            return call.forward();
        }
        let ask =
            json!({ "jsonrpc": "2.0", "id": 1, "method": "eth_getBlockByNumber", "params": ["finalized", false] });
        let finalized = quantity(&node.post("/", ask.to_string()).json()["result"]["number"]);
        if quantity(&request["params"][1]) <= finalized { rpc_error(-32000, "pruned") } else { call.forward() }
    });
    anchored.log.write("s", 0);
    assert_eq!(anchored.anchor_now()["size"], 2);
}

#[test]
fn an_endpoint_that_takes_no_transaction_is_named_and_not_outbid() {
    let read_only = r#"{"error":{"code":-32601,"message":"read only"}}"#;
    for (status, body, problem) in
        [(503, "", "HTTP status 503"), (403, "", "HTTP status 403"), (200, read_only, "read only")]
    {
        let anchored = Anchored::running();
        let offered = Arc::new(Mutex::new(Vec::new()));
        let record = offered.clone();
        anchored.rpc.handle(move |call| {
            if !is_send(call) {
                return call.forward();
            }
            record.lock().unwrap().push((Instant::now(), call.body.clone()));
            (status, body.into())
        });
        anchored.cut();
        let is_past_resending =
            |offers: &[(Instant, _)]| offers.last().is_some_and(|last| (last.0 - offers[0].0).as_secs() > 2);
        eventually("several offers", || is_past_resending(&offered.lock().unwrap()).then_some(()));
        anchored.wait_for_problem(problem);
        assert!(offered.lock().unwrap().windows(2).all(|pair| pair[0].1 == pair[1].1));
        anchored.rpc.heal();
        anchored.settle(1);
    }
}

#[test]
fn a_chain_that_has_not_reached_the_time_of_a_cut_is_a_problem_only_after_a_minute() {
    let mut anchored = Anchored::running();
    anchored.log.set_clock(anchored.offset + 600);
    let estimates = Arc::new(AtomicUsize::new(0));
    let count = estimates.clone();
    anchored.rpc.handle(move |call| {
        count.fetch_add(usize::from(call.json()["method"] == "eth_estimateGas"), Ordering::Relaxed);
        call.forward()
    });
    anchored.cut();
    eventually("two estimates", || (estimates.load(Ordering::Relaxed) > 1).then_some(()));
    assert_eq!(anchored.status()["problem"], Value::Null);
    anchored.log.set_clock(anchored.offset + 700);
    anchored.wait_for_problem("eth_estimateGas");
    anchored.advance(700);
    anchored.settle(1);
}

#[test]
fn deploy_saves_its_contract_though_the_endpoint_fails_once_it_is_paid_for() {
    let (chain, log) = (Anvil::start(), TestLog::init());
    let (rpc, faults) = (Proxy::to(chain.http.clone()), Mutex::new(vec!["eth_call", "eth_sendRawTransaction"]));
    rpc.handle(move |call| {
        let answer = call.forward();
        faults.lock().unwrap().pop_if(|method| call.json()["method"] == *method).map_or(answer, |_| (504, Vec::new()))
    });
    let contract = log.deploy(&chain, &rpc.url);
    assert!(chain.anchors(&contract).is_empty() && read(log.policy()).contains(&contract));
    assert_eq!(chain.transactions_sent(), 1);
}

#[test]
fn a_stuck_endpoint_does_not_hide_that_anchoring_has_stopped() {
    let anchored = Anchored::running();
    anchored.anchor_now();
    anchored.log.write("s", "never anchored");
    let then = anchored.chain.rpc("eth_getBlockByNumber", &json!(["finalized", false]));
    anchored.chain.advance(7 * DAY);
    anchored.chain.mine(2);
    let stuck = Proxy::to(anchored.chain.http.clone());
    stuck.handle(move |call| if call.json()["params"][0] == "finalized" { rpc_result(&then) } else { call.forward() });
    anchored.log.audit(&format!("{} --rpc {}", anchored.with_chain(), stuck.url)).fails(4, "not_anchored");
}

#[test]
fn a_preconfirmed_receipt_does_not_count() {
    let anchored = Anchored::running();
    anchored.automine(false);
    let receipt = json!({ "status": "0x1", "blockNumber": "0x1", "blockHash": format!("0x{}", "00".repeat(32)), "gasUsed": "0x1", "effectiveGasPrice": "0x1" });
    anchored.rpc.handle(move |call| {
        if call.json()["method"] == "eth_getTransactionReceipt" { rpc_result(&receipt) } else { call.forward() }
    });
    anchored.log.client("anchor now --timeout 2s").run().says(4, "is not final yet");
    anchored.wait_for_stage("sent");
    anchored.settle(1);
    assert!(anchored.status()["lastFinal"]["costWei"].is_null());
}

#[test]
fn only_what_the_quorum_has_cosigned_is_anchored() {
    let (mut anchored, mut witness) = (Anchored::stopped(), TestWitness::running("w"));
    anchored.log.require(&[&witness], 1);
    anchored.log.start();
    anchored.log.write("s", 0);
    witness.kill();
    anchored.log.http().post("/v1/streams/s/events?wait=signed", r#"{"eventType":"t","payload":0}"#).is(202);
    anchored.cut();
    anchored.wait_for_problem("has not met the witness quorum");
    assert_eq!(anchored.chain.transactions_sent(), 1);
    witness.start();
    anchored.settle(1);
}

#[test]
fn deploy_takes_an_encrypted_keystore_and_checks_the_chain_first() {
    let (chain, mut log) = (Anvil::start(), TestLog::init());
    let deploy = || moorlog("anchor deploy --rpc").arg(&chain.url).arg(log.dir());
    deploy().run().says(2, "MOORLOG_ANCHOR_KEY");
    let mistyped = deploy().env("MOORLOG_ANCHOR_KEY", &WALLET_KEY[..60]).run();
    assert!(mistyped.status == 2 && !mistyped.stderr.contains(&WALLET_KEY[2..20]), "{mistyped:?}");

    let keystore = log.path("log/keys/wallet.json");
    fs::write(&keystore, include_str!("data/keystore.json")).unwrap();
    fs::set_permissions(&keystore, fs::Permissions::from_mode(0o600)).unwrap();
    log.set("anchor", "key_file", "keys/wallet.json");
    log.set("anchor", "chain_id", 8453);
    deploy().run().says(2, "MOORLOG_ANCHOR_PASSWORD");
    deploy().env("MOORLOG_ANCHOR_PASSWORD", "wrong").run().says(2, "the password is wrong");
    deploy().env("MOORLOG_ANCHOR_PASSWORD", "test only").run().says(4, "not chain 8453");
    assert_eq!(chain.transactions_sent(), 0);

    log.set("anchor", "chain_id", 31337);
    deploy().env("MOORLOG_ANCHOR_PASSWORD", "test only").run().passes();
    assert!(read(log.policy()).contains("\n#anchor eip155:31337:0x"));
    deploy().run().says(2, "--successor");
    moorlog("serve --listen 127.0.0.1:0").arg(log.dir()).run().says(2, "MOORLOG_ANCHOR_PASSWORD");
    log.start();
}
