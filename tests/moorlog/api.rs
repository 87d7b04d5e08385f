//! The log's routes, used as an application would.

use moorlog::Canonical;
use moorlog::Client;
use moorlog::NewEvent;
use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::merkle::{TreeHead, check_consistency, check_inclusion};
use moorlog::internals::tlog::proof::TlogProof;
use moorlog::{Hash, Hex};
use serde_json::{Value, json};

use crate::support::files::{ndjson, sha256};
use crate::support::forge::merged;
use crate::support::http::Http;
use crate::support::log::{ORIGIN, TestLog};

const EVENTS: &str = "/v1/streams/s/events";

fn hashes(value: &Value) -> Vec<Hash> {
    serde_json::from_value(value.clone()).unwrap()
}

fn tree(record: &Value) -> TreeHead {
    Checkpoint::parse(record["note"].as_str().unwrap()).unwrap().tree
}

#[test]
fn an_event_is_built_by_the_documented_formulas() {
    let log = TestLog::running();
    let first = log.write("s", Value::Null)["event"].clone();
    let body = r#"{"eventType":"t","id":"x","occurredAt":"2026-06-15T18:42:00.123456789+02:00","sets":"k","payload":{"b":1.50,"a":"é"}}"#;
    let reply = log.http().post(EVENTS, body).is(200).json();
    let mut header = reply["event"].as_object().unwrap().clone();
    let [hash, signature, salt, _] =
        ["hash", "signature", "salt", "payload"].map(|field| header.remove(field).unwrap());
    let bytes = |value: &Value| hex::decode(value.as_str().unwrap()).unwrap();

    let keys = log.http().get("/v1/signing-keys").json();
    let expected = json!({
        "v": 1, "log": ORIGIN, "stream": "s", "seq": 1, "index": 2, "id": "x", "eventType": "t", "sets": "k",
        "occurredAt": "2026-06-15T16:42:00.123Z", "recordedAt": header["recordedAt"], "prevHash": first["hash"],
        "payloadHash": sha256([bytes(&salt), r#"{"a":"é","b":1.5}"#.into()].concat()), "signerKeyId": keys["keys"][0]["id"],
    });
    assert_eq!(Value::Object(header), expected);
    assert_eq!((&first["prevHash"], first.get("payload")), (&"00".repeat(32).into(), Some(&Value::Null)));
    assert_eq!(hash, sha256(serde_jcs::to_vec(&expected).unwrap()));
    let key = ed25519_dalek::VerifyingKey::try_from(&bytes(&keys["keys"][0]["publicKey"])[..]).unwrap();
    let signature = ed25519_dalek::Signature::from_slice(&bytes(&signature)).unwrap();
    key.verify_strict(&[b"moorlog.event.v1\n".to_vec(), bytes(&hash)].concat(), &signature).unwrap();

    let proof = TlogProof::parse(reply["proof"].as_str().unwrap()).unwrap();
    let entry = [bytes(&sha256("moorlog.slot.v1\ns\n1").into()), bytes(&hash)].concat();
    assert_eq!(check_inclusion(&proof.checkpoint.tree, 2, Hash::leaf(&entry), &proof.hashes), Ok(()));
    assert_eq!(proof.checkpoint.note.text.lines().count(), 3);
}

#[test]
fn a_retry_gets_the_first_answer_even_after_a_restart_and_a_changed_one_is_refused() {
    let mut log = TestLog::running();
    let event = json!({ "eventType": "t", "id": "once", "payload": { "a": 1, "b": 2 }, "expectedSeq": 0 });
    let digest = json!({ "digest": sha256("a file") }).to_string();
    let first = log.http().post(EVENTS, event.to_string()).is(200).json();
    let index = log.http().post("/v1/digests", &digest).is(200).json()["index"].clone();
    log.kill();
    log.start();

    let respelled = r#"{"payload":{"b":2.0,"a":1},"expectedSeq":0,"id":"once","eventType":"t"}"#;
    assert_eq!(log.http().post(EVENTS, respelled).is(200).json()["event"], first["event"]);
    assert_eq!(log.http().post("/v1/digests", &digest).is(200).json()["index"], index);
    for (field, value) in [
        ("payload", json!(3)),
        ("eventType", json!("u")),
        ("occurredAt", json!("2020-01-01T00:00:00Z")),
        ("sets", json!("k")),
    ] {
        log.http().post(EVENTS, merged(event.clone(), &json!({ field: value })).to_string()).is_problem(409, field);
    }
    log.http()
        .post(EVENTS, merged(event.clone(), &json!({ "id": "other" })).to_string())
        .is_problem(409, "the next seq of stream `s` is 1");
    assert_eq!(log.size(), 3);
    assert_eq!(log.http().post("/v1/streams/other/events", event.to_string()).is(200).json()["event"]["index"], 3);
}

#[test]
fn a_batch_is_recorded_whole_or_not_at_all() {
    let log = TestLog::running();
    let event = |stream: &str, id: &str, payload: u8| json!({ "stream": stream, "eventType": "t", "id": id, "payload": payload });
    let digest = json!({ "digest": sha256("x") });
    let good = [event("a", "1", 1), digest.clone(), event("b", "1", 1), event("a", "1", 1), digest, event("a", "2", 2)];
    log.http().post("/v1/batch", ndjson(&good) + "\n" + &event("a", "2", 9).to_string()).is_problem(409, "line 8: ");
    log.http().post("/v1/batch", ndjson(&good) + "{").is_problem(400, "line 7");
    assert_eq!(log.size(), 1);

    let reply = log.http().post("/v1/batch", ndjson(&good)).is(200).json();
    assert_eq!((&reply["indexes"], &reply["created"]), (&json!([1, 2, 3, 1, 2, 4]), &json!(4)));
    assert_eq!(Checkpoint::parse(reply["checkpoint"].as_str().unwrap()).unwrap().tree.size, 5);
    assert_eq!(log.verify(&log.export("a"), "").passes().json()["events"], 2);
}

#[test]
fn of_many_writers_who_expect_one_seq_exactly_one_wins() {
    let log = TestLog::running();
    let post = |http: Http| http.post(EVENTS, r#"{"eventType":"t","payload":0,"expectedSeq":0}"#).status;
    let writers: Vec<_> = (0..12).map(|_| log.http()).map(|http| std::thread::spawn(move || post(http))).collect();
    let mut statuses: Vec<_> = writers.into_iter().map(|writer| writer.join().unwrap()).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [[200].as_slice(), &[409; 11]].concat());
}

#[test]
fn the_feed_pages_through_one_stream_only() {
    let log = TestLog::running();
    let events: Vec<_> = (0..50)
        .map(|n| json!({ "stream": if n % 2 == 0 { "s" } else { "s.2" }, "eventType": "t", "payload": n }))
        .collect();
    log.http().post("/v1/batch", ndjson(&events)).is(200);
    let (mut payloads, mut cursor, mut pages) = (Vec::new(), json!(""), 0);
    while let Some(from) = cursor.as_str() {
        let page = log.http().get(&format!("{EVENTS}?limit=5&cursor={from}")).is(200).json();
        payloads.extend(page["events"].as_array().unwrap().iter().map(|event| event["payload"].as_u64().unwrap()));
        (cursor, pages) = (page["nextCursor"].clone(), pages + 1);
    }
    assert_eq!((payloads, pages), ((0..50).step_by(2).collect(), 5));
    assert_eq!(log.http().get("/v1/streams/nobody/events").json(), json!({ "events": [], "nextCursor": null }));
}

#[test]
fn checkpoints_chain_and_every_size_has_its_proofs_and_tiles() {
    let log = TestLog::running();
    for numbers in [0..3, 3..255, 255..600] {
        log.fill(numbers);
    }
    let http = log.http();
    let records = http.get("/v1/checkpoints").json()["checkpoints"].as_array().unwrap().clone();
    assert_eq!(records.last(), Some(&http.get("/v1/checkpoints/latest").json()));
    assert_eq!((&records[0]["body"]["prev"], &records[0]["consistency"]), (&"00".repeat(32).into(), &json!([])));
    let last = Checkpoint::parse(&http.get("/checkpoint").text()).unwrap().tree;
    for (previous, record) in records.iter().zip(&records[1..]) {
        assert_eq!(record["body"]["prev"], sha256(serde_jcs::to_vec(&previous["body"]).unwrap()));
        assert_eq!(check_consistency(&tree(previous), &tree(record), &hashes(&record["consistency"])), Ok(()));
        let size = tree(record).size;
        let proof = http.get(&format!("/v1/proofs/consistency?from={size}&to=601")).json();
        assert_eq!(check_consistency(&tree(record), &last, &hashes(&proof["hashes"])), Ok(()));
        let proof = http.get(&format!("/v1/proofs/inclusion?index=1&size={size}")).json();
        assert_eq!(check_inclusion(&tree(record), 1, Hash::leaf(&[0; 32]), &hashes(&proof["hashes"])), Ok(()));
    }
    for (path, length) in
        [("0/000", 8192), ("0/000.p/4", 128), ("0/002.p/89", 89 * 32), ("1/000.p/2", 64), ("entries/001", 256 * 34)]
    {
        let tile = http.get(&format!("/tile/{path}")).is(200);
        assert!(tile.body.len() == length && tile.header("cache-control").contains("immutable"), "{path}");
    }
    for path in [
        "/tile/0/002",
        "/tile/0/002.p/90",
        "/tile/2/000.p/1",
        "/tile/63/000",
        "/tile/0/2",
        "/v1/proofs/601",
        "/v1/checkpoints/99",
        "/v1/proofs/inclusion?index=0&size=602",
        "/nothing",
    ] {
        http.get(path).is_problem(404, "");
    }
    for path in [
        "/v1/proofs/inclusion?index=5&size=5",
        "/v1/proofs/consistency?from=5&to=4",
        "/v1/proofs/inclusion?index=-1&size=5",
        "/v1/proofs/x",
        "/v1/streams/s/events?limit=0",
        "/v1/streams/s/events?limt=1",
    ] {
        http.get(path).is_problem(400, "");
    }
}

#[test]
fn writes_and_contents_need_the_token() {
    let mut log = TestLog::running();
    for token in [None, Some("moorlog_wrong")] {
        let http = Http::new(log.url(), token);
        for (method, path) in [
            ("POST", EVENTS),
            ("POST", "/v1/digests"),
            ("POST", "/v1/batch"),
            ("POST", "/v1/anchors"),
            ("GET", EVENTS),
            ("GET", "/tile/entries/000.p/1"),
        ] {
            let answer = http.send(method, path, br#"{"eventType":"t","payload":0}"#).unwrap();
            answer.is_problem(401, "");
            assert_eq!(answer.header("www-authenticate"), "Bearer");
        }
        for path in [
            "/checkpoint",
            "/tile/0/000.p/1",
            "/v1/proofs/0",
            "/v1/checkpoints/0",
            "/v1/signing-keys",
            "/v1/anchors",
            "/healthz",
            "/readyz",
            "/metrics",
            "/openapi.json",
        ] {
            http.get(path).is(200);
        }
    }
    assert!(!log.server.as_ref().unwrap().stderr().contains(&log.token()));
    log.stop();
    log.set("server", "public_entries", true);
    log.start();
    Http::new(log.url(), None).get("/tile/entries/000.p/1").is(200);
}

/// Requires each field of a reply to be described, and each required field to be there.
fn check_shape(api: &Value, schema: &Value, value: &Value, place: &str) {
    if let Some(reference) = schema["$ref"].as_str() {
        return check_shape(api, api.pointer(&reference[1..]).unwrap(), value, place);
    }
    for required in schema["required"].as_array().into_iter().flatten() {
        assert!(value.get(required.as_str().unwrap()).is_some(), "{place} lacks {required}");
    }
    for (name, field) in value.as_object().into_iter().flatten().filter(|_| schema.get("properties").is_some()) {
        check_shape(
            api,
            schema["properties"].get(name).unwrap_or_else(|| panic!("{place}.{name} is not described")),
            field,
            place,
        );
    }
    for item in value.as_array().into_iter().flatten().filter(|_| schema.get("items").is_some()) {
        check_shape(api, &schema["items"], item, place);
    }
}

#[test]
fn the_openapi_document_describes_what_each_route_answers() {
    let log = TestLog::running();
    let api = log.http().get("/openapi.json").json();
    let digest = json!({ "digest": sha256("x") }).to_string();
    let event = log.http().post(EVENTS, r#"{"eventType":"t","id":"x","payload":0,"sets":"k"}"#).is(200).json();
    let hash = event["event"]["hash"].as_str().unwrap();
    let mut described = 0;
    for (template, operations) in api["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let path = template
                .replace("{stream}", "s")
                .replace("{seq}", "1")
                .replace("{hash}", hash)
                .replace("{id}", "x")
                .replace("{digest}", &sha256("x"))
                .replace("{index}", "1")
                .replace("{path}", "0/000.p/1");
            let path =
                path.replace("inclusion", "inclusion?index=0&size=2").replace("consistency", "consistency?from=1&to=2");
            let body = if path == EVENTS { r#"{"eventType":"t","payload":0}"# } else { &digest };
            let answer = log.http().send(&method.to_uppercase(), &path, body.as_bytes()).unwrap();
            assert!(
                answer.status < 500 && !answer.text().contains("no such route"),
                "{method} {path}: {}",
                answer.text()
            );
            let status = if answer.status < 400 { answer.status.to_string() } else { "4XX".into() };
            let content =
                &operation["responses"][status]["content"][answer.header("content-type").split(';').next().unwrap()];
            assert!(content.is_object(), "{method} {path}: {operation}");
            if answer.header("content-type").contains("json") {
                check_shape(&api, &content["schema"], &answer.json(), &path);
                described += 1;
            }
        }
    }
    assert!(described >= 11, "{described}");
}

#[test]
fn the_rust_client_writes_reads_and_exports() {
    let log = TestLog::running();
    let client = Client::new(log.url().parse().unwrap(), Some(log.token()));
    let stream = "s".parse().unwrap();
    let receipt =
        client.append(NewEvent::new("s".parse().unwrap(), "t", Canonical::of(&json!({ "n": 1e20 })).unwrap())).unwrap();
    let digest = client.append_digest(Hex([9; 32])).unwrap();
    assert_eq!((receipt.index, digest.index, receipt.witnessed), (1, 2, true));
    log.verify(&log.save(&digest.reply), "").passes();
    assert_eq!(client.events(&stream).map(Result::unwrap).collect::<Vec<_>>(), [receipt.event.unwrap()]);
    assert_eq!(client.export(&stream, &moorlog::ExportOptions::default(), &log.path("out.zip")).unwrap().events, 1);
}
