//! Real packages, as they travel and as they are tampered with.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use zip::write::SimpleFileOptions;

use crate::support::anvil::Anvil;
use crate::support::files::{copy_directory, json_lines, mutations, ndjson, read, recompute_manifest, rewrite, utf16};
use crate::support::log::TestLog;
use crate::support::process::Finished;
use crate::support::witness::TestWitness;

fn exported() -> (TestLog, PathBuf) {
    let mut log = TestLog::running();
    for number in 0..4 {
        log.write("s", number);
        log.fill(number * 100..number * 101);
    }
    let package = log.export("s");
    log.stop();
    (log, package)
}

fn verify_edited(log: &TestLog, package: &Path, edit: impl FnOnce(&Path)) -> Finished {
    let copy = log.path("edited");
    copy_directory(package, &copy);
    edit(&copy);
    log.verify(&copy, "")
}

#[test]
fn a_package_with_any_one_field_changed_and_its_manifest_recomputed_fails() {
    let (chain, [w1, w2, _]) = (Anvil::start(), &TestWitness::three());
    let mut log = TestLog::init();
    log.deploy(&chain, &chain.url);
    log.require(&[w1, w2], 2);
    log.start();
    log.write("s", json!({ "decision": "blocked", "order": { "usd": 20_000, "hedged": false, "legs": [1.5, null] } }));
    log.fill(0..3);
    chain.mining(|| log.client("anchor now").run().passes());
    log.http().post("/v1/streams/s/events", r#"{"eventType":"t","payload":null,"sets":"k"}"#).is(200);
    let package = log.export("s");
    log.stop();
    log.verify(&package, "").passes();

    let mut tried = 0;
    for name in [
        "events.ndjson",
        "event-proofs.ndjson",
        "keys.ndjson",
        "key-proofs.ndjson",
        "checkpoint.json",
        "anchor-proofs.ndjson",
    ] {
        let lines = json_lines(package.join(name));
        assert!(!lines.is_empty(), "{name}");
        for (at, line) in lines.iter().enumerate() {
            for (what, changed) in mutations(line) {
                fs::write(package.join(name), ndjson(&[&lines[..at], &[changed], &lines[at + 1..]].concat())).unwrap();
                recompute_manifest(&package);
                let outcome = log.verify(&package, "");
                assert_eq!(outcome.status, 1, "{name} line {at}{what}: {outcome:?}");
                if name.starts_with("event") {
                    assert_eq!(outcome.json()["failure"]["seq"], at, "{name} line {at}{what}");
                }
                tried += 1;
            }
        }
        fs::write(package.join(name), ndjson(&lines)).unwrap();
    }
    assert!(tried > 250, "{tried}");
    recompute_manifest(&package);
    log.verify(&package, "").passes();
}

#[test]
fn a_dropped_moved_or_repeated_event_is_named() {
    let (log, package) = exported();
    let events = json_lines(package.join("events.ndjson"));
    for (order, broken) in
        [(&[1, 2, 3][..], 0), (&[0, 1, 3], 2), (&[0, 2, 1, 3], 1), (&[0, 1, 1, 2, 3], 2), (&[0, 1, 2], 3), (&[], 0)]
    {
        let outcome = verify_edited(&log, &package, |copy| {
            fs::write(
                copy.join("events.ndjson"),
                ndjson(&order.iter().map(|at| events[*at].clone()).collect::<Vec<Value>>()),
            )
            .unwrap();
            recompute_manifest(copy);
        });
        assert_eq!(outcome.fails(1, "sequence")["seq"], broken, "{order:?}");
    }
}

#[test]
fn a_pass_says_what_it_left_open() {
    let (log, package) = exported();
    let whole = log.verify(&package, "--stream s").passes();
    assert_eq!(
        whole.checks("proven"),
        ["payloads", "signatures", "hash_chain", "inclusion", "checkpoint", "statement", "files"]
    );
    assert_eq!(whole.checks("notChecked"), ["completeness", "quorum", "log_history", "chain", "truth"]);
    log.verify(&package, "--stream t").fails(1, "wrong_stream");

    let withheld = verify_edited(&log, &package, |copy| {
        let mut events = json_lines(copy.join("events.ndjson"));
        events[1].as_object_mut().unwrap().retain(|field, _| field != "salt" && field != "payload");
        fs::write(copy.join("events.ndjson"), ndjson(&events)).unwrap();
        recompute_manifest(copy);
    });
    assert!(
        withheld.json()["withheld"] == 1 && withheld.checks("notChecked").contains(&"withheld".into()),
        "{withheld:?}"
    );
}

#[test]
fn damage_to_the_files_themselves_is_named() {
    let (log, package) = exported();
    let edited = |edit: &dyn Fn(&Path)| verify_edited(&log, &package, edit);
    edited(&|copy| rewrite(copy.join("README.txt"), |text| text + "x")).fails(1, "file_hash");
    edited(&|copy| rewrite(copy.join("events.ndjson"), |text| text.replace('\n', "\r\n")))
        .says(1, "line 1 ends in CRLF");
    edited(&|copy| rewrite(copy.join("keys.ndjson"), |text| format!("\u{feff}{text}"))).says(1, "byte-order mark");
    edited(&|copy| fs::write(copy.join("events.ndjson"), utf16(&read(copy.join("events.ndjson")))).unwrap())
        .says(1, "UTF-16");
    edited(&|copy| fs::remove_file(copy.join("keys.ndjson")).unwrap()).fails(1, "file_list");
    edited(&|copy| fs::write(copy.join("summary.pdf"), "all is well").unwrap()).fails(1, "file_list");
    edited(&|copy| rewrite(copy.join("manifest.json"), |text| text.replace("README.txt", "../README.txt")))
        .fails(1, "file_list");
    edited(&|copy| rewrite(copy.join("manifest.json"), |text| text.replace("\"v\": 1", "\"v\": 2")))
        .says(2, "upgrade moorlog");
    edited(&|copy| fs::remove_file(copy.join("manifest.json")).unwrap()).fails(2, "unreadable");
    edited(&|copy| rewrite(copy.join("manifest.json"), |text| text[..50].into())).fails(2, "unreadable");
    edited(&|copy| rewrite(copy.join("manifest.json"), |text| text.replace("\"v\": 1", "\"v\": 0")))
        .fails(2, "unreadable");
    edited(&|copy| fs::write(copy.join("events.ndjson"), "x".repeat((8 << 20) + 1)).unwrap()).says(1, "longer than");
    edited(&|copy| {
        fs::remove_file(copy.join("events.ndjson")).unwrap();
        std::os::unix::fs::symlink(package.join("events.ndjson"), copy.join("events.ndjson")).unwrap();
    })
    .says(1, "not a plain file");
    edited(&|copy| fs::write(copy.join(".DS_Store"), "").unwrap()).passes();
    log.verify(&log.path("absent"), "").fails(2, "unreadable");
    log.verify(&log.save("hello"), "").fails(2, "unreadable");
}

#[test]
fn a_zip_verifies_however_it_was_made_unless_it_hides_something() {
    let (mut log, package) = exported();
    let zipped = |prefix: &str, extra: &[&str]| {
        let path = log.new_path(".zip");
        let mut archive = zip::ZipWriter::new(fs::File::create(&path).unwrap());
        let ours = fs::read_dir(&package)
            .unwrap()
            .map(Result::unwrap)
            .map(|file| (format!("{prefix}{}", file.file_name().display()), read(file.path())));
        for (name, content) in ours.chain(extra.iter().map(|name| ((*name).to_owned(), String::new()))) {
            archive.start_file(name, SimpleFileOptions::default()).unwrap();
            archive.write_all(content.as_bytes()).unwrap();
        }
        archive.finish().unwrap();
        log.verify(&path, "")
    };
    zipped("evidence/", &["evidence/", "__MACOSX/evidence/._events.ndjson", "evidence/.DS_Store"]).passes();
    zipped("evidence\\", &[]).passes();
    zipped("evidence/", &["events.ndjson"]).fails(1, "file_list");
    zipped("evidence/", &["evidence\\events.ndjson"]).fails(1, "file_list");
    zipped("", &["../escape"]).fails(1, "file_list");
    zipped("", &["__MACOSX/../events.ndjson"]).fails(1, "file_list");

    log.start();
    let export = |path: &Path| log.client("export --stream s --out").arg(path).run();
    export(&log.path("ours.zip")).passes();
    assert_eq!(log.verify(&log.path("ours.zip"), "").passes().json()["events"], 4);
    export(&log.path("ours.zip")).says(2, "never overwritten");
    log.verify(&log.save(&fs::read(log.path("ours.zip")).unwrap()[..900]), "").fails(2, "unreadable");
}

#[test]
fn a_long_stream_among_others_exports_in_pages_and_verifies() {
    let log = TestLog::running();
    let events: Vec<_> = (0..5000)
        .map(|n| json!({ "stream": if n % 2 == 0 { "s" } else { "t" }, "eventType": "t", "payload": n }))
        .collect();
    log.http().post("/v1/batch", ndjson(&events)).is(200);
    let package = log.export("s");
    assert_eq!(log.verify(&package, "").passes().json()["head"]["seq"], 2499);
    let size = |name: &str| fs::metadata(package.join(name)).unwrap().len();
    assert!(size("event-proofs.ndjson") < size("events.ndjson") / 2);
    log.verify(&log.export("_keys"), "").passes();
    log.client("export --stream nobody --out").arg(log.path("none")).run().says(2, "has no events");
    assert!(!log.path("none").exists());

    // Lines are examined in chunks of 2,048.
    let whole = fs::read_to_string(package.join("events.ndjson")).unwrap();
    for seq in [0, 2047, 2048, 2499] {
        let changed = whole.replace(&format!("\"payload\":{}}}", 2 * seq), "\"payload\":-1}");
        fs::write(package.join("events.ndjson"), changed).unwrap();
        assert_eq!(log.verify(&package, "").fails(1, "payload_hash")["seq"], seq);
    }
}
