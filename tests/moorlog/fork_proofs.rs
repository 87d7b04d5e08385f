//! Each kind of fork proof, written as docs/formats.md says, and near misses that must accuse nobody.

use moorlog::internals::tlog::key::KeyType;
use moorlog::internals::tlog::prove::Subtrees;
use serde_json::{Value, json};

use crate::support::files::mutations;
use crate::support::forge::{Forge, Tree, log_key, merged, note_key, sign_note};
use crate::support::log::ORIGIN;
use crate::support::process::{Finished, moorlog};
use crate::support::witness::TestWitness;

fn verify(proof: &Value) -> Finished {
    let scratch = tempfile::tempdir().unwrap();
    let other_log = format!("log {}\n", note_key("other.example", KeyType::Ed25519, 3).verifier());
    std::fs::write(scratch.path().join("policy"), other_log + &Forge::policy()).unwrap();
    std::fs::write(scratch.path().join("proof"), proof.to_string()).unwrap();
    moorlog("verify --json --policy").arg(scratch.path().join("policy")).arg(scratch.path().join("proof")).run()
}

fn proof(kind: &str, rest: &Value) -> Value {
    merged(json!({ "format": "moorlog.fork", "v": 1, "kind": kind }), rest)
}

fn note(tree: &Tree, size: u64) -> Value {
    json!({ "note": sign_note(&log_key(), tree.head(size).unwrap()).to_string() })
}

fn statement(tree: &Tree, size: u64, seq: u64, prev: &str) -> Value {
    let forge = Forge { tree: Tree(tree.0[..usize::try_from(size).unwrap()].to_vec()), events: Vec::new() };
    let record = forge.record_of_checkpoint(&json!({ "seq": seq, "prev": prev.repeat(64 / prev.len()) }));
    json!({ "body": record["body"], "signature": record["signature"] })
}

fn prefix(tree: &Tree, old: u64, new: u64) -> Value {
    json!({ "root": tree.head(old).unwrap().root, "hashes": tree.consistency(old, new).unwrap() })
}

fn entries(tree: &Tree, indexes: [u64; 2]) -> Value {
    let proven = |index: u64| json!({ "index": index, "entry": hex::encode(&tree.0[usize::try_from(index).unwrap()]), "hashes": tree.inclusion(index, tree.size()).unwrap() });
    json!({ "a": statement(tree, tree.size(), 1, "1"), "entries": indexes.map(proven) })
}

/// Two trees that part at entry 2, and one whose entries 1 and 3 share a slot.
fn trees() -> (Tree, Tree, Tree) {
    let (honest, mut fork) = (Tree::numbered(9), Tree::numbered(9));
    fork.0[2] = b"other".to_vec();
    (honest, fork, Tree([(0, 0), (1, 1), (2, 2), (1, 3)].map(|(slot, hash)| [[slot; 32], [hash; 32]].concat()).into()))
}

#[test]
fn each_kind_proves_a_fork_and_stops_doing_so_if_any_field_is_changed() {
    let (honest, fork, reusing) = &trees();
    for proof in [
        proof("two_roots", &json!({ "a": note(honest, 5), "b": note(fork, 5) })),
        proof("forms_disagree", &json!({ "a": note(honest, 5), "b": statement(fork, 5, 1, "1") })),
        proof("not_prefix", &json!({ "a": note(honest, 3), "b": note(fork, 9), "prefix": prefix(fork, 3, 9) })),
        proof("not_prefix", &json!({ "a": note(honest, 4), "b": note(fork, 9), "prefix": prefix(fork, 4, 9) })),
        proof("same_seq", &json!({ "a": statement(honest, 3, 1, "1"), "b": statement(honest, 4, 1, "2") })),
        proof("same_prev", &json!({ "a": statement(honest, 3, 1, "1"), "b": statement(honest, 4, 5, "1") })),
        proof("broken_link", &json!({ "a": statement(honest, 3, 1, "1"), "b": statement(honest, 4, 2, "2") })),
        proof("shrunk", &json!({ "a": statement(honest, 4, 1, "1"), "b": statement(honest, 3, 5, "2") })),
        proof("slot_reused", &entries(reusing, [1, 3])),
    ] {
        assert_eq!(verify(&proof).fails(3, "fork")["code"], "fork");
        assert!(proof.to_string().len() < 1500);
        for (what, changed) in mutations(&proof) {
            assert!(matches!(verify(&changed).status, 1 | 2), "{}{what}", proof["kind"]);
        }
    }
}

#[test]
fn a_proof_of_a_later_version_is_not_called_wrong() {
    verify(&proof("new", &json!({ "v": 2 }))).says(2, "format version 2; upgrade");
}

#[test]
fn what_an_honest_log_signs_never_proves_a_fork() {
    let (honest, fork, reusing) = &trees();
    let first = statement(honest, 3, 1, "1");
    let second = statement(honest, 4, 2, &crate::support::files::sha256(serde_jcs::to_vec(&first["body"]).unwrap()));
    let heads = [note(honest, 3), note(honest, 9), first, second];
    for kind in
        ["two_roots", "forms_disagree", "same_seq", "same_prev", "broken_link", "shrunk", "not_prefix", "slot_reused"]
    {
        for (a, b) in heads.iter().flat_map(|a| heads.iter().map(move |b| (a, b))) {
            verify(&proof(kind, &json!({ "a": a, "b": b }))).fails(1, "not_a_fork");
        }
    }
    let by = |name: &str, seed| json!({ "note": sign_note(&note_key(name, KeyType::Ed25519, seed), fork.head(5).unwrap()).to_string() });
    for near_miss in [
        proof("not_prefix", &json!({ "a": note(honest, 3), "b": note(honest, 9), "prefix": prefix(honest, 3, 9) })),
        proof("not_prefix", &json!({ "a": note(honest, 3), "b": note(honest, 9), "prefix": prefix(fork, 3, 9) })),
        proof("two_roots", &json!({ "a": note(honest, 5), "b": by(ORIGIN, 2) })),
        proof("two_roots", &json!({ "a": note(honest, 5), "b": by("other.example", 3) })),
        proof("slot_reused", &merged(entries(reusing, [1, 3]), &json!({ "a": note(reusing, 4) }))),
        proof("slot_reused", &entries(reusing, [1, 1])),
        proof("slot_reused", &entries(reusing, [1, 2])),
    ] {
        verify(&near_miss).fails(1, "not_a_fork");
    }
}

#[test]
fn entries_that_anyone_could_submit_to_another_kind_of_log_do_not_stop_its_witness() {
    let (witness, (.., reusing)) = (TestWitness::running("w"), &trees());
    witness.add_log(&log_key().verifier().to_string());
    let cosign = |old: u64| {
        witness.http().post("/add-checkpoint", format!("old {old}\n\n{}", note(reusing, 4)["note"].as_str().unwrap()))
    };
    let report = |proof: &Value| witness.http().post("/v1/equivocations", proof.to_string()).status;
    let proof = proof("slot_reused", &entries(reusing, [1, 3]));
    cosign(0).is(200);
    assert!((400..500).contains(&report(&merged(proof.clone(), &json!({ "a": note(reusing, 4) })))));
    cosign(4).is(200);
    report(&proof);
    cosign(4).is(403);
}
