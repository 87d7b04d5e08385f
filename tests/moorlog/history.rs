//! Snapshots, filters, date ranges and erasure, on a stream that spans several days.

use std::path::{Path, PathBuf};

use moorlog::Timestamp;
use serde_json::{Value, json};

use crate::support::eventually;
use crate::support::files::{json_lines, read, sha256};
use crate::support::log::{DAY, TestLog};

/// Five days of one stream, each recorded at about noon.
pub struct History {
    pub log: TestLog,
    start: i64,
}

impl History {
    pub fn new() -> Self {
        let now = i64::try_from(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs()).unwrap();
        let start = now - now % DAY - 5 * DAY + DAY / 2;
        let mut log = TestLog::init_at(start - now);
        log.set("log", "max_clock_jump", "10d");
        log.start();
        let days = [
            vec![
                ("ips.created", json!({ "version": 1 })),
                ("standing_rule.set", json!({ "ruleId": "r1", "text": "secret-one" })),
                ("key.minted", json!({ "keyId": "k" })),
            ],
            vec![
                ("guardrail.decision", json!({ "decision": "allowed-early" })),
                ("ips.amended", json!({ "version": 2 })),
            ],
            vec![
                ("guardrail.decision", json!({ "decision": "blocked" })),
                (
                    "broker.trade_observed",
                    json!({ "source": "=cmd|<b>é😀", "fill": { "chainId": 8453, "txHash": "0xfeed" } }),
                ),
            ],
            vec![("key.revoked", json!({ "keyId": "k" })), ("ips.amended", json!({ "version": 3 }))],
            vec![("guardrail.decision", json!({ "decision": "allowed-late" }))],
        ];
        for (day, events) in (0..).zip(days) {
            log.set_clock(start - now + day * DAY);
            for (event_type, payload) in events {
                // A backdated claim must change no snapshot.
                let event =
                    json!({ "eventType": event_type, "payload": payload, "occurredAt": "2020-01-01T00:00:00Z" });
                log.http().post("/v1/streams/s/events", event.to_string()).is(200);
                log.write("other", day);
            }
        }
        log.set_clock(0);
        Self { log, start }
    }

    pub fn date(&self, day: i64) -> String {
        Timestamp::from_millis((self.start + day * DAY) * 1000).to_string()[..10].to_owned()
    }

    pub fn export(&self, flags: &str) -> PathBuf {
        let package = self.log.new_path("");
        self.log.client("export --stream s --out").arg(&package).args(flags).run().passes();
        package
    }
}

fn seqs(page: &Value) -> Vec<u64> {
    page["events"].as_array().unwrap().iter().map(|event| event["seq"].as_u64().unwrap()).collect()
}

/// Each event's `seq`, and whether it has its payload.
fn contents(package: &Path) -> Vec<(u64, bool)> {
    json_lines(package.join("events.ndjson"))
        .iter()
        .map(|event| (event["seq"].as_u64().unwrap(), event.get("payload").is_some()))
        .collect()
}

fn is_on_disk(log: &TestLog, text: &str) -> bool {
    std::process::Command::new("grep").args(["-rqF", text]).arg(log.dir()).status().unwrap().success()
}

#[test]
fn the_log_and_the_verifier_give_the_same_state_for_every_day() {
    let history = History::new();
    let (log, package) = (&history.log, history.export(""));
    let rule = json!({ "ruleId": "r1", "text": "secret-one" });
    for (day, last_seq, state) in [
        (-1, Value::Null, json!({})),
        (0, json!(2), json!({ "ips": { "version": 1 }, "standing_rule:r1": rule, "key:k": { "keyId": "k" } })),
        (2, json!(6), json!({ "ips": { "version": 2 }, "standing_rule:r1": rule, "key:k": { "keyId": "k" } })),
        (4, json!(9), json!({ "ips": { "version": 3 }, "standing_rule:r1": rule })),
    ] {
        let date = history.date(day);
        let served = log.http().get(&format!("/v1/streams/s/snapshot?at={date}")).is(200).json();
        assert_eq!(
            (&served["state"], &served["lastSeq"], &served["at"]),
            (&state, &last_seq, &json!(format!("{date}T23:59:59.999Z")))
        );
        assert_eq!(log.verify(&package, &format!("--at {date}")).passes().json()["snapshot"], served);
        assert_eq!(log.client("snapshot --json --stream s --at").arg(&date).run().passes().json()["state"], state);
    }
    log.http().get("/v1/streams/s/snapshot?at=2026-06-15T12:00").is_problem(400, "no time zone");
}

