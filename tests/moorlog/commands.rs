//! `init` and `append`, with files as people save them.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::support::files::{ndjson, read, rewrite, utf16};
use crate::support::log::TestLog;
use crate::support::process::moorlog;

fn payloads(log: &TestLog, stream: &str) -> Vec<Value> {
    let page = log.http().get(&format!("/v1/streams/{stream}/events")).json();
    page["events"].as_array().unwrap().iter().map(|event| event["payload"].clone()).collect()
}

#[test]
fn init_keeps_its_secrets_private_and_serve_insists_on_that() {
    let mut log = TestLog::init();
    for secret in ["admin.token", "keys", "keys/log.key", "guard", "data", "moorlog.toml"] {
        assert_eq!(fs::metadata(log.dir().join(secret)).unwrap().permissions().mode() & 0o077, 0, "{secret}");
    }
    fs::set_permissions(log.path("log/keys/log.key"), fs::Permissions::from_mode(0o644)).unwrap();
    log.refuses_to_start("chmod 600");
    moorlog("init --json --origin").arg("has space").arg(log.path("other")).run().fails(2, "usage");
    assert!(!log.path("other").exists());
    moorlog("verify --json").run().fails(2, "usage");
}

#[test]
fn faulty_settings_and_policies_are_named_at_start() {
    let mut log = TestLog::init();
    let policy = read(log.policy());
    fs::write(log.policy(), read(TestLog::init().policy())).unwrap();
    log.refuses_to_start("does not list this log's key");
    fs::write(log.policy(), policy.replace("quorum none", "quorum w1")).unwrap();
    log.refuses_to_start("policy.txt: line 4");
    fs::write(log.policy(), utf16(&policy.replace('\n', "\r\n"))).unwrap();
    rewrite(log.path("log/moorlog.toml"), |settings| format!("\u{feff}{}", settings.replace('\n', "\r\n")));
    log.start();
    log.stop();
    rewrite(log.path("log/moorlog.toml"), |settings| settings.replace("\"10ms\"", "\"soon\""));
    log.refuses_to_start("`checkpoint_interval`");
}

#[test]
fn append_reads_the_same_events_from_every_layout_and_encoding_and_adds_them_once() {
    let log = TestLog::running();
    let events = [
        json!({ "eventType": "t", "payload": "é😀" }),
        json!({ "eventType": "t", "payload": "é😀" }),
        json!({ "eventType": "t", "payload": [1] }),
    ];
    let (lines, array) = (ndjson(&events), serde_json::to_string_pretty(&events).unwrap());
    let pretty: String = events.iter().map(|event| serde_json::to_string_pretty(event).unwrap()).collect();
    let forms = [
        lines.clone().into_bytes(),
        array.into(),
        pretty.into(),
        format!("\u{feff}\n{}", lines.replace('\n', "\r\n\r\n")).into(),
        utf16(&lines),
    ];
    for (number, form) in forms.into_iter().enumerate() {
        let appended = log.client("append --json --stream s").arg(log.save(form)).run().passes().json();
        assert_eq!([&appended["recorded"], &appended["alreadyRecorded"]], if number == 0 { [3, 0] } else { [0, 3] });
    }
    assert_eq!(payloads(&log, "s"), events.map(|event| event["payload"].clone()));

    // What is piped in is new each time.
    let token = log.save(utf16(&format!("{}\r\n", log.token())));
    for _ in 0..2 {
        moorlog("append --stream piped --token-file")
            .arg(&token)
            .arg("--log")
            .arg(log.url())
            .feed(lines.as_bytes())
            .says(0, "Recorded 3 events");
    }
}

#[test]
fn append_sends_nothing_from_a_file_with_a_bad_line() {
    let mut log = TestLog::running();
    let good = "{\"eventType\":\"t\",\"payload\":0}\n".repeat(2500);
    for (bad, cause) in [
        ("{\"eventType\":\"t\",\"payload\":9007199254740993}", "line 2501, column 28"),
        ("{oops}", "line 2501"),
        ("{\n\"payload\":0,\n\"x\":1}", "line 2503"),
    ] {
        log.client("append --stream s").arg(log.save(format!("{good}{bad}"))).run().says(2, cause);
    }
    log.client("append --stream s").feed(b"").says(2, "holds no event");
    log.client("append --stream s").env("MOORLOG_TOKEN", "wrong").feed(good.as_bytes()).says(2, "401");
    assert_eq!(log.size(), 1);
    log.client("append --stream s").feed(good.as_bytes()).says(0, "Recorded 2500 events");

    let gone = crate::support::proxy::Proxy::to(log.http());
    gone.handle(|_| (503, Vec::new()));
    log.stop();
    moorlog("append --json --stream s --log").arg(&gone.url).feed(good.as_bytes()).fails(4, "unreachable");
}

#[test]
fn an_interrupted_import_resumes_without_duplicates_and_keeps_the_old_times() {
    let log = TestLog::running();
    let events: Vec<_> = (0..4500)
        .map(|number| json!({ "eventType": "t", "payload": number % 2, "occurredAt": "2019-03-01 09:30:00+01:00" }))
        .collect();
    let (file, cutting, batches) =
        (log.save(json!(events).to_string()), crate::support::proxy::Proxy::to(log.http()), std::sync::Mutex::new(0));
    // The second batch is stored, and its answer never arrives.
    cutting.handle(move |call| {
        let (answer, mut batches) = (call.forward(), batches.lock().unwrap());
        *batches += 1;
        if *batches == 1 { answer } else { (502, Vec::new()) }
    });
    moorlog("append --stream s --log").arg(&cutting.url).arg(&file).run().says(4, "2000 of 4500 events are in the log");
    let resumed = log.client("append --json --stream s").arg(&file).run().passes().json();
    assert_eq!(([&resumed["recorded"], &resumed["alreadyRecorded"]], log.size()), ([&json!(500), &json!(4000)], 4501));
    assert_eq!(
        log.http().get("/v1/streams/s/events?limit=1").json()["events"][0]["occurredAt"],
        "2019-03-01T08:30:00.000Z"
    );
}
