//! What earlier releases stored and exported. `tests/freeze.sh` wrote each folder, and none may ever change.
//! The keys and tokens in them were made for these tests alone.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::files::{read, rewrite};
use crate::support::http::Http;
use crate::support::log::TestLog;
use crate::support::postgres::Cluster;
use crate::support::process::moorlog;

const FORMATS: [&str; 1] = ["format-1"];

fn frozen(format: &str, file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/moorlog/data").join(format).join(file)
}

fn unpacked(format: &str) -> TestLog {
    let log = TestLog::empty();
    log.set_clock(0);
    unzip(frozen(format, "directories.zip"), log.path(""));
    log
}

fn unzip(zip: PathBuf, into: PathBuf) {
    zip::ZipArchive::new(File::open(zip).unwrap()).unwrap().extract(into).unwrap();
}

/// Everything is still there, the witness remembers the log, and both go on.
fn goes_on(format: &str, mut log: TestLog) {
    let witness = moorlog("witness serve --listen 127.0.0.1:0").arg(log.path("witness")).serve().unwrap();
    rewrite(log.policy(), |policy| policy.replace("\nquorum", &format!(" {}\nquorum", witness.url)));
    log.set("witnesses", "quorum_wait", "40s");
    log.set("log", "max_downtime", "99years");
    log.start();

    let reader = Http::new(log.url(), Some(read(log.path("reader.token")).trim()));
    let state = reader.get("/v1/streams/s/snapshot").is(200).json()["state"].clone();
    assert_eq!(state, json!({ "authority": { "limit": 1.5, "by": "Zoë" }, "last": null }));
    let first: serde_json::Value = serde_json::from_str(&read(frozen(format, "reply.json"))).unwrap();
    for path in
        ["/v1/streams/s/events/first".into(), format!("/v1/events/{}", first["event"]["hash"].as_str().unwrap())]
    {
        assert_eq!(reader.get(&path).is(200).json()["event"], first["event"]);
    }
    let again = log.http().post("/v1/digests", json!({ "digest": format!("{:064x}", 300) }).to_string());
    assert_eq!(again.is(200).json()["index"], 302);

    assert_eq!(log.write("s", "new")["event"]["seq"], 4);
    let verdict = log.verify(&log.export("s"), "").passes().json();
    assert_eq!([&verdict["events"], &verdict["erased"], &verdict["withheld"]], [5, 1, 0]);
    assert_eq!(log.audit("").passes().json()["digests"], 300);
}

#[test]
fn evidence_still_verifies() {
    for format in FORMATS {
        let verify = |file, flags: &str| {
            let command = moorlog("verify --json --policy").arg(frozen(format, "policy.txt"));
            command.arg(frozen(format, file)).args(flags).run().passes().json()
        };
        let package = verify("package.zip", "--stream s --complete");
        assert_eq!([&package["events"], &package["erased"]], [4, 1]);
        assert_eq!(verify("reply.json", "")["index"], 1);
        assert_eq!(verify("digest.tlog-proof", &format!("--digest {:064x}", 1))["index"], 3);
    }
}

#[test]
fn a_store_still_opens() {
    for format in FORMATS {
        goes_on(format, unpacked(format));
    }
}

#[test]
fn a_backup_is_still_restored() {
    for format in FORMATS {
        let log = unpacked(format);
        std::fs::remove_dir_all(log.path("log/data")).unwrap();
        log.command("restore").arg(log.dir()).arg(frozen(format, "log.backup")).run().passes();
        goes_on(format, log);
    }
}

#[test]
#[cfg(feature = "rocksdb")]
fn a_rocksdb_store_still_opens() {
    for format in FORMATS {
        let log = unpacked(format);
        std::fs::remove_dir_all(log.path("log/data")).unwrap();
        unzip(frozen(format, "rocksdb.zip"), log.dir());
        log.set("store", "engine", "rocksdb");
        goes_on(format, log);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_still_opens() {
    for format in FORMATS {
        let (log, cluster) = (unpacked(format), Cluster::start());
        cluster.sql(&read(frozen(format, "postgres.sql")));
        std::fs::remove_dir_all(log.path("log/data")).unwrap();
        log.set("store", "engine", "postgres");
        log.set("store", "url", cluster.url());
        goes_on(format, log);
    }
}
