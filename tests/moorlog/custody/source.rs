//! `--source-rpc`, against anvil.

use serde_json::json;

use super::*;
use crate::support::anvil::{Anvil, WALLET};
use crate::support::eventually;
use crate::support::proxy::Proxy;

const TOKEN: &str = "0x00000000000000000000000000000000000000aa";
const OTHER: &str = "0x00000000000000000000000000000000000000bb";

/// `Transfer(caller, to, amount)` for the arguments of a call to `transfer`, as a token emits it.
fn token_code() -> String {
    let event = alloy::primitives::keccak256("Transfer(address,address,uint256)");
    format!("0x602435600052600435337f{}60206000a300", hex::encode(event))
}

fn token_call(token: &str, to: &str, amount: u64) -> Value {
    json!({ "to": token, "data": format!("0xa9059cbb{:0>64}{amount:064x}", &to[2..]) })
}

fn mined(chain: &Anvil, mut transaction: Value) -> String {
    (transaction["from"], transaction["gas"]) = (json!(WALLET), json!("0x20000"));
    let hash = chain.rpc("eth_sendTransaction", &json!([transaction]));
    eventually("a receipt", || chain.rpc("eth_getTransactionReceipt", &json!([hash])).as_object().map(drop));
    text(&hash)
}

fn record(vault: &Vault, coins: &str, hash: &str, chain: &str) {
    vault.redeemed(coins, hash);
    vault.does("owner", &format!("record --intent {} --tx {hash} --to {TO} {chain}", sha256(hash)));
}

const ANVIL: &str = "--network evm --chain-id 31337";

fn chain_with_tokens() -> Anvil {
    let chain = Anvil::start();
    for address in [TOKEN, OTHER] {
        chain.rpc("anvil_setCode", &json!([address, token_code()]));
    }
    chain
}

#[test]
fn payments_are_confirmed_and_those_that_cannot_be_are_listed() {
    let (vault, chain) = (Vault::create(""), chain_with_tokens());
    record(&vault, "5wei", &mined(&chain, json!({ "to": TO, "value": "0x5" })), ANVIL);
    record(&vault, &format!("7erc20:{TOKEN}"), &mined(&chain, token_call(TOKEN, TO, 7)), ANVIL);
    record(&vault, "7usdc", &mined(&chain, token_call(TOKEN, TO, 7)), ANVIL);
    let (intent, address) = (sha256("on Bitcoin"), "bc1qexample");
    let id = text(&vault.does("owner", &format!("send 5sat --to {address} --intent {intent}"))["transfer"]);
    vault.approve(&id);
    vault.does("owner", &redeeming(&id, "on Bitcoin"));
    vault.does(
        "owner",
        &format!("record --intent {intent} --tx {intent} --to {address} --network bitcoin --chain-id main"),
    );
    let (trail, urls) = (vault.trail(), vault.log.save(format!("# anvil\r\n{}\r\n", chain.url)));
    let verified = vault.log.verify(&trail, &format!("--source-rpc-file {}", urls.display()));
    for words in ["2 recorded transactions succeeded", "neither `wei`", "only EVM"] {
        verified.says(0, words);
    }
    let lagging = Anvil::start();
    vault
        .log
        .verify(&trail, &format!("--source-rpc {} --source-rpc {}", chain.url, lagging.url))
        .fails(4, "source_unavailable");
    let offline = vault.log.verify(&trail, "").passes();
    assert!(!offline.checks("proven").contains(&"source".into()));
    assert_eq!(offline.checks("notChecked").iter().filter(|check| *check == "source").count(), 4);
}

#[test]
fn a_transaction_that_is_not_the_authorised_payment_fails() {
    let (chain, tokens) = (chain_with_tokens(), format!("7erc20:{TOKEN}"));
    let mut with_value = token_call(TOKEN, TO, 7);
    with_value["value"] = json!("0x9");
    let fails = |coins: &str, transaction: Value, words: &str| {
        let vault = Vault::create("");
        record(&vault, coins, &mined(&chain, transaction), ANVIL);
        let failure =
            vault.log.verify(&vault.trail(), &format!("--source-rpc {}", chain.url)).fails(1, "source_mismatch");
        assert!(failure["seq"] == 7 && text(&failure["message"]).contains(words), "{failure}");
    };
    fails("5wei", json!({ "to": TO, "value": "0x6" }), "destination 6, and 5 wei");
    fails("5wei", json!({ "to": WALLET, "value": "0x5" }), "destination 0,");
    fails("5wei", json!({ "to": WALLET, "value": "0x5", "data": "0x00" }), "destination 0,");
    fails(&tokens, token_call(TOKEN, TO, 8), "destination 8,");
    fails(&tokens, token_call(TOKEN, WALLET, 7), "destination 0,");
    fails(&tokens, token_call(OTHER, TO, 7), "destination 0,");
    fails(&tokens, with_value, "also moved 9 wei");
    chain.rpc("anvil_setCode", &json!([TO, "0x60006000fd"]));
    fails("5wei", json!({ "to": TO, "value": "0x5" }), "it failed");
}

