//! Files and values as people save and type them: see docs/files.md.

use std::fs;
use std::io::{Cursor, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::json;
use zip::write::SimpleFileOptions;

use crate::support::anvil::Anvil;
use crate::support::files::{copy_directory, read, sha256, utf16};
use crate::support::log::TestLog;
use crate::support::process::moorlog;

pub fn exported() -> (TestLog, PathBuf) {
    let log = TestLog::running();
    log.write("s", "é");
    let package = log.export("s");
    (log, package)
}

/// As an archiver writes that cannot seek, with each size after its data.
pub fn zipped(package: &Path, prefix: &str, extra: &[String]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new_stream(Cursor::new(Vec::new()));
    for file in fs::read_dir(package).unwrap().map(Result::unwrap) {
        archive.start_file(format!("{prefix}{}", file.file_name().display()), SimpleFileOptions::default()).unwrap();
        archive.write_all(&fs::read(file.path()).unwrap()).unwrap();
    }
    for name in extra {
        archive.start_file(format!("{prefix}{name}"), SimpleFileOptions::default()).unwrap();
    }
    archive.finish().unwrap().into_inner().into_inner()
}

#[test]
fn each_usual_spelling_of_a_time_means_the_same_in_a_flag_a_query_and_an_event() {
    let (log, package) = exported();
    let verify =
        |time: &str| moorlog("verify --json --policy").arg(log.policy()).arg(&package).arg("--at").arg(time).run();
    // As a person types it into a URL, with the `+` unescaped.
    let query = |time: &str| log.http().get(&format!("/v1/streams/s/snapshot?at={}", time.replace(' ', "%20")));
    let write = |time: &str| {
        log.http()
            .post("/v1/streams/t/events", json!({ "eventType": "t", "payload": 0, "occurredAt": time }).to_string())
    };
    for time in [
        "2026-06-15T16:42:00Z",
        "2026-06-15T18:42:00.0000000+02:00",
        "2026-06-15T11:42-0500",
        "2026-06-15 18:42:00+02",
        "2026-06-15 18:42:00 +0200",
        "2026-06-15 16:42 utc",
        "2026-06-15 16:42:00 GMT",
        "2026-06-15 10:42:00.000 -0600 CST",
        "20260615T164200,0Z",
        "Mon, 15 Jun 2026 16:42:00 GMT",
        "15 Jun 2026 11:42:00 -0500",
    ] {
        let signed = "2026-06-15T16:42:00.000Z";
        assert_eq!(verify(time).passes().json()["snapshot"]["at"], signed, "{time}");
        assert_eq!(query(time).is(200).json()["at"], signed, "{time}");
        assert_eq!(write(time).is(200).json()["event"]["occurredAt"], signed, "{time}");
    }
    for (date, end) in [
        ("2026-06-15", "2026-06-15T23:59:59.999Z"),
        ("20260615", "2026-06-15T23:59:59.999Z"),
        ("9999-12-31", "9999-12-30T22:00:00.000Z"),
    ] {
        assert_eq!(verify(date).passes().json()["snapshot"]["at"], end);
        assert_eq!(query(date).is(200).json()["at"], end);
        write(date).is_problem(400, "is a date alone");
    }
    for (time, cause) in [
        ("2026-06-15 16:42", "no time zone"),
        ("2026-06-15 16:42 CST", "is not a"),
        ("2026-02-30", "is not a"),
        ("06/07/2026", "is not a"),
    ] {
        verify(time).says(2, cause);
        query(time).is_problem(400, cause);
    }
}

#[test]
fn a_proof_and_a_policy_verify_however_they_were_saved_or_the_change_is_named() {
    let log = TestLog::running();
    let reply = log.http().post("/v1/digests", json!({ "digest": sha256("x") }).to_string()).is(200).json();
    let (proof, policy) = (reply["proof"].as_str().unwrap(), read(log.policy()));
    let verify = |proof: &[u8], policy: &[u8]| {
        let digest = format!("0X{}", sha256("x").to_uppercase());
        moorlog("verify --json --policy").arg(log.save(policy)).arg(log.save(proof)).arg("--digest").arg(digest).run()
    };
    let forms = |text: &str| [format!("\u{feff}\n\n{text} \n\n").into(), utf16(text), utf16(text)[2..].to_vec()];
    for (proof, policy) in forms(proof).iter().zip(forms(&policy.replace('\n', "\r\n"))) {
        verify(proof, &policy).passes();
    }
    moorlog::Policy::parse(&format!("\u{feff}{policy}")).unwrap();
    verify(proof.as_bytes(), policy.replace('\n', "\r").as_bytes()).says(2, "line 1: ends in a bare CR");
    verify(proof.replacen("=\n", "= \n", 1).as_bytes(), policy.as_bytes()).says(1, "line 3: ends in a space");
}

#[test]
fn a_package_verifies_after_a_trip_through_macos_or_windows() {
    let (log, package) = exported();
    let verify = |prefix, extra: &str| log.verify(&log.save(zipped(&package, prefix, &[extra.into()])), "");
    verify("mes preuves \u{e9}/", ".DS_Store").passes();
    verify("evidence\\evidence\\", "Desktop.ini").passes();
    verify("./", "thumbs.db").passes();
    verify("", "events.ndjson:Zone.Identifier").passes();
    verify("", "Thumbs.db/summary.pdf").fails(1, "file_list");

    let unpacked = log.path("unpacked");
    fs::create_dir_all(unpacked.join("__MACOSX")).unwrap();
    copy_directory(&package, &unpacked.join("evidence"));
    log.verify(&unpacked, "").passes();
    fs::write(unpacked.join("summary.pdf"), "").unwrap();
    log.verify(&unpacked, "").fails(2, "unreadable");
}

/// Windows chooses it for a file of over 2 GB. A stream that repeats no 258 bytes is the same in both methods.
#[test]
fn a_zip_in_deflate64_verifies() {
    let (log, package) = exported();
    let mut zip = zipped(&package, "", &[]);
    let mut archive = zip::ZipArchive::new(Cursor::new(zip.clone())).unwrap();
    for number in 0..archive.len() {
        let member = archive.by_index_raw(number).unwrap();
        for method in [member.header_start() + 8, member.central_header_start() + 10] {
            assert_eq!(std::mem::replace(&mut zip[usize::try_from(method).unwrap()], 9), 8);
        }
    }
    moorlog("verify --policy").arg(log.policy()).arg(log.save(zip)).run().passes();
}

#[test]
fn ids_may_be_typed_in_upper_case_and_a_token_file_holds_one_token() {
    let log = TestLog::running();
    let token = log.client("token create --json --scope read").run().passes().json();
    log.client("token revoke").arg(token["id"].as_str().unwrap().to_uppercase()).run().says(0, "REVOKED");
    let key = || log.http().get("/v1/signing-keys").json()["keys"][0].clone();
    log.client("keys revoke").arg(format!("0x{}", key()["id"].as_str().unwrap().to_uppercase())).run().passes();
    assert!(key()["toIndex"].is_u64());
    for content in ["\r\n".to_owned(), format!("Bearer {}", log.token())] {
        log.client("token list --token-file").arg(log.save(content)).run().says(2, "must hold one token");
    }
}

#[test]
fn append_names_the_place_of_each_fault_and_sends_nothing() {
    let log = TestLog::running();
    let event = r#"{"eventType":"t","payload":0}"#;
    let far = format!("{event}{}", "\n".repeat(40 << 20));
    for (input, cause) in [
        (format!("[{event},\n {event} {event}]").into(), "line 2, column 32: malformed JSON: expected `,` or `]`"),
        (format!("[{event}").into(), "expected `,` or `]`"),
        (format!("[{event}]\n[]").into(), "line 2, column 1: malformed JSON: trailing characters"),
        (format!("{event}\n  {{\"a\" 1}}").into(), "line 2, column 8: malformed JSON"),
        (format!("{event}\n{{\"eventType\":").into(), "line 2, column 13: malformed JSON: EOF"),
        (format!("{far}7").into(), "line 41943041, column 1: expected a JSON object"),
        ([event.as_bytes(), b"\n{\n\"eventType\":\"caf\xe9\"}"].concat(), "line 3 is not valid UTF-8"),
        ([utf16(event), vec![0]].concat(), "not valid UTF-16"),
    ] {
        log.client("append --stream s").feed(&input).says(2, cause);
    }
    assert_eq!(log.size(), 1);
}

#[test]
fn a_backup_that_a_shell_has_saved_restores() {
    let (mut log, _) = exported();
    let backup = log.http().get("/v1/backup").is(200).text();
    log.stop();
    for form in [utf16(&(backup.replace('\n', "\r\n") + "\r\n")), format!("\u{feff}{}", backup.trim_end()).into()] {
        fs::remove_dir_all(log.path("log/data")).unwrap();
        log.command("restore").arg(log.dir()).arg(log.save(form)).run().says(0, "with 2 entries");
    }
}

#[test]
fn a_keystore_opens_however_it_was_saved_and_a_damaged_one_is_refused() {
    let (chain, log, keystore) = (Anvil::start(), TestLog::init(), include_str!("data/keystore.json"));
    log.set("anchor", "key_file", "wallet.json");
    log.set("anchor", "chain_id", 8453);
    for (form, status, words) in [
        (utf16(keystore), 4, "not chain 8453"),
        (format!("\u{feff}{keystore}").into(), 4, "not chain 8453"),
        (keystore.replace("\"dklen\":32", "\"dklen\":16").into(), 2, "damaged"),
        (keystore.replacen("0202", "", 1).into(), 2, "damaged"),
    ] {
        fs::write(log.path("log/wallet.json"), form).unwrap();
        fs::set_permissions(log.path("log/wallet.json"), fs::Permissions::from_mode(0o600)).unwrap();
        let deploy = moorlog("anchor deploy --rpc").arg(&chain.url).arg(log.dir());
        deploy.env("MOORLOG_ANCHOR_PASSWORD", "test only").run().says(status, words);
    }
}