#[test]
fn the_shipped_rules_give_each_type_its_effect_and_the_writer_has_the_last_word() {
    let log = TestLog::running();
    let post = |event: Value| log.http().post("/v1/streams/s/events", event.to_string());
    for (event_type, payload, field, key) in [
        ("standing_rule.set", json!({ "id": 7 }), "sets", "standing_rule:7"),
        ("standing_rule.revoked", json!({ "rule_id": "7" }), "unsets", "standing_rule:7"),
        ("standing_rule.set", json!("no name"), "sets", "standing_rule:its-own-id"),
        ("authority.set", json!(1), "sets", "authority"),
        ("drawdown_rule.set", json!(1), "sets", "drawdown_rule"),
        ("key.rotated", json!({ "keyId": "k" }), "sets", "key:k"),
        ("policy.drift_detected", json!(1), "sets", "drift"),
        ("policy.drift_cleared", json!(1), "unsets", "drift"),
    ] {
        let id = key
            .strip_prefix("standing_rule:")
            .filter(|id| id.len() > 1)
            .map_or(format!("{event_type}{key}"), str::to_owned);
        assert_eq!(
            post(json!({ "eventType": event_type, "payload": payload, "id": id })).is(200).json()["event"][field],
            key
        );
    }
    assert_eq!(
        post(json!({ "eventType": "ips.created", "payload": 1, "unsets": "x" })).json()["event"].get("sets"),
        None
    );
    post(json!({ "eventType": "key.revoked", "payload": {} })).is_problem(400, "must say what it removes");
    post(json!({ "eventType": "key.minted", "payload": { "keyId": "a\u{0}b" } })).is_problem(400, "control character");
}