#[test]
fn a_node_without_old_state_can_tell_a_plain_payment_to_another_address() {
    let (vault, chain) = (Vault::create(""), Anvil::start());
    record(&vault, "5wei", &mined(&chain, json!({ "to": OTHER, "value": "0x5" })), ANVIL);
    let pruned = Proxy::to(chain.http.clone());
    pruned.handle(|call| if call.json()["method"] == "eth_getCode" { (404, Vec::new()) } else { call.forward() });
    vault.log.verify(&vault.trail(), &format!("--source-rpc {}", pruned.url)).fails(1, "source_mismatch");
}

#[test]
fn an_endpoint_that_cannot_tell_gives_no_verdict_and_its_key_is_not_shown() {
    let (vault, chain) = (Vault::create(""), Anvil::start());
    record(&vault, "5wei", &sha256("never sent"), ANVIL);
    let trail = vault.trail();
    vault.log.verify(&trail, &format!("--source-rpc {}", chain.url)).fails(4, "source_unavailable");

    let proxy = Proxy::to(chain.http.clone());
    proxy.handle(|call| {
        (200, json!({ "error": { "code": 1, "message": format!("bad key {}", call.path) } }).to_string().into())
    });
    let refused = vault.log.verify(&trail, &format!("--source-rpc {}/SECRETKEY", proxy.url));
    assert!(!refused.fails(4, "source_unavailable").to_string().contains("SECRETKEY"));

    vault.log.write("plain", 1);
    let reply = vault.log.save(vault.log.write("plain", 1).to_string());
    vault.log.verify(&reply, &format!("--source-rpc {}", chain.url)).fails(2, "usage");
    vault.log.verify(&vault.log.export("plain"), &format!("--source-rpc {}", chain.url)).fails(2, "usage");
    vault.log.verify(&trail, &format!("--source-rpc-file {}", vault.log.save("\n").display())).says(2, "holds no URL");
}

#[test]
fn a_payment_that_its_signer_puts_out_of_sight_is_unfinished_and_hides_no_later_mismatch() {
    let chain = chain_with_tokens();
    for (hash, network, words) in [
        (mined(&chain, token_call(OTHER, TO, 5)), ANVIL, "calls a contract"),
        (mined(&chain, json!({ "to": OTHER, "value": "0x5" })), ANVIL, "calls a contract"),
        (sha256("on Base"), "--network evm --chain-id 8453", "no --source-rpc serves"),
        (sha256("on Bitcoin"), "--network bitcoin --chain-id 31337", "only EVM"),
        (sha256("never sent"), ANVIL, "knows of no block"),
    ] {
        let vault = Vault::create("");
        let verify = || vault.log.verify(&vault.trail(), &format!("--source-rpc {}", chain.url));
        record(&vault, "5wei", &hash, network);
        assert!(text(&verify().fails(4, "source_unavailable")["message"]).contains(words), "{words}");
        record(&vault, "5wei", &mined(&chain, json!({ "to": TO, "value": "0x6" })), ANVIL);
        verify().fails(1, "source_mismatch");
    }
}

#[test]
fn a_payment_that_came_before_its_receipt_fails() {
    let (vault, chain) = (Vault::create(""), Anvil::start());
    let hash = mined(&chain, json!({ "to": TO, "value": "0x5" }));
    vault.log.set_clock(600);
    record(&vault, "5wei", &hash, ANVIL);
    let verified = vault.log.verify(&vault.trail(), &format!("--source-rpc {}", chain.url));
    assert!(text(&verified.fails(1, "source_mismatch")["message"]).contains("before its receipt was redeemed"));
}
