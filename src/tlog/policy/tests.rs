use std::fmt::Write;

use super::*;
use crate::tlog::key::{KeyType, SignerKey};
use crate::tlog::testing::{key, signed};

fn log() -> SignerKey {
    key("log", KeyType::Ed25519)
}

fn witness(name: &str) -> SignerKey {
    key(name, KeyType::Ed25519Cosignature)
}

fn text(witnesses: &[&str], rest: &str) -> String {
    let mut text = format!("log {}\n", log().verifier());
    for name in witnesses {
        writeln!(text, "witness {name} {}", witness(name).verifier()).unwrap();
    }
    text + rest
}

fn two_of_three() -> Policy {
    Policy::parse(&text(&["a", "b", "c"], "group g 2 a b c\nquorum g\n")).unwrap()
}

#[test]
fn nested_groups_accept_exactly_the_right_sets() {
    let names = ["x1", "x2", "x3", "y1", "y2"];
    let rules = "group x 2 x1 x2 x3\ngroup y any y1 y2\n\t group both all x y \r\nquorum both\n";
    let policy = Policy::parse(&text(&names, rules)).unwrap();
    let (log, keys) = (log(), names.map(witness));
    for set in 0..32_u32 {
        let mut signers: Vec<_> = (0..5).filter(|bit| set >> bit & 1 == 1).map(|bit| (&keys[bit], 9)).collect();
        signers.push((&log, 0));
        let expected = (set & 0b111).count_ones() >= 2 && set >> 3 != 0;
        assert_eq!(policy.verify(signed("log", &signers)).is_ok(), expected, "{set:05b}");
    }
}

#[test]
fn line_order_and_strangers_do_not_matter() {
    let signers = [(&witness("stranger"), 1), (&witness("c"), 2), (&log(), 0), (&witness("a"), 3)];
    let verified = two_of_three().verify(signed("log", &signers)).unwrap();
    assert_eq!(verified.cosigners(), [("a".to_owned(), 3), ("c".to_owned(), 2)]);
}

#[test]
fn one_witness_never_counts_twice() {
    let twice = signed("log", &[(&log(), 0), (&witness("a"), 1), (&witness("a"), 2)]);
    assert_eq!(two_of_three().verify(twice).unwrap_err(), Rejection::NoQuorum(vec!["a".into()]));
    let renamed = VerifierKey::new("other", KeyType::Ed25519, witness("a").verifier().public_bytes()).unwrap();
    let error = Policy::parse(&text(&["a"], &format!("witness b {renamed}\nquorum a\n"))).unwrap_err();
    assert!(error.line == 3 && error.problem.contains("only once"), "{error}");
}

#[test]
fn each_rejection_has_its_own_cause() {
    let (log, a, b, c) = (log(), witness("a"), witness("b"), witness("c"));
    let reject = |checkpoint| two_of_three().verify(checkpoint).unwrap_err();
    let good = signed("log", &[(&log, 0), (&a, 1), (&b, 1), (&c, 1)]);
    assert_eq!(reject(signed("other", &[(&log, 0), (&a, 1), (&b, 1)])), Rejection::UnknownLog("other".into()));
    assert_eq!(reject(signed("log", &[(&a, 1), (&b, 1)])), Rejection::NotSigned);
    assert_eq!(reject(signed("log", &[(&log, 0), (&a, 1), (&b, 0)])), Rejection::NoQuorum(vec!["a".into()]));
    for (line, expected) in [(0, Rejection::BadSignature), (3, Rejection::BadCosignature("c".into()))] {
        let mut damaged = good.clone();
        damaged.note.signatures[line].signature[20] ^= 1;
        assert_eq!(reject(damaged), expected);
    }
}

#[test]
fn one_wrong_clock_moves_neither_time() {
    let checkpoint = signed("log", &[(&log(), 0), (&witness("a"), 1), (&witness("b"), 500), (&witness("c"), 9999)]);
    let verified = two_of_three().verify(checkpoint.clone()).unwrap();
    assert_eq!((verified.witnessed_by(), verified.current_at()), (Some(500), Some(500)));
    let unwitnessed = Policy::parse(&text(&["a"], "quorum none\n")).unwrap().verify(checkpoint).unwrap();
    assert_eq!(unwitnessed.witnessed_by(), None);
}

#[test]
fn a_witness_key_of_the_plain_type_is_read_as_its_cosigning_key() {
    let plain = VerifierKey::new("a", KeyType::Ed25519, witness("a").verifier().public_bytes()).unwrap();
    let policy = Policy::parse(&text(&[], &format!("witness a {plain}\nquorum a"))).unwrap();
    assert!(policy.verify(signed("log", &[(&log(), 0), (&witness("a"), 1)])).is_ok());
}

#[test]
fn contracts_are_pinned_in_order() {
    let address = "0x5FbDB2315678afecb367f032d93F642f64180aa3";
    let lines =
        format!("#anchor eip155:1:{address} first=3\n# anchor talk\n#anchor eip155:8453:{address}\nquorum none");
    let policy = Policy::parse(&lines).unwrap();
    assert_eq!(
        policy.contracts().iter().map(|pin| (pin.chain_id, pin.first)).collect::<Vec<_>>(),
        [(1, Some(3)), (8453, None)]
    );
    assert_eq!(policy.contracts()[1].to_string(), format!("eip155:8453:{}", address.to_lowercase()));
}

#[test]
fn each_malformed_policy_names_its_line_and_cause() {
    for (rest, line, cause) in [
        ("", 3, "no quorum line"),
        ("quorum a\nquorum none", 5, "second quorum"),
        ("quorum g\ngroup g any a", 4, "earlier line"),
        ("group g 0 a b", 4, "from 1 to 2"),
        ("group g 3 a b", 4, "from 1 to 2"),
        ("group g 2 a a", 4, "only once"),
        ("group g any a\ngroup h any a", 5, "only once"),
        ("group g any none", 4, "earlier line"),
        ("group g any g", 4, "earlier line"),
        ("group none any a", 4, "already taken"),
        ("group a any b", 4, "already taken"),
        ("group g any", 4, "expected `group"),
        ("quorom none", 4, "starts with"),
        ("#anchor eip155:1:0x1234", 4, "expected `#anchor"),
        ("quorum\x0bnone", 4, "control"),
    ] {
        let error = Policy::parse(&text(&["a", "b"], rest)).unwrap_err();
        assert!(error.line == line && error.problem.contains(cause), "{rest:?}: {error}");
    }
}