#[test]
fn the_feed_filters_and_things_are_found_by_id_hash_or_value() {
    let history = History::new();
    let (http, day) = (history.log.http(), |day| history.date(day));
    let feed = |query: &str| http.get(&format!("/v1/streams/s/events?{query}")).is(200).json();
    assert_eq!(seqs(&feed("type=guardrail.decision")), [3, 5, 9]);
    assert_eq!(seqs(&feed(&format!("from={}&to={}", day(1), day(2)))), [3, 4, 5, 6]);
    assert_eq!(seqs(&feed(&format!("type=ips.amended&from={}", day(2)))), [8]);
    assert!(seqs(&feed(&format!("from={}&to={}&type=x", day(3), day(1)))).is_empty());
    let newest = feed("type=guardrail.decision&order=newest&limit=2");
    assert_eq!(
        (
            seqs(&newest),
            seqs(&feed(&format!(
                "type=guardrail.decision&order=newest&cursor={}",
                newest["nextCursor"].as_str().unwrap()
            )))
        ),
        (vec![9, 5], vec![3])
    );

    let event =
        http.post("/v1/streams/s/events", r#"{"eventType":"t","payload":0,"id":"a/b c"}"#).json()["event"].clone();
    assert_eq!(http.get("/v1/streams/s/events/a%2Fb%20c").json()["event"], event);
    assert_eq!(
        http.get(&format!("/v1/events/0x{}", event["hash"].as_str().unwrap().to_uppercase())).json()["event"],
        event
    );
    let index = http.post("/v1/digests", json!({ "digest": sha256("x") }).to_string()).json()["index"].clone();
    let found = http.get(&format!("/v1/digests/{}", sha256("x"))).is(200);
    assert_eq!(history.log.verify(&history.log.save(found.body), "").passes().json()["index"], index);
    for path in [
        "/v1/streams/other/events/a%2Fb%20c".to_owned(),
        format!("/v1/events/{}", sha256("x")),
        format!("/v1/digests/{}", sha256("y")),
    ] {
        http.get(&path).is_problem(404, "");
    }
    let streams = http.get("/v1/streams?limit=2").json();
    assert_eq!(
        (&streams["streams"][1]["stream"], &streams["streams"][1]["events"], &streams["nextCursor"]),
        (&json!("other"), &json!(10), &json!("s"))
    );
}

#[test]
fn a_range_proves_its_edges_and_shows_no_payload_outside_it() {
    let history = History::new();
    let (log, day) = (&history.log, |day| history.date(day));
    let package = history.export(&format!("--from {0} --to {0}", day(2)));
    assert_eq!(contents(&package), [(4, false), (5, true), (6, true), (7, false)]);
    let complete = format!("--complete --log {} --token-file {}", log.url(), log.path("log/admin.token").display());
    let verified = log.verify(&package, &complete).passes();
    assert!(
        verified.checks("proven").contains(&"range".into())
            && verified.json()["events"] == 2
            && verified.json()["withheld"] == 0
    );
    for question in [format!("--from {}", day(1)), format!("--to {}", day(3)), format!("--at {}", day(2))] {
        log.verify(&package, &question).fails(4, "not_covered");
    }

    let with_state = history.export(&format!("--from {0} --to {0} --with-state", day(2)));
    assert_eq!(
        contents(&with_state),
        [(0, false), (1, true), (2, true), (3, false), (4, true), (5, true), (6, true), (7, false)]
    );
    assert_eq!(
        log.verify(&with_state, &format!("{complete} --from {0} --to {0} --at {0}", day(2))).passes().json()["snapshot"]
            ["state"]["ips"]["version"],
        2
    );
    assert_eq!(
        log.verify(&with_state, &format!("--at {}", day(0))).passes().json()["snapshot"]["unavailable"],
        json!({ "ips": "withheld" })
    );
    log.verify(&with_state, &format!("{complete} --from {0} --to {0} --at {1}", day(2), day(0)))
        .says(4, "`ips` in the snapshot is withheld");
    assert_eq!(
        log.verify(&with_state, &format!("{complete} --from {} --to {}", day(1), day(2))).fails(4, "withheld")["seq"],
        3
    );
    log.verify(&with_state, &format!("--at {}", day(3))).fails(4, "not_covered");

    for (flags, expected) in [(format!("--to {}", day(-1)), (0, false)), (format!("--from {}", day(5)), (9, false))] {
        let empty = history.export(&flags);
        assert_eq!(
            (contents(&empty), &log.verify(&empty, &complete).passes().json()["events"]),
            (vec![expected], &json!(0))
        );
    }
}

#[test]
fn an_erased_payload_leaves_the_disk_and_every_proof_still_holds() {
    let mut history = History::new();
    let before = history.export("");
    let salt = json_lines(before.join("events.ndjson"))[1]["salt"].as_str().unwrap().to_owned();
    let contents_file = |log: &TestLog| hex::encode(std::fs::read(log.path("log/data/contents")).unwrap());
    assert!(is_on_disk(&history.log, "secret-one") && contents_file(&history.log).contains(&salt));
    let erase = |history: &History, flags: &str| history.log.client("erase --json --stream s").args(flags).run();
    assert_eq!(erase(&history, "--seq 1,8 --reason request-17").passes().json()["erased"], 2);
    assert!(
        !is_on_disk(&history.log, "secret-one")
            && !is_on_disk(&history.log, &salt)
            && !contents_file(&history.log).contains(&salt)
    );
    history.log.kill();
    history.log.start();

    let (log, now) = (&history.log, format!("--at {}", history.date(9)));
    log.verify(&before, "").passes();
    let after = log.verify(&history.export(""), &now).passes().json();
    assert_eq!([&after["events"], &after["erased"], &after["withheld"]], [11, 2, 0]);
    // Never the older value.
    assert_eq!(
        (&after["snapshot"]["state"], &after["snapshot"]["unavailable"]),
        (&json!({}), &json!({ "ips": "erased", "standing_rule:r1": "erased" }))
    );
    assert_eq!(log.http().get("/v1/streams/s/snapshot").json()["unavailable"], after["snapshot"]["unavailable"]);

    let early = history.export(&format!("--to {} --with-entries", history.date(0)));
    assert_eq!(log.verify(&early, "--complete").passes().json()["erased"], 1);
    assert!(read(early.join("erasures.ndjson")).contains("request-17"));
    assert!(!history.export(&format!("--from {0} --to {0}", history.date(1))).join("erasures.ndjson").exists());

    assert_eq!(erase(&history, &format!("--before {}", history.date(1))).passes().json()["erased"], 2);
    assert_eq!(erase(&history, "--all").passes().json()["erased"], 6);
    assert_eq!(erase(&history, "--all").passes().json()["erased"], 0);
    assert_eq!(log.verify(&history.export("--with-entries"), "--complete").passes().json()["erased"], 10);
    erase(&history, "--seq 99").says(2, "ends at seq 12");
    let again = r#"{"eventType":"t","id":"once","payload":0}"#;
    log.http().post("/v1/streams/other/events", again).is(200);
    log.client("erase --all --stream other").run().passes();
    log.http().post("/v1/streams/other/events", again).is_problem(409, "was erased");
    log.client("erase --all --stream _keys").run().says(2, "never erased");
    log.audit("").passes();
}

#[test]
fn retention_erases_what_is_old_once_and_says_so() {
    let mut history = History::new();
    history.log.stop();
    history.log.set("retention", "period", "1d");
    // It looks at start, at about noon of the fifth day, when the first three are more than a day old.
    let now = i64::try_from(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs()).unwrap();
    history.log.set_clock(history.start - now + 4 * DAY - 3600);
    for _ in 0..2 {
        history.log.start();
        let erasures = || {
            history.log.http().get("/v1/streams/s/events?type=moorlog.erased").json()["events"]
                .as_array()
                .unwrap()
                .clone()
        };
        let recorded = eventually("an erasure", || Some(erasures()).filter(|events| !events.is_empty()));
        assert_eq!(
            recorded.iter().map(|event| &event["payload"]).collect::<Vec<_>>(),
            [&json!({ "seqs": [[0, 6]], "reason": "the retention period of 1day" })]
        );
        assert_eq!(history.log.verify(&history.export(""), "").passes().json()["erased"], 7);
        history.log.stop();
    }
    assert!(!is_on_disk(&history.log, "allowed-early") && is_on_disk(&history.log, "allowed-late"));
}
