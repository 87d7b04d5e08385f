//! `backup`, `restore` and `serve --read-only`.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::eventually;
use crate::support::files::{read, sha256};
use crate::support::http::Http;
use crate::support::log::TestLog;
use crate::support::process::Finished;
use crate::support::writers::{finish, start_writers};

type Edit = fn(&mut Vec<String>, usize);

/// Fills every kind of row, and gives a token that it made.
pub fn fill_every_table(log: &TestLog) -> String {
    log.fill(0..300);
    for (id, key) in [("a", "ips"), ("b", "ips"), ("c", "limit")] {
        let event = json!({ "eventType": id, "id": id, "sets": key, "payload": { "z": "é\n", "a": 1.5 } });
        log.http().post("/v1/streams/s/events", event.to_string()).is(200);
    }
    log.client("keys rotate").run().passes();
    log.client("erase --stream s --seq 0").run().passes();
    log.client("token create --json --scope read").run().passes().json()["token"].as_str().unwrap().to_owned()
}

/// What each index answers.
pub fn answers(log: &TestLog, token: &str) -> Vec<String> {
    let http = Http::new(log.url(), Some(token));
    let hash = http.get("/v1/streams/s/events/b").is(200).json()["event"]["hash"].as_str().unwrap().to_owned();
    let paths = [
        "/checkpoint",
        "/v1/checkpoints",
        "/v1/streams",
        "/v1/streams/s/events",
        "/v1/streams/s/events?type=c",
        "/v1/streams/s/snapshot?at=2100-01-01",
        &format!("/v1/events/{hash}"),
        &format!("/v1/digests/{:064x}", 7),
    ];
    paths.map(|path| http.get(path).is(200).text()).into()
}

pub fn back_up(log: &TestLog) -> PathBuf {
    let file = log.new_path(".backup");
    let command = if log.server.is_some() { log.client("backup") } else { log.command("backup").arg(log.dir()) };
    command.arg("--out").arg(&file).run().passes();
    file
}

pub fn restore(log: &TestLog, file: &Path) -> Finished {
    let _ = fs::remove_dir_all(log.path("log/data"));
    log.command("restore").arg(log.dir()).arg(file).run()
}

#[test]
fn a_restored_log_gives_the_same_answers_and_goes_on() {
    let mut log = TestLog::running();
    let token = fill_every_table(&log);
    let (before, while_serving) = (answers(&log, &token), back_up(&log));
    log.command("backup --out").arg(log.path("x")).arg(log.dir()).run().says(2, "another process");
    log.stop();
    assert_eq!(read(back_up(&log)), read(&while_serving));
    log.command("backup --out").arg(&while_serving).arg(log.dir()).run().says(2, "exists already");
    log.command("restore").arg(log.dir()).arg(&while_serving).run().says(2, "already holds files");
    restore(&TestLog::init(), &while_serving).says(2, "of another log");

    restore(&log, &while_serving).passes();
    log.start();
    assert_eq!(answers(&log, &token), before);
    assert_eq!(log.write("s", 0)["event"]["seq"], 4);
    log.audit("").passes();
    assert_eq!(log.verify(&log.export("s"), "").passes().json()["erased"], 1);
}

#[test]
fn a_backup_made_under_load_is_whole_and_once_outdated_serves_only_reads() {
    let mut log = TestLog::running();
    let writers = start_writers(&log, 0);
    eventually("some writes", || (log.size() > 60).then_some(()));
    let file = back_up(&log);
    log.write("later", 0);
    log.stop();
    finish(writers);
    restore(&log, &file).passes();
    log.refuses_to_start("behind the guard");

    fs::remove_dir_all(log.path("log/keys")).unwrap();
    log.try_start("--read-only").unwrap();
    log.audit("").passes();
    log.verify(&log.export("s1"), "").passes();
    log.http().post("/v1/streams/s/events", r#"{"eventType":"t","payload":0}"#).is_problem(503, "--read-only");
    log.http().get("/readyz").is(503);
}

#[test]
fn each_kind_of_damage_to_a_backup_is_named_and_leaves_nothing_that_starts() {
    let mut log = TestLog::running();
    fill_every_table(&log);
    log.stop();
    let whole = read(back_up(&log));
    for (text, words) in [
        (whole[..whole.len() - 72].to_owned(), "cut short"),
        (whole.replacen("1.5", "2.5", 1), "does not match its checksum"),
        (format!("{whole}more\n"), "does not match its checksum"),
        (whole.replacen("backup 1", "backup 2", 1), "upgrade moorlog"),
        ("{}".to_owned(), "not a file as"),
    ] {
        restore(&log, &log.save(text)).says(2, words);
        assert!(!log.path("log/data").exists());
    }

    let remove: Edit = |lines, at| drop(lines.remove(at));
    let edits: [(&str, Edit, &str); 9] = [
        ("entries", remove, "is missing or cut short"),
        ("entries", |lines, at| lines[at] = lines[at].replacen("AAAAAAAA", "AAAAAAAB", 1), "do not give the root"),
        ("checkpoint", |lines, at| drop(lines.drain(at - 1..=at)), "do not end at the head"),
        ("checkpoint", |lines, at| drop(lines.remove(at - 1)), "does not link"),
        ("checkpoint", |lines, at| set(&mut lines[at], "signature", "11".repeat(64)), "not signed"),
        ("event", remove, "1 of the events are missing"),
        ("event", |lines, at| lines[at] = lines[at - 1].clone(), "repeated"),
        ("event", |lines, at| set(&mut lines[at], "payload", "other"), "payload"),
        ("token", |lines, at| lines[at].insert(0, 'x'), "unknown word"),
    ];
    for (word, edit, words) in edits {
        let mut lines: Vec<_> = whole.lines().map(|line| format!("{line}\n")).collect();
        lines.pop();
        let at = lines.iter().rposition(|line| line.starts_with(word)).unwrap();
        edit(&mut lines, at);
        let refusal = restore(&log, &log.save(format!("{0}sha256 {1}\n", lines.concat(), sha256(lines.concat()))));
        refusal.says(2, words);
        log.refuses_to_start("holds no log");
    }
}

fn set(line: &mut String, field: &str, value: impl Into<Value>) {
    let (word, json) = line.split_once(' ').unwrap();
    let mut json: Value = serde_json::from_str(json).unwrap();
    json[field] = value.into();
    *line = format!("{word} {json}\n");
}

#[test]
fn rocksdb_is_a_feature_and_a_backup_moves_a_log_off_it() {
    let mut log = TestLog::running();
    let token = fill_every_table(&log);
    let (before, file) = (answers(&log, &token), back_up(&log));
    log.stop();
    if cfg!(feature = "rocksdb") {
        log.set("store", "engine", "fjall");
        log.refuses_to_start("not written by the engine `fjall`");
        restore(&log, &file).passes();
        log.start();
        assert_eq!(answers(&log, &token), before);
    } else {
        log.set("store", "engine", "rocksdb");
        log.refuses_to_start("--features rocksdb");
    }
}
