//! Custody, through the shipped binary.

mod commands;
mod forged;
mod manual;
mod routes;
mod servers;
mod source;

use std::path::PathBuf;

use serde_json::Value;

use crate::support::files::{rewrite, sha256};
use crate::support::log::TestLog;
use crate::support::process::{Finished, Moorlog, moorlog};

const STREAM: &str = "_custody:acme:vault";
const ACCOUNT: &str = "/v1/custody/accounts/acme:vault";
const TO: &str = "0x70997970c51812dc3a010c7d01b50e0d17dc79c8";

/// A log with custody on, and the account `acme:vault`.
struct Vault {
    log: TestLog,
}

impl Vault {
    /// With the custodians `c1` to `c3`, of whom two must approve, and a limit of 1000 wei a day.
    fn create(flags: &str) -> Self {
        Self::on(TestLog::init(), flags)
    }

    fn on(mut log: TestLog, flags: &str) -> Self {
        rewrite(log.path("log/moorlog.toml"), |settings| settings + include_str!("../../../config/custody.toml"));
        log.set("log", "max_clock_jump", "30d");
        log.start();
        let vault = Self { log };
        let [_, custodians @ ..] = ["owner", "c1", "c2", "c3"].map(|who| vault.keygen(who));
        vault.does("owner", &format!("create --mode 66 --limits {flags}"));
        vault.does("owner", &format!("custodians add {}", custodians.join(" ")));
        vault.does("owner", "limits add 1000wei --per 24h");
        vault
    }

    fn keygen(&self, who: &str) -> String {
        moorlog("custody keygen").arg(self.log.path(who)).run().passes().stdout.trim().to_owned()
    }

    fn identity(&self, who: &str) -> String {
        moorlog("custody identity").arg(self.log.path(who)).run().passes().stdout.trim().to_owned()
    }

    fn command(&self, url: &str, who: &str, words: &str) -> Moorlog {
        let command = moorlog("custody").args(words).args("--json --account acme:vault --log").arg(url);
        command.arg("--keys").arg(self.log.path(who)).env("MOORLOG_TOKEN", self.log.token())
    }

    fn tries(&self, who: &str, words: &str) -> Finished {
        self.command(self.log.url(), who, words).run()
    }

    #[track_caller]
    fn does(&self, who: &str, words: &str) -> Value {
        self.tries(who, words).passes().json()
    }

    #[track_caller]
    fn is_refused(&self, who: &str, words: &str, reason: &str) {
        let refused = self.tries(who, words);
        refused.fails(2, "custody_refused");
        assert_eq!(refused.json()["reason"], reason);
    }

    #[track_caller]
    fn query(&self, words: &str) -> Value {
        self.log.client(&format!("custody {words} --json")).run().passes().json()
    }

    fn show(&self) -> Value {
        self.query("show --account acme:vault")
    }

    /// Gives the transfer's id. Its intent hash is that of `label`.
    fn send(&self, coins: &str, label: &str) -> String {
        text(&self.does("owner", &sending(coins, label))["transfer"])
    }

    fn approve(&self, id: &str) {
        for who in ["c1", "c2"] {
            self.does(who, &format!("approve {id}"));
        }
    }

    /// Sends, approves and redeems.
    fn redeemed(&self, coins: &str, label: &str) -> String {
        let id = self.send(coins, label);
        self.approve(&id);
        self.does("owner", &redeeming(&id, label));
        id
    }

    fn trail(&self) -> PathBuf {
        self.log.export(STREAM)
    }
}

fn sending(coins: &str, label: &str) -> String {
    format!("send {coins} --to {TO} --intent {}", sha256(label))
}

fn redeeming(id: &str, label: &str) -> String {
    format!("redeem {id} --intent {}", sha256(label))
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}
