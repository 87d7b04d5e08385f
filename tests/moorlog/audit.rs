//! `audit` against a server whose answers are damaged, one at a time.

use serde_json::{Value, json};

use crate::support::forge::{Forge, merged};
use crate::support::log::TestLog;
use crate::support::process::{Finished, moorlog};
use crate::support::proxy::Proxy;

fn filled() -> (TestLog, Proxy) {
    let log = TestLog::running();
    log.write("s", 0);
    log.fill(0..300);
    log.fill(300..600);
    let proxy = Proxy::to(log.http());
    (log, proxy)
}

fn audit(log: &TestLog, proxy: &Proxy) -> Finished {
    moorlog("audit --json --log").arg(&proxy.url).arg("--policy").arg(log.policy()).run()
}

#[test]
fn an_honest_log_passes_with_its_counts() {
    let (log, _) = filled();
    let audited = log.audit("").passes();
    assert_eq!(["events", "digests"].map(|count| audited.json()[count].clone()), [json!(2), json!(600)]);
    assert_eq!(audited.checks("proven"), ["entries", "statements", "slots", "checkpoint"]);
    moorlog("audit --log").arg(log.url()).arg("--policy").arg(log.policy()).run().says(2, "MOORLOG_TOKEN");
    log.client("audit --json --policy").arg(TestLog::init().policy()).run().fails(1, "checkpoint_signature");
}

#[test]
fn a_flipped_bit_in_any_entry_bundle_or_tile_is_found() {
    let (log, proxy) = filled();
    for (path, index) in [
        ("entries/000", Some(255)),
        ("entries/002.p/90", Some(601)),
        ("0/001", Some(511)),
        ("0/002.p/90", Some(601)),
        ("1/000.p/2", None),
    ] {
        proxy.handle(move |call| {
            let (status, mut body) = call.forward();
            *body.last_mut().unwrap() ^= u8::from(call.path == format!("/tile/{path}"));
            (status, body)
        });
        assert_eq!(audit(&log, &proxy).fails(1, "tile")["index"].as_u64(), index, "{path}");
    }
    proxy.handle(|call| if call.path == "/tile/0/001" { (404, Vec::new()) } else { call.forward() });
    audit(&log, &proxy).says(4, "tile/0/001 is missing");
    proxy.handle(|call| if call.path == "/tile/0/001" { (500, Vec::new()) } else { call.forward() });
    audit(&log, &proxy).fails(4, "unreachable");

    // Tiles that agree with each other, and are another log's.
    let (other, _) = filled();
    let elsewhere = other.http();
    proxy.handle(
        move |call| {
            if call.path.starts_with("/tile/") { (200, elsewhere.get(&call.path).body) } else { call.forward() }
        },
    );
    audit(&log, &proxy).says(1, "do not give the checkpoint's root");
}

#[test]
fn a_broken_link_in_the_chain_of_checkpoints_is_found() {
    type Damage = fn(&mut Vec<Value>);
    let damages: [(Damage, &str); 7] = [
        (|records| drop(records.remove(0)), "statement_chain"),
        (|records| drop(records.remove(1)), "statement_chain"),
        (|records| records.clear(), "statement_chain"),
        (|records| records[1]["body"]["issuedAt"] = "2030-01-01T00:00:00.000Z".into(), "statement_signature"),
        (|records| records[2]["consistency"][0] = "00".repeat(32).into(), "consistency"),
        (|records| records[1]["note"] = records[2]["note"].clone(), "statement_mismatch"),
        (
            |records| records[1]["note"] = Forge::new().record_of_checkpoint(&json!({}))["note"].clone(),
            "checkpoint_signature",
        ),
    ];
    let (log, proxy) = filled();
    for (damage, code) in damages {
        proxy.handle(move |call| {
            let (status, body) = call.forward();
            if !call.path.starts_with("/v1/checkpoints?") {
                return (status, body);
            }
            let page: Value = serde_json::from_slice(&body).unwrap();
            let mut records = page["checkpoints"].as_array().unwrap().clone();
            damage(&mut records);
            (status, merged(page, &json!({ "checkpoints": records })).to_string().into())
        });
        audit(&log, &proxy).fails(1, code);
    }
}
