//! Our witness, against the C2SP protocol, for a log that is not a Moorlog.

use moorlog::Hash;
use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::key::{KeyType, Signed, SignerKey, VerifierKey};
use moorlog::internals::tlog::merkle::TreeHead;
use moorlog::internals::tlog::prove::Subtrees;
use moorlog::internals::tlog::witness::AddCheckpoint;

use crate::support::files::sha256;
use crate::support::forge::{Tree, note_key, sign_note};
use crate::support::http::Answer;
use crate::support::process::moorlog;
use crate::support::witness::TestWitness;

fn key(seed: u8) -> SignerKey {
    note_key("other.example/log", KeyType::Ed25519, seed)
}

fn following() -> TestWitness {
    let witness = TestWitness::running("w");
    witness.add_log(&key(1).verifier().to_string());
    witness
}

fn request(key: &SignerKey, old_size: u64, size: u64) -> AddCheckpoint {
    let tree = Tree::numbered(size);
    AddCheckpoint {
        old_size,
        proof: tree.consistency(old_size, size).unwrap(),
        checkpoint: sign_note(key, tree.head(size).unwrap()),
    }
}

fn send(witness: &TestWitness, request: &AddCheckpoint) -> Answer {
    witness.http().post("/add-checkpoint", request.to_body())
}

fn latest(witness: &TestWitness) -> Answer {
    witness.http().get(&format!("/{}/checkpoint", sha256("other.example/log")))
}

#[test]
fn it_cosigns_a_growing_log_with_both_keys_and_remembers_across_a_kill() {
    let mut witness = following();
    latest(&witness).is(404);
    for (old, new) in [(0, 0), (0, 3), (3, 3), (3, 8), (8, 21)] {
        let request = request(&key(1), old, new);
        let cosigned =
            Checkpoint::parse(&format!("{}{}", request.checkpoint, send(&witness, &request).is(200).text())).unwrap();
        for vkey in &witness.vkeys {
            assert!(matches!(
                vkey.parse::<VerifierKey>().unwrap().check(&cosigned),
                Signed::Yes { time: Some(1_700_000_000..) }
            ));
        }
        witness.kill();
        witness.start();
        assert_eq!(latest(&witness).is(200).text(), cosigned.to_string());
    }
    let stale = send(&witness, &request(&key(1), 0, 30)).is(409);
    assert_eq!((stale.text().as_str(), stale.header("content-type")), ("21\n", "text/x.tlog.size"));
    moorlog("witness serve --listen 127.0.0.1:0").arg(witness.dir()).run().says(2, "another moorlog process");
}

#[test]
fn each_refusal_has_the_status_of_the_specification() {
    let witness = following();
    let with_tree = |old_size, size, root| AddCheckpoint {
        old_size,
        proof: Vec::new(),
        checkpoint: sign_note(&key(1), TreeHead { size, root }),
    };
    send(&witness, &with_tree(0, 0, Hash::ZERO)).is(422);
    send(&witness, &AddCheckpoint { proof: vec![Hash::ZERO], ..request(&key(1), 0, 5) }).is(422);
    send(&witness, &request(&key(1), 0, 5)).is(200);

    let good = request(&key(1), 5, 9);
    let mut badly_signed = good.clone();
    badly_signed.checkpoint.note.signatures.push(key(1).sign(&request(&key(1), 0, 8).checkpoint, 0).unwrap());
    for (request, status) in [
        (request(&note_key("unknown.example", KeyType::Ed25519, 1), 5, 9), 404),
        (request(&key(2), 5, 9), 403),
        (badly_signed, 403),
        (request(&key(1), 5, 4), 400),
        (request(&key(1), 4, 9), 409),
        (request(&key(1), 6, 9), 409),
        (AddCheckpoint { proof: Vec::new(), ..good.clone() }, 422),
        (AddCheckpoint { checkpoint: with_tree(5, 9, Hash::ZERO).checkpoint, ..good.clone() }, 422),
        (AddCheckpoint { proof: vec![Hash::ZERO], ..request(&key(1), 5, 5) }, 422),
        (AddCheckpoint { proof: vec![Hash::ZERO; 64], ..good.clone() }, 400),
    ] {
        send(&witness, &request).is(status);
    }
    for body in [
        String::new(),
        good.to_body().replace("old 5", "old 05"),
        good.to_body().replace('\n', "\r\n"),
        good.to_body().trim_end().to_owned(),
    ] {
        witness.http().post("/add-checkpoint", body).is(400);
    }
    witness.http().post("/add-checkpoint", vec![b'x'; (128 << 10) + 1]).is(413);
    witness.http().get("/add-checkpoint").is(405);
    send(&witness, &good).is(200);
    send(&witness, &with_tree(9, 9, Hash::ZERO)).is(422);
    assert_eq!(Checkpoint::parse(&latest(&witness).text()).unwrap().tree, good.checkpoint.tree);
}

