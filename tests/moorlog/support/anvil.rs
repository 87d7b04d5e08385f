//! A real anvil node, which mines only when it is sent a transaction or told to.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use alloy::primitives::Bytes;
use alloy::sol_types::SolCall;
use serde_json::{Value, json};

use super::http::Http;
use super::process::Process;

/// The first of anvil's published development accounts.
pub const WALLET_KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
pub const WALLET: &str = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";

alloy::sol! {
    #[derive(Debug, PartialEq)]
    struct Anchor { uint64 through; uint64 size; uint64 blockNumber; uint64 blockTime; bytes32 root; bytes32 statement; }
    function anchors(uint256 first, uint256 limit) returns (Anchor[]);
    function anchor(uint256 number, uint64 through, uint64 size, bytes32 root, bytes32 statement, bytes32[] proof);
    function anchorOn(uint16 year, uint8 month, uint8 day) returns (Anchor);
    function isConsistent(uint256 oldSize, bytes32 oldRoot, uint256 newSize, bytes32 newRoot, bytes32[] proof) returns (bool);
    function setPoster(address newPoster);
    function transferOwnership(address newOwner);
    function acceptOwnership();
}

pub struct Anvil {
    _process: Process,
    _cache: tempfile::TempDir,
    pub url: String,
    pub http: Http,
}

impl Anvil {
    pub fn start() -> Self {
        Self::start_with("")
    }

    pub fn start_with(flags: &str) -> Self {
        let packages = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/anvil/node_modules/@foundry-rs"))
            .expect("run `make test`, which installs anvil");
        let program = packages
            .map(|package| package.unwrap().path().join("bin/anvil"))
            .find(|program| program.is_file())
            .unwrap();
        let cache = tempfile::tempdir().unwrap();
        let mut command = Command::new(program);
        command
            .args("--port 0 --slots-in-an-epoch 1 --auto-impersonate".split(' '))
            .args(flags.split_whitespace())
            .arg("--cache-path")
            .arg(cache.path());
        let mut process = Process(command.stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map_while(Result::ok);
        let url = lines.find_map(|line| Some(format!("http://{}", line.strip_prefix("Listening on ")?))).unwrap();
        std::thread::spawn(move || lines.count());
        Self { _process: process, _cache: cache, http: Http::new(&url, None), url }
    }

    pub fn try_rpc(&self, method: &str, params: &Value) -> Result<Value, Value> {
        let mut reply = self
            .http
            .post("", json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string())
            .json();
        if reply.get("error").is_some() { Err(reply["error"].take()) } else { Ok(reply["result"].take()) }
    }

    #[track_caller]
    pub fn rpc(&self, method: &str, params: &Value) -> Value {
        self.try_rpc(method, params).unwrap()
    }

    pub fn mine(&self, blocks: u64) {
        for _ in 0..blocks {
            self.rpc("evm_mine", &json!([]));
        }
    }

    /// Keeps blocks coming while `work` runs.
    pub fn mining<T>(&self, work: impl FnOnce() -> T) -> T {
        struct SetOnDrop<'a>(&'a AtomicBool);
        impl Drop for SetOnDrop<'_> {
            fn drop(&mut self) {
                self.0.store(true, Ordering::Relaxed);
            }
        }
        let done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    self.mine(1);
                    std::thread::sleep(Duration::from_millis(100));
                }
            });
            let _stop = SetOnDrop(&done);
            work()
        })
    }

    pub fn advance(&self, seconds: i64) {
        self.rpc("evm_increaseTime", &json!([seconds]));
        self.mine(1);
    }

    /// Gives the result, or the revert data.
    pub fn call<C: SolCall>(&self, from: &str, contract: &str, call: &C) -> Result<C::Return, String> {
        let output = self.try_rpc(
            "eth_call",
            &json!([{ "from": from, "to": contract, "data": Bytes::from(call.abi_encode()) }, "latest"]),
        );
        let output = output.map_err(|error| error["data"].as_str().unwrap().to_owned())?;
        Ok(C::abi_decode_returns(&output.as_str().unwrap().parse::<Bytes>().unwrap()).unwrap())
    }

    /// Sends a transaction that must succeed, and gives its receipt.
    #[track_caller]
    pub fn transact(&self, from: &str, to: Option<&str>, data: Vec<u8>) -> Value {
        self.rpc("anvil_setBalance", &json!([from, "0xde0b6b3a7640000"]));
        let hash = self.rpc("eth_sendTransaction", &json!([{ "from": from, "to": to, "data": Bytes::from(data) }]));
        let receipt = super::eventually("a receipt", || {
            Some(self.rpc("eth_getTransactionReceipt", &json!([hash]))).filter(|receipt| !receipt.is_null())
        });
        assert_eq!(receipt["status"], "0x1");
        receipt
    }

    pub fn anchors(&self, contract: &str) -> Vec<Anchor> {
        self.call(WALLET, contract, &anchorsCall { first: 0.try_into().unwrap(), limit: 1000.try_into().unwrap() })
            .unwrap()
    }

    pub fn transactions_sent(&self) -> u64 {
        quantity(&self.rpc("eth_getTransactionCount", &json!([WALLET, "latest"])))
    }
}

pub fn quantity(value: &Value) -> u64 {
    u64::from_str_radix(&value.as_str().unwrap()[2..], 16).unwrap()
}
