//! Reports in each format.

use std::path::{Path, PathBuf};

use moorlog::Hash;
use moorlog::internals::tlog::merkle::{TreeHead, check_inclusion};
use serde_json::{Value, json};

use crate::history::History;
use crate::support::files::{read, rewrite, sha256};
use crate::support::process::{Finished, moorlog};

fn run(history: &History, package: &Path, out: &Path) -> Finished {
    moorlog("report --json --complete --policy").arg(history.log.policy()).arg(package).arg("--out").arg(out).run()
}

/// A report of the third and fourth days.
pub fn report(history: &History, ending: &str) -> PathBuf {
    let (package, out) = (
        history.export(&format!("--from {} --to {} --with-state --with-entries", history.date(2), history.date(3))),
        history.log.new_path(ending),
    );
    run(history, &package, &out).passes();
    out
}

#[test]
fn the_json_report_has_each_part_and_proofs_that_hold() {
    let report: Value = serde_json::from_str(&read(report(&History::new(), ".json"))).unwrap();
    let versions = report["policyVersions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|version| json!([version["key"], version["seq"], version["until"].is_string()]));
    assert_eq!(
        versions.collect::<Value>(),
        json!([["ips", 4, true], ["ips", 8, false], ["key:k", 2, true], ["standing_rule:r1", 1, false]])
    );
    assert_eq!(report["sourceReferences"], json!([{ "seq": 6, "chain": "chainId 8453", "transaction": "0xfeed" }]));
    let tree: TreeHead = serde_json::from_value(report["verdict"]["checkpoint"].clone()).unwrap();
    let rows = report["events"].as_array().unwrap();
    assert!(rows.iter().map(|row| row["event"]["seq"].as_u64().unwrap()).eq(5..=8));
    for row in rows {
        let (event, path) = (&row["event"], serde_json::from_value::<Vec<Hash>>(row["auditPath"].clone()).unwrap());
        let entry =
            hex::decode(sha256(format!("moorlog.slot.v1\ns\n{}", event["seq"])) + event["hash"].as_str().unwrap())
                .unwrap();
        assert_eq!(check_inclusion(&tree, event["index"].as_u64().unwrap(), Hash::leaf(&entry), &path), Ok(()));
        assert!(row["recordedLater"].as_str().unwrap().ends_with(" days"));
    }
}

#[test]
fn what_writers_wrote_stays_text_in_pages_and_spreadsheets() {
    let history = History::new();
    let page = read(report(&history, ".html"));
    assert!(
        page.contains("=cmd|&lt;b&gt;é😀")
            && !page.contains("<b>")
            && page.contains("days later")
            && page.contains("Not checked")
    );

    history.log.http().post("/v1/streams/s/events", r#"{"eventType":"=1+1","id":"@x","payload":-1}"#).is(200);
    let out = history.log.path("all.CSV");
    run(&history, &history.export("--with-entries"), &out).passes();
    let rows: Vec<_> = csv::Reader::from_path(out).unwrap().into_records().map(Result::unwrap).collect();
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
    assert_eq!(rows.last().unwrap().iter().take(4).collect::<Vec<_>>(), ["Event", "'=1+1", "'-1", "10"]);
    assert_eq!(rows.iter().filter(|row| &row[0] == "Event").count(), 11);
}

#[test]
fn no_report_is_made_of_a_package_that_fails() {
    let history = History::new();
    let (package, out) = (history.export("--with-entries"), history.log.path("report.pdf"));
    run(&history, &package, &history.log.path("report.docx")).fails(2, "usage");
    run(&history, &package, &package.join("manifest.json")).says(2, "would spoil the package");
    rewrite(package.join("events.ndjson"), |events| events.replace("allowed-late", "blocked-late"));
    run(&history, &package, &out).fails(1, "payload_hash");
    assert!(!out.exists());
}