#[test]
fn it_follows_many_logs_with_several_keys_and_passes_over_strangers() {
    let witness = following();
    let post_quantum = note_key("key-name.example", KeyType::MlDsa44Cosignature, 3);
    witness.add_log(&key(2).verifier().to_string());
    moorlog("witness add-log --origin second.example")
        .arg(witness.dir())
        .arg(post_quantum.verifier().to_string())
        .run()
        .passes();
    send(&witness, &request(&key(1), 0, 5)).is(200);

    let mut with_extension = request(&key(2), 5, 6);
    let checkpoint = &mut with_extension.checkpoint;
    checkpoint.note.text += "an extension line\n";
    checkpoint.note.signatures = [9, 2, 8].map(|seed| key(seed).sign(checkpoint, 0).unwrap()).into();
    send(&witness, &with_extension).is(200);
    let stored = Checkpoint::parse(&latest(&witness).text()).unwrap();
    assert_eq!((&stored.note.text, stored.note.signatures.len()), (&with_extension.checkpoint.note.text, 3));

    let mut checkpoint = Checkpoint::unsigned("second.example", Tree::numbered(2).head(2).unwrap());
    checkpoint.note.signatures.push(post_quantum.sign(&checkpoint, 0).unwrap());
    send(&witness, &AddCheckpoint { old_size: 0, proof: Vec::new(), checkpoint }).is(200);
    let private = moorlog("witness add-log").arg(witness.dir()).arg(key(1).expose()).run();
    private.says(2, "this is a private key");
    assert!(!private.stderr.contains("PRIVATE+KEY"));
}

#[test]
fn it_keeps_what_conflicts_and_a_fork_proof_where_there_is_one() {
    let (witness, mut fork) = (following(), Tree::numbered(9));
    fork.0[1] = b"other".to_vec();
    send(&witness, &request(&key(1), 0, 5)).is(200);
    for size in [5, 9] {
        let checkpoint = sign_note(&key(1), fork.head(size).unwrap());
        send(&witness, &AddCheckpoint { old_size: 5, proof: fork.consistency(5, size).unwrap(), checkpoint }).is(422);
    }
    send(&witness, &AddCheckpoint { proof: Vec::new(), ..request(&key(1), 5, 8) }).is(422);

    let evidence = witness.dir().join("logs").join(sha256("other.example/log")).join("evidence");
    let kept = |kind: &str| {
        std::fs::read_dir(evidence.join(kind)).unwrap().map(|file| file.unwrap().path()).collect::<Vec<_>>()
    };
    assert_eq!((kept("forks").len(), kept("refused").len()), (2, 1));
    let policy = witness.dir().join("policy.txt");
    std::fs::write(&policy, format!("log {}\nquorum none", key(1).verifier())).unwrap();
    for proof in kept("forks") {
        moorlog("verify --json --policy").arg(&policy).arg(proof).run().fails(3, "fork");
    }
}
