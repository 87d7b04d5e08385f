//! Keys in SoftHSM, through PKCS#11.

use std::fs;
use std::process::Command;

use crate::support::files::{copy_directory, read};
use crate::support::log::{ORIGIN, TestLog};
use crate::support::process::{Moorlog, moorlog};
use crate::support::witness::TestWitness;

const FLAGS: &str = "--hsm-module /usr/lib/softhsm/libsofthsm2.so --hsm-token test";

struct SoftHsm(tempfile::TempDir);

impl SoftHsm {
    fn new() -> Self {
        let hsm = Self(tempfile::tempdir().unwrap());
        fs::create_dir(hsm.0.path().join("tokens")).unwrap();
        fs::write(hsm.0.path().join("conf"), format!("directories.tokendir = {}/tokens\n", hsm.0.path().display()))
            .unwrap();
        let mut init = Command::new("softhsm2-util");
        init.args("--init-token --free --label test --so-pin 0000 --pin 1234".split(' '))
            .env("SOFTHSM2_CONF", hsm.0.path().join("conf"));
        assert!(init.output().unwrap().status.success());
        hsm
    }

    fn moorlog(&self, words: &str) -> Moorlog {
        moorlog(words).env("SOFTHSM2_CONF", self.0.path().join("conf")).env("MOORLOG_HSM_PIN", "1234")
    }

    /// A key pair is two objects, and the token itself is one.
    fn key_pairs(&self) -> usize {
        let token = fs::read_dir(self.0.path().join("tokens")).unwrap().next().unwrap().unwrap().path();
        fs::read_dir(token)
            .unwrap()
            .filter(|file| file.as_ref().unwrap().path().extension().is_some_and(|ending| ending == "object"))
            .count()
            / 2
    }
}

#[test]
#[ignore = "needs softhsm2"]
fn a_signer_keeps_every_key_of_a_log_in_the_hsm() {
    let (hsm, mut log) = (SoftHsm::new(), TestLog::init());
    fs::remove_dir_all(log.dir()).unwrap();
    let init = || hsm.moorlog("init --origin").arg(ORIGIN).args(FLAGS).arg(log.dir());
    init().env("MOORLOG_HSM_PIN", "9999").run().says(2, "PIN");
    init().run().passes();
    for file in fs::read_dir(log.path("log/keys")).unwrap() {
        assert!(!read(file.unwrap().path()).contains("PRIVATE"));
    }

    let _signer = hsm.moorlog("signer").arg(crate::keys::move_keys_out(&log)).serve().unwrap();
    log.start();
    log.write("s", "before");
    log.client("keys rotate").run().passes();
    log.write("s", "after");
    log.verify(&log.export("s"), "").passes();
    log.audit("").passes();
    assert_eq!(hsm.key_pairs(), 2);
}

#[test]
#[ignore = "needs softhsm2"]
fn a_file_that_names_a_destroyed_event_key_is_passed_over_and_then_removed() {
    let (hsm, mut log) = (SoftHsm::new(), TestLog::init());
    fs::remove_dir_all(log.dir()).unwrap();
    hsm.moorlog("init --origin").arg(ORIGIN).args(FLAGS).arg(log.dir()).run().passes();
    copy_directory(&log.path("log/keys"), &log.path("old-keys"));
    let serve = |log: &TestLog| hsm.moorlog("serve --listen 127.0.0.1:0").arg(log.dir()).serve().unwrap();
    log.server = Some(serve(&log));
    log.write("s", "before");
    log.client("keys rotate").run().passes();
    log.stop();

    copy_directory(&log.path("old-keys"), &log.path("log/keys"));
    log.server = Some(serve(&log));
    log.write("s", "after");
    log.verify(&log.export("s"), "").passes();
    // The settings, the log key and one event key.
    assert_eq!(fs::read_dir(log.path("log/keys")).unwrap().count(), 3);
}

#[test]
#[ignore = "needs softhsm2"]
fn with_dual_attestation_nothing_verifies_without_the_customers_own_key() {
    let (hsm, operators, mut log) = (SoftHsm::new(), TestWitness::running("operator"), TestLog::init());
    let directory = log.path("customer");
    let vkey = hsm.moorlog("witness init --name customer.example").args(FLAGS).arg(&directory).run().passes().stdout;
    moorlog("witness add-log").arg(&directory).arg(log.vkey()).run().passes();
    assert!(read(directory.join("witness.key")).starts_with("pkcs11:"));
    let customer = hsm.moorlog("witness serve --listen 127.0.0.1:0").arg(&directory).serve().unwrap();
    log.require(&[&operators], 1);
    let rules =
        format!("witness customer {} {}\ngroup both all enough customer\nquorum both", vkey.trim(), customer.url);
    fs::write(log.policy(), read(log.policy()).replace("quorum enough", &rules)).unwrap();
    log.start();
    log.verify(&log.save(log.write("s", 0).to_string()), "").says(0, "cosigned by operator, customer");

    drop(customer);
    let reply = log.http().post("/v1/streams/s/events?wait=signed", r#"{"eventType":"t","payload":1}"#).is(202);
    log.verify(&log.save(reply.body), "").fails(1, "quorum");
    assert_eq!(log.verify(&log.export("s"), "").passes().json()["events"], 1);
}
