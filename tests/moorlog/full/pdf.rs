//! The PDF report, read by Poppler.

use crate::history::History;

#[test]
#[ignore = "needs poppler-utils"]
fn a_pdf_reader_finds_each_part() {
    let history = History::new();
    let output = std::process::Command::new("pdftotext")
        .arg("-layout")
        .arg(crate::reports::report(&history, ".pdf"))
        .arg("-")
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    for expected in [
        "Passed: 4 events",
        "Not checked",
        "Witnesses",
        "Anchors",
        "ips, set by event 4",
        "transaction 0xfeed",
        "=cmd|<b>é\\u{1f600}",
        "days later",
        "Page 1 of",
    ] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
}
