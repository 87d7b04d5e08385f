//! A mirror in a bucket of moto, the S3 server from PyPI.

use std::process::{Command, Stdio};

use crate::mirror::{mirrored, on_mirror, wait_for_mirror};
use crate::support::eventually;
use crate::support::log::TestLog;
use crate::support::process::Process;

#[test]
#[ignore = "needs moto"]
fn a_bucket_serves_an_auditor_and_a_monitor() {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut moto = Command::new(std::env::var("MOORLOG_MOTO").unwrap_or("moto_server".into()));
    moto.args(["--host", "127.0.0.1", "--port", &port.to_string()]).stdout(Stdio::null()).stderr(Stdio::null());
    let (_moto, endpoint) = (Process(moto.spawn().unwrap()), format!("http://127.0.0.1:{port}"));
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    eventually("moto", || agent.put(format!("{endpoint}/bucket")).send_empty().ok());
    let public = r#"{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::bucket/*"}]}"#;
    agent.put(format!("{endpoint}/bucket?policy")).send(public).unwrap();

    let mut log = TestLog::init();
    mirrored(&log, "s3://bucket/logs/audit");
    log.set("server", "public_entries", true);
    let mut serve = log.command("serve --listen 127.0.0.1:0").arg(log.dir()).env("AWS_ENDPOINT", &endpoint);
    for (name, value) in [
        ("AWS_ACCESS_KEY_ID", "test"),
        ("AWS_SECRET_ACCESS_KEY", "test"),
        ("AWS_ALLOW_HTTP", "true"),
        ("NO_PROXY", "127.0.0.1"),
    ] {
        serve = serve.env(name, value);
    }
    log.server = Some(serve.serve().unwrap());
    let mirror = format!("{endpoint}/bucket/logs/audit");
    for numbers in [0..10, 10..600] {
        log.fill(numbers);
        wait_for_mirror(&log);
        on_mirror(&log, &format!("monitor --once --state {}", log.path("monitor").display()), &mirror).passes();
    }
    assert_eq!(on_mirror(&log, "audit", &mirror).passes().json()["checkpoint"]["size"], 601);
    let caching =
        |path| agent.get(format!("{mirror}/{path}")).call().map(|reply| reply.headers()["cache-control"].clone());
    assert_eq!(caching("checkpoint").unwrap(), "no-cache");
    assert!(caching("tile/0/000").unwrap().to_str().unwrap().contains("immutable"));
    eventually("the partial tile to go", || caching("tile/0/000.p/11").err());
}
