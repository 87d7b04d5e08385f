//! Other people's witnesses, logs and checkers, built from the Go modules in `tests/peers`.

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use moorlog::internals::tlog::key::{KeyType, VerifierKey};
use serde_json::json;

use crate::support::eventually;
use crate::support::files::{read, rewrite, sha256};
use crate::support::forge::note_key;
use crate::support::log::{ORIGIN, TestLog};
use crate::support::process::{Process, moorlog};
use crate::support::witness::TestWitness;

fn peer(name: &str) -> Command {
    Command::new(
        Path::new(&std::env::var_os("MOORLOG_PEERS").expect("run `make test-full`, which builds the peers")).join(name),
    )
}

#[track_caller]
fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    output
}

#[test]
#[ignore = "needs Go and ssh-agent"]
fn litewitness_cosigns_our_log() {
    let mut log = TestLog::init();
    let (socket, key, database) = (log.path("agent"), log.path("id"), log.path("witness.db"));
    let _agent = Process(Command::new("ssh-agent").arg("-Da").arg(&socket).stdout(Stdio::null()).spawn().unwrap());
    succeed(Command::new("ssh-keygen").args(["-q", "-t", "ed25519", "-N", "", "-f"]).arg(&key));
    eventually("the agent", || {
        Command::new("ssh-add").arg(&key).env("SSH_AUTH_SOCK", &socket).output().unwrap().status.success().then_some(())
    });
    let listing = String::from_utf8(succeed(Command::new("ssh-keygen").arg("-lf").arg(&key)).stdout).unwrap();
    let public =
        base64::Engine::decode(&base64::prelude::BASE64_STANDARD, read(log.path("id.pub")).split(' ').nth(1).unwrap())
            .unwrap();
    let vkey = VerifierKey::new("lite.example", KeyType::Ed25519Cosignature, &public[public.len() - 32..]).unwrap();
    succeed(peer("witnessctl").args(["add-log", "-origin", ORIGIN, "-db"]).arg(&database));
    succeed(peer("witnessctl").args(["add-key", "-origin", ORIGIN, "-key", &log.vkey(), "-db"]).arg(&database));

    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let mut litewitness = peer("litewitness");
    litewitness
        .args(["-name", "lite.example", "-listen", &address, "-key", listing.split(' ').nth(1).unwrap(), "-ssh-agent"])
        .arg(&socket);
    let _witness = Process(litewitness.arg("-db").arg(&database).stderr(Stdio::null()).spawn().unwrap());
    fs::write(log.policy(), format!("log {}\nwitness lite {vkey} http://{address}\nquorum lite\n", log.vkey()))
        .unwrap();
    log.set("witnesses", "quorum_wait", "40s");
    let mut old = log.copy();
    // After the restart, the log has to learn the witness's size from a 409.
    for round in 0..2 {
        log.start();
        log.fill(round * 300..round * 300 + 300);
        let verified = log.verify(&log.save(log.write("s", round).to_string()), "").passes();
        assert_eq!(verified.json()["witnesses"][0]["name"], "lite");
        log.stop();
    }
    old.refuses_to_start("cosigned more: `lite` 603");
    fs::remove_dir_all(log.path("log/guard")).unwrap();
    log.command("guard rebuild").arg(log.dir()).run().passes();
}

#[test]
#[ignore = "needs Go"]
fn our_witness_cosigns_a_tessera_log_and_we_audit_it() {
    let (witness, scratch, key) =
        (TestWitness::running("w"), tempfile::tempdir().unwrap(), note_key("tessera.example", KeyType::Ed25519, 5));
    let path = |name: &str| scratch.path().join(name);
    witness.add_log(&key.verifier().to_string());
    let witnesses = format!("witness w {} {}\nquorum w\n", witness.vkeys[0], witness.http().url);
    fs::write(path("witnesses.txt"), &witnesses).unwrap();
    fs::write(path("policy.txt"), format!("log {}\n{witnesses}", key.verifier())).unwrap();
    for (round, size) in [("a", 200), ("b", 400)] {
        for number in 0..200 {
            fs::write(path(&format!("entry-{round}{number}")), format!("{round}{number}")).unwrap();
        }
        let mut tessera = peer("posix-oneshot");
        tessera
            .env("LOG_PRIVATE_KEY", key.expose())
            .arg("--storage_dir")
            .arg(path("log"))
            .arg("--entries")
            .arg(path(&format!("entry-{round}*")));
        succeed(tessera.arg("--witness_policy_file").arg(path("witnesses.txt")));
        let audited = moorlog("audit --json --log")
            .arg(path("log"))
            .arg("--policy")
            .arg(path("policy.txt"))
            .run()
            .passes()
            .json();
        assert_eq!((&audited["checkpoint"]["size"], &audited["witnesses"][0]["name"]), (&json!(size), &json!("w")));
    }
}

#[test]
#[ignore = "needs Go"]
fn tesseras_fsck_passes_our_tiles() {
    let mut log = TestLog::init();
    log.set("server", "public_entries", true);
    log.start();
    log.write("s", 0);
    log.fill(0..66_000);
    let fsck = succeed(
        peer("fsck").args(["--ui=false", "--storage_url", log.url(), "--public_key"]).arg(log.save(log.vkey())),
    );
    // This version exits 0 even when the check fails.
    assert!(String::from_utf8_lossy(&fsck.stderr).contains("Successfully fsck'd"), "{fsck:?}");
}

#[test]
#[ignore = "needs Go"]
fn the_formats_library_accepts_our_proofs_and_both_kinds_of_cosignature() {
    let ([classic, quantum, _], mut log) = (&TestWitness::three(), TestLog::init());
    log.require(&[classic, quantum], 2);
    rewrite(log.policy(), |policy| policy.replace(&quantum.vkeys[0], &quantum.vkeys[1]));
    log.start();
    log.fill(0..10);
    let (event, digest) =
        (log.write("s", 0), log.http().post("/v1/digests", json!({ "digest": sha256("x") }).to_string()).json());
    let event_entry = sha256("moorlog.slot.v1\ns\n0") + event["event"]["hash"].as_str().unwrap();
    for (reply, entry, accepted) in
        [(&event, event_entry, true), (&digest, sha256("x"), true), (&digest, sha256("y"), false)]
    {
        let proof = log.save(reply["proof"].as_str().unwrap());
        let checked = peer("checkproof")
            .arg(proof)
            .args([&entry, &log.vkey(), &classic.vkeys[0], &quantum.vkeys[1]])
            .output()
            .unwrap();
        assert_eq!(checked.status.success(), accepted, "{checked:?}");
    }
}
