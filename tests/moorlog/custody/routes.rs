//! The routes, called with commands built from the formulas in docs/custody.md.

use moorlog::internals::tlog::ed25519::SecretKey;
use serde_json::json;

use super::*;
use crate::support::files::mutations;
use crate::support::http::Http;
use crate::support::log::ORIGIN;

fn first_create(account: &str) -> Value {
    let key = SecretKey::from_seed(&[5; 32]);
    let settings = json!({ "mode": 50, "usePassword": false, "useWhitelist": false, "useLimits": false });
    let command = json!({
        "v": 1, "log": ORIGIN, "account": account, "signer": hex::encode(key.public_key().to_bytes()), "nonce": 0,
        "key": { "next": sha256(sha256("1")) },
        "action": { "type": "change", "change": { "type": "create", "settings": settings } },
    });
    let signature = key.sign(&[&b"moorlog.custody.v1\n"[..], &serde_jcs::to_vec(&command).unwrap()].concat());
    json!({ "command": command, "signature": signature })
}

#[test]
fn only_the_exact_signed_command_is_recorded_and_only_once() {
    let vault = Vault::create("");
    let (http, size, signed) = (vault.log.http(), vault.log.size(), first_create("new"));
    let path = "/v1/custody/accounts/new/commands";
    for (what, changed) in mutations(&signed) {
        assert_eq!(http.post(path, changed.to_string()).status, 400, "{what}");
    }
    http.post(&format!("{ACCOUNT}/commands"), signed.to_string()).is_problem(400, "signed for account `new`");
    http.post(path, " ".repeat(140_000)).is_problem(413, "limit");
    http.get("/v1/custody/accounts/new").is_problem(404, "no custody account `new`");
    assert_eq!(vault.log.size(), size);

    let reply = http.post(path, signed.to_string()).is(200);
    vault.log.verify(&vault.log.save(&reply.body), "").passes();
    assert_eq!(http.post(path, format!("{signed:#}")).is(200).json()["event"], reply.json()["event"]);
    assert_eq!(vault.log.size(), size + 1);

    let page = http.get("/v1/custody/accounts?limit=1").is(200).json();
    let next = http.get(&format!("/v1/custody/accounts?cursor={}", text(&page["nextCursor"]))).is(200).json();
    assert_eq!([&page["accounts"][0]["account"], &next["accounts"][0]["account"]], ["acme:vault", "new"]);
    assert_eq!((&next["nextCursor"], vault.query("accounts")["accounts"].as_array().unwrap().len()), (&Value::Null, 2));
}

#[test]
fn one_tenant_can_neither_read_nor_probe_the_accounts_of_another() {
    let vault = Vault::create("");
    let (id, owner, intent) = (vault.redeemed("5wei", "a"), vault.identity("owner"), sha256("a"));
    let holder = |flags: &str| {
        let token = vault.log.client(&format!("token create --json {flags}")).run().passes().json();
        Http::new(vault.log.url(), token["token"].as_str())
    };
    let [acme, other] = ["acme", "other"].map(|name| holder(&format!("--scope read,write --stream _custody:{name}:*")));
    let (reader, anonymous) = (holder("--scope read"), Http::new(vault.log.url(), None));
    for path in [
        ACCOUNT.to_owned(),
        format!("{ACCOUNT}/transfers/{id}"),
        format!("{ACCOUNT}/signers/{owner}"),
        format!("/v1/custody/intents/{intent}?account=acme:vault"),
    ] {
        acme.get(&path).is(200);
        anonymous.get(&path).is_problem(401, "");
        for path in [path.clone(), path.replace("vault", "absent")] {
            other.get(&path).is_problem(403, "may not use stream");
        }
    }
    for route in ["commands", "tick"] {
        for http in [&other, &reader] {
            http.post(&format!("{ACCOUNT}/{route}"), first_create("acme:vault").to_string()).is_problem(403, "");
        }
    }
    for (path, list) in [("accounts".into(), "accounts"), (format!("parties/{owner}/transfers"), "transfers")] {
        let count =
            |http: &Http| http.get(&format!("/v1/custody/{path}")).is(200).json()[list].as_array().unwrap().len();
        assert_eq!((count(&acme), count(&other)), (1, 0));
    }
    acme.get(&format!("/v1/custody/intents/{intent}")).is(200);
    other.get(&format!("/v1/custody/intents/{intent}")).is_problem(404, "no receipt");
}

#[test]
fn with_custody_off_every_route_says_so_and_is_fully_described() {
    let log = TestLog::running();
    let api = log.http().get("/openapi.json").json();
    let routes: Vec<_> =
        api["paths"].as_object().unwrap().iter().filter(|(path, _)| path.contains("custody")).collect();
    assert_eq!(routes.len(), 8);
    for (path, operations) in routes {
        let method = operations.as_object().unwrap().keys().next().unwrap().to_uppercase();
        log.http().send(&method, path, b"{}").unwrap().is_problem(404, "custody is off");
    }
    for reference in api.to_string().split(r##""$ref":"#"##).skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(api.pointer(pointer).is_some(), "{pointer}");
    }
    log.client("custody accounts").run().says(2, "[custody] section");
}
