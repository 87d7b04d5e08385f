//! The command line, as owners, custodians, recipients and payment signers use it.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use super::*;
use crate::support::files::{copy_directory, read, utf16};
use crate::support::log::DAY;
use crate::support::proxy::Proxy;

#[test]
fn state_and_intent_records_come_back_after_a_crash_and_retention_spares_them() {
    let mut vault = Vault::create("");
    let (paid, open) = (vault.redeemed("600wei", "paid"), vault.send("300wei", "open"));
    vault.does("c1", &format!("approve {open}"));
    let before = vault.show();
    vault.log.kill();
    vault.log.set("retention", "period", "1s");
    vault.log.set("custody", "base_fee", 5);
    vault.log.set_clock(60);
    vault.log.start();

    let record = &vault.query(&format!("intent {}", sha256("paid")))["records"][0];
    assert_eq!((&record["receipt"]["transfer"], &record["receipt"]["policyVersion"]), (&json!(paid), &json!(3)));
    let mut after = vault.show();
    after["position"]["at"] = before["position"]["at"].clone();
    assert_eq!(after, before);
    vault.is_refused("owner", &redeeming(&paid, "paid"), "already_redeemed");
    vault.is_refused("owner", &sending("101wei", "more"), "over_limit");
    let pending = |who| vault.query(&format!("pending {}", vault.identity(who)))["transfers"].as_array().unwrap().len();
    assert_eq!((pending("c1"), pending("c2")), (0, 1));
    assert_eq!(vault.query("show --account acme:vault --seq 3")["limits"][0]["reserved"], "600");
    vault.log.client(&format!("custody intent {}", sha256("open"))).run().says(2, "no receipt has been redeemed");

    vault
        .log
        .http()
        .post(&format!("/v1/streams/{STREAM}/events"), r#"{"eventType":"t","payload":0}"#)
        .is_problem(400, "reserved");
    vault
        .log
        .http()
        .post(&format!("/v1/streams/{STREAM}/erasures"), r#"{"reason":"r","all":true}"#)
        .is_problem(409, "");
    let verified = vault.log.verify(&vault.trail(), "").passes();
    assert!(
        verified.checks("proven").contains(&"custody".into())
            && verified.checks("notChecked").contains(&"source".into())
    );
}

#[test]
fn a_thief_with_the_keyring_is_held_to_the_limit_until_the_owner_vetoes() {
    let vault = Vault::create("");
    copy_directory(&vault.log.path("owner"), &vault.log.path("thief"));
    let changes = ["limits drop", "disable", "create --mode 1", "limits add 999999wei --per 1s"];
    let queued = changes.map(|words| vault.does("thief", words)["seq"].clone());
    let id = text(&vault.does("thief", &sending("1000wei", "all"))["transfer"]);
    vault.is_refused("thief", &format!("approve {id}"), "not_voter");
    vault.log.set_clock(DAY - 600);
    vault.is_refused("thief", &sending("1wei", "more"), "over_limit");
    vault.is_refused("thief", &sending("1WEI", "more"), "over_limit");

    vault.tries("owner", "disable").says(2, "`cancel` and `veto` need no secret");
    vault.does("owner", "cancel --all");
    for change in queued {
        vault.does("owner", &format!("veto {change}"));
    }
    vault.log.set_clock(2 * DAY);
    let account = vault.show();
    assert_eq!((&account["policyVersion"], &account["limits"][0]["remaining"]), (&json!(3), &json!("1000")));
    vault.log.verify(&vault.trail(), "").says(0, "0 of 1 transfer authorised");
}

#[test]
fn changes_apply_after_the_delay_and_a_query_writes_nothing() {
    let vault = Vault::create("--whitelist");
    vault.does("owner", &format!("whitelist add {TO} bc1qother"));
    let removed = vault.identity("c3");
    for words in ["whitelist remove bc1qother", &format!("custodians remove {removed}"), "limits remove wei"] {
        vault.does("owner", words);
    }
    let declined = vault.send("1wei", "a");
    for who in ["c1", "c3"] {
        vault.does(who, &format!("decline {declined}"));
    }
    assert_eq!(vault.query(&format!("transfer {declined} --account acme:vault"))["transfer"]["status"], "declined");
    let tick = || vault.query("tick --account acme:vault")["effects"].as_array().unwrap().len();
    assert_eq!((tick(), vault.show()["queued"].as_array().unwrap().len()), (0, 3));

    vault.log.set_clock(DAY);
    let account = vault.show();
    assert_eq!((&account["whitelist"], &account["limits"]), (&json!({ TO: true, "bc1qother": false }), &json!([])));
    assert_eq!((&account["custodians"][&removed], &account["position"]["seq"]), (&json!(false), &json!(9)));
    assert_eq!((tick(), tick()), (3, 0));
    for list in ["whitelist", "custodians"] {
        vault.does("owner", &format!("{list} drop"));
    }
    vault.log.set_clock(2 * DAY + 60);
    vault.log.client("custody show --account acme:vault").run().says(0, "Custodians: none\nWhitelist: none");
    vault.log.verify(&vault.trail(), "").passes();
}

#[test]
fn a_recipient_claims_with_a_password_that_is_never_printed_or_logged() {
    let vault = Vault::create("--password");
    let recipient = vault.keygen("recipient");
    let sent = vault.does("owner", &format!("send 5wei --to {recipient} --intent {}", sha256("a")));
    let (id, password) = (text(&sent["transfer"]), read(text(&sent["passwordFile"])));
    vault.approve(&id);
    let protected = || vault.query(&format!("transfers {recipient} --role protected"))["transfers"].clone();
    assert_eq!(protected()[0]["transfer"]["status"], "awaiting_claim");
    let confirm = |content: &[u8]| format!("confirm {id} --password-file {}", vault.log.save(content).display());
    vault.tries("recipient", &confirm(b"\n")).says(2, "is empty");
    vault.is_refused("recipient", &confirm(b"guess"), "wrong_password");
    vault.does("recipient", &confirm(&utf16(&password.replace('\n', "\r\n"))));
    assert_eq!(protected(), json!([]));

    vault.does("owner", &redeeming(&id, "a"));
    let signature = "5Vz".repeat(29);
    vault.does(
        "owner",
        &format!("record --intent {} --network solana --chain-id devnet --tx {signature} --to 9WzDXw", sha256("a")),
    );
    let trail = vault.trail();
    assert!(vault.log.verify(&trail, "").passes().checks("notChecked").contains(&"source_recipient".into()));
    let shown = [sent.to_string(), read(trail.join("events.ndjson")), vault.log.server.as_ref().unwrap().stderr()];
    assert!(!shown.concat().contains(password.trim()));
}

#[test]
fn no_one_time_key_is_lost_when_a_request_or_its_answer_is() {
    let vault = Vault::create("");
    let proxy = Proxy::to(vault.log.http());
    for (label, arrives) in [("request lost", false), ("answer lost", true)] {
        proxy.handle(move |call| match (call.path.ends_with("/commands"), arrives) {
            (false, _) => call.forward(),
            (true, true) => (502, call.forward().1),
            (true, false) => (502, Vec::new()),
        });
        vault.command(&proxy.url, "owner", &sending("1wei", label)).run().fails(4, "unreachable");
        assert_eq!(vault.tries("owner", &sending("1wei", label)).json()["reason"] == "duplicate_intent", arrives);
    }
    let id = vault.send("1wei", "after");
    assert_eq!(vault.show()["pool"].as_array().unwrap().len(), 3);

    vault.approve(&id);
    let has_dropped = AtomicBool::new(false);
    proxy.handle(move |call| match call.forward() {
        _ if call.path.ends_with("/commands") && !has_dropped.swap(true, Ordering::Relaxed) => (502, Vec::new()),
        answer => answer,
    });
    vault.command(&proxy.url, "owner", &redeeming(&id, "after")).run().passes();
}

#[test]
fn processes_that_share_a_keyring_neither_pass_a_limit_nor_redeem_twice() {
    let vault = &Vault::create("");
    let at_once = |words: &(dyn Fn(u32) -> String + Sync)| {
        std::thread::scope(|scope| {
            let threads =
                [0, 1, 2, 3, 4].map(|number| scope.spawn(move || vault.tries("owner", &words(number)).json()));
            let mut reasons = threads
                .map(|thread| thread.join().unwrap())
                .map(|answer| answer["reason"].as_str().map_or_else(|| answer["ok"].to_string(), str::to_owned));
            reasons.sort();
            reasons.join(" ")
        })
    };
    assert_eq!(at_once(&|number| sending("400wei", &number.to_string())), "over_limit over_limit over_limit true true");
    let transfer = &vault.show()["pool"][0];
    vault.approve(&text(&transfer["id"]));
    let redeem = format!("redeem {} --intent {}", text(&transfer["id"]), text(&transfer["terms"]["intent"]));
    assert_eq!(at_once(&|_| redeem.clone()), "already_redeemed ".repeat(4) + "true");
    vault.log.verify(&vault.trail(), "").passes();
}

#[test]
fn a_mistake_is_named_and_records_nothing() {
    let mut vault = Vault::create("");
    let size = vault.log.size();
    for (who, words, expected) in [
        ("owner", sending("1.5wei", "a"), "`1.5` is not an amount"),
        ("owner", "limits add 5wei --per 1week".into(), "is not a period"),
        ("owner", "custodians add 1234".into(), "is not an identity"),
        ("owner", "whitelist add 0x70997970C51812dc3A010C7d01b50e0d17dc79C9".into(), "checksum"),
        (
            "owner",
            format!("record --intent {} --network evm --chain-id base --tx 12 --to {TO}", sha256("a")),
            "decimal",
        ),
        ("nobody", "disable".into(), "this is no keyring"),
        ("c1", "disable".into(), "Is this the owner's keyring"),
    ] {
        vault.tries(who, &words).says(2, expected);
    }
    assert_eq!(vault.log.size(), size);
    moorlog("custody keygen").arg(vault.log.path("owner")).run().says(2, "already holds files");

    vault.log.stop();
    vault.log.set("custody", "max_pending", 0);
    vault.log.refuses_to_start("`max_pending` must be from 1");
    vault.log.set("custody", "delay", "0s");
    vault.log.refuses_to_start("`delay`: `0s` is not a period");
}
