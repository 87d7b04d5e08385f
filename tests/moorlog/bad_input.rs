//! Requests that must be refused with their cause, and leave nothing behind.

use std::io::{Read, Write};

use crate::support::log::TestLog;

const EVENTS: &str = "/v1/streams/s/events";

fn with_payload(payload: &str) -> String {
    format!(r#"{{"stream":"s","eventType":"t","payload":{payload}}}"#)
}

fn nested(depth: usize) -> String {
    with_payload(&("[".repeat(depth) + &"]".repeat(depth)))
}

/// A string whose canonical form, with its quotes, has this many bytes.
fn sized(bytes: usize) -> String {
    with_payload(&format!("\"{}\"", "x".repeat(bytes - 2)))
}

#[test]
fn each_bad_event_is_refused_alone_and_in_a_batch() {
    let log = TestLog::running();
    let with = |fields: &str| format!(r#"{{"stream":"s","payload":0,{fields}}}"#);
    for (body, status, cause) in [
        (with_payload("{"), 400, "malformed JSON"),
        (with_payload("0") + " x", 400, "trailing characters"),
        (r#"["s","t",0]"#.into(), 400, "expected a JSON object"),
        (with_payload(r#"{"a":{"k":1,"\u006b":2}}"#), 400, "duplicate key \"k\""),
        (with(r#""eventType":"t","payload":1"#), 400, "duplicate key \"payload\""),
        (with_payload(r#""\ud83d""#), 400, "lone surrogate"),
        (with(r#""eventType":"\udc00""#), 400, "lone surrogate"),
        (with_payload("9007199254740993"), 400, "send it as a string"),
        (with_payload("1e999"), 400, "too large"),
        (with_payload(r#"{"z":0,"$serde_json::private::RawValue":"1"}"#), 400, "reserved"),
        (nested(65), 400, "depth limit of 64"),
        (nested(200_000), 400, "depth limit of 64"),
        (sized((1 << 20) + 1), 413, "past the limit of 1048576"),
        (with_payload(&format!("[{}0]", "1e20,".repeat(60_000))), 413, "in canonical form"),
        (r#"{"stream":"s","eventType":"t"}"#.into(), 400, "missing field `payload`"),
        (with(r#""id":"x""#), 400, "missing field `eventType`"),
        (with(r#""eventType":"t","type":"x""#), 400, "unknown field `type`"),
        (with(r#""eventType":"t","id":null"#), 400, "null"),
        (with(r#""eventType":"""#), 400, "1 to 200 characters"),
        (with(r#""eventType":"a\nb""#), 400, "control character"),
        (with(r#""eventType":"moorlog.erased""#), 400, "reserved"),
        (with(r#""eventType":"t","sets":"a","unsets":"b""#), 400, "at most one"),
        (with(r#""eventType":"t","occurredAt":"2026-06-15 16:42""#), 400, "no time zone"),
        (with(r#""eventType":"t","expectedSeq":-1"#), 400, "-1"),
    ] {
        log.http().post(EVENTS, &body).is_problem(status, cause);
        let in_batch = log.http().post("/v1/batch", format!("{}\n{body}", with_payload("0")));
        in_batch.is_problem(status, cause);
        in_batch.is_problem(status, "line 2");
    }
    log.http().post(EVENTS, b"{\"eventType\":\"caf\xe9\",\"payload\":0}").is_problem(400, "UTF-8");
    for (stream, cause) in [
        ("_keys", "reserved"),
        ("...", "not a stream name"),
        ("a%20b", "not a stream name"),
        (&"x".repeat(201), "not a stream name"),
    ] {
        log.http()
            .post(&format!("/v1/streams/{stream}/events"), r#"{"eventType":"t","payload":0}"#)
            .is_problem(400, cause);
    }
    log.http().post("/v1/streams/other/events", with_payload("0")).is_problem(400, "names stream `s`");
    log.http().post("/v1/digests", r#"{"digest":"abcd"}"#).is_problem(400, "64 hex digits");
    log.http().post("/v1/batch", "\n").is_problem(400, "empty");
    assert_eq!(log.size(), 1);
}

#[test]
fn input_at_each_limit_is_taken_and_verifies_and_one_past_it_is_not() {
    let log = TestLog::running();
    let digests = |count: u64| {
        (0..count).map(|number| format!("{{\"digest\":\"{number:064x}\"}}\n")).collect::<Vec<_>>().concat()
    };
    log.http().post("/v1/batch", digests(10_001)).is_problem(413, "limit of 10000");
    log.http().post("/v1/batch", " ".repeat((32 << 20) + 1)).is_problem(413, "limit of 33554432");
    log.http().post(EVENTS, " ".repeat((8 << 20) + 1)).is_problem(413, "limit of 8388608");
    assert_eq!(log.size(), 1);

    log.http().post("/v1/batch", digests(10_000)).is(200);
    for body in [sized(1 << 20), nested(64)] {
        let reply = log.http().post(EVENTS, &body).is(200);
        assert!(reply.text().contains(body.split_once("\"t\",").unwrap().1));
        log.verify(&log.save(reply.body), "").passes();
    }
    log.verify(&log.export("s"), "").passes();
}

#[test]
fn a_body_of_undeclared_length_is_cut_off_at_the_limit() {
    let log = TestLog::running();
    let mut socket = std::net::TcpStream::connect(log.url().trim_start_matches("http://")).unwrap();
    let chunk = format!("1000\r\n{}\r\n", " ".repeat(0x1000));
    write!(socket, "POST /v1/digests HTTP/1.1\r\nhost: x\r\nconnection: close\r\nauthorization: Bearer {}\r\ntransfer-encoding: chunked\r\n\r\n{chunk}{chunk}", log.token()).unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 413"), "{answer}");
}
