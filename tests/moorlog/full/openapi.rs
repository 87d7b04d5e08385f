//! Schemathesis, from PyPI, with all its checks, against the API's own description.

use std::process::Command;

use crate::support::log::TestLog;
use crate::support::process::moorlog;

const SETTINGS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/schemathesis");

#[test]
#[ignore = "needs schemathesis"]
fn every_route_does_what_the_document_says_with_any_input() {
    let mut log = TestLog::init();
    log.set("custody", "delay", "1s");
    log.start();
    log.write("s", 0);
    moorlog("custody keygen").arg(log.path("owner")).run().passes();
    log.client("custody create --mode 66 --account a --keys").arg(log.path("owner")).run().passes();

    let mut run = Command::new(std::env::var("MOORLOG_SCHEMATHESIS").unwrap_or("schemathesis".into()));
    run.args([
        "--config-file",
        &format!("{SETTINGS}/schemathesis.toml"),
        "run",
        &format!("{}/openapi.json", log.url()),
    ]);
    run.envs([("PYTHONPATH", SETTINGS), ("PYTHONDONTWRITEBYTECODE", "1"), ("NO_PROXY", "127.0.0.1")]);
    let output = run.env("MOORLOG_TOKEN", log.token()).current_dir(log.path("")).output().unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    assert!(log.size() > 20, "few of its writes were taken");
    log.audit("").passes();
}
