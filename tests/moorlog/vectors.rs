//! Test data from other projects. `make test` runs these when `MOORLOG_VECTORS` names its folder.

use std::fs;
use std::path::PathBuf;

use base64::Engine;
use moorlog::Canonical;
use moorlog::Policy;
use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::key::{Signed, VerifierKey};
use moorlog::internals::tlog::merkle::{TreeHead, check_consistency, check_inclusion};
use moorlog::internals::tlog::prove::Subtrees;
use moorlog::internals::tlog::tiles::TileBuilder;
use moorlog::{Hash, Hex};
use serde_json::Value;

use crate::contract::Deployed;
use crate::support::files::{json_lines, read};
use crate::support::forge::Tree;
use crate::support::process::moorlog;

pub fn vectors(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("MOORLOG_VECTORS").expect("MOORLOG_VECTORS is not set")).join(path)
}

fn bytes(value: &Value) -> Vec<u8> {
    base64::engine::general_purpose::STANDARD.decode(value.as_str().unwrap_or_default()).unwrap()
}

fn hash(value: &Value) -> Option<Hash> {
    bytes(value).try_into().ok().map(Hex)
}

fn proof(case: &Value) -> Option<Vec<Hash>> {
    case["proof"].as_array().into_iter().flatten().map(hash).collect()
}

fn includes(case: &Value) -> Option<bool> {
    let tree = TreeHead { size: case["treeSize"].as_u64()?, root: hash(&case["root"])? };
    Some(check_inclusion(&tree, case["leafIdx"].as_u64()?, hash(&case["leafHash"])?, &proof(case)?).is_ok())
}

fn checkpoint(path: &str) -> Checkpoint {
    Checkpoint::parse(&read(vectors(path))).unwrap()
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn rfc6962_inclusion() {
    let cases = json_lines(vectors("rfc6962/inclusion.jsonl"));
    assert_eq!(cases.len(), 98);
    for case in cases {
        assert_eq!(includes(&case) != Some(true), case["wantErr"], "{}", case["file"]);
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn rfc6962_consistency_in_rust_and_in_the_contract() {
    let (cases, contract) = (json_lines(vectors("rfc6962/consistency.jsonl")), Deployed::new());
    assert_eq!(cases.len(), 98);
    for case in cases {
        // One case that must pass has a 12-byte placeholder for both roots.
        let has_placeholder = case["file"].as_str().unwrap().ends_with("sizes-are-equal-one-and-proof-is-empty.json");
        let root = |field: &str| if has_placeholder { Some(Hash::ZERO) } else { hash(&case[field]) };
        let tree = |size: &str, field: &str| Some(TreeHead { size: case[size].as_u64()?, root: root(field)? });
        let verdicts = (|| {
            let (old, new, proof) = (tree("size1", "root1")?, tree("size2", "root2")?, proof(&case)?);
            Some([check_consistency(&old, &new, &proof).is_ok(), contract.is_consistent(old, new, &proof)])
        })();
        assert_eq!(verdicts.unwrap_or([false; 2]), [case["wantErr"] == false; 2], "{}", case["file"]);
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn jcs() {
    for name in ["arrays", "french", "structures", "unicode", "values", "weird"] {
        let file = |side: &str| read(vectors(&format!("jcs/{side}/{name}.json")));
        assert_eq!(Canonical::parse(&file("input")).unwrap().as_str(), file("output"));
    }
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn tessera_checkpoints_tiles_and_audit() {
    let policy = format!("log {}quorum none\n", read(vectors("tlog/tessera-15.vkeys")));
    let verified = |size: u64| {
        Policy::parse(&policy)
            .unwrap()
            .verify(checkpoint(&format!("tlog/tessera-15/checkpoint.{size}")))
            .unwrap()
            .tree()
    };
    let mut builder = TileBuilder::default();
    assert_eq!(builder.head(), verified(0));
    for (size, entry) in
        (1..).zip("one two three four five six seven eit nain ten ileven twelf threeten fourten fivten".split(' '))
    {
        builder.push(entry.as_bytes(), &mut Vec::new()).unwrap();
        assert_eq!(builder.head(), verified(size));
        for (id, content) in builder.unfinished_since(0) {
            assert_eq!(fs::read(vectors(&format!("tlog/tessera-15/{id}"))).unwrap(), content);
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, policy).unwrap();
    let audited =
        moorlog("audit --json --log").arg(vectors("tlog/tessera-15")).arg("--policy").arg(file.path()).run().passes();
    assert!(audited.json()["checkpoint"]["size"] == 15 && audited.checks("notChecked").contains(&"statements".into()));
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn sunlight_tiles_on_two_levels() {
    let entries = Tree((0..300).map(|number| format!("record {number}").into_bytes()).collect());
    let (mut builder, mut tiles) = (TileBuilder::default(), Vec::new());
    for entry in &entries.0 {
        builder.push(entry, &mut tiles).unwrap();
    }
    tiles.extend(builder.unfinished_since(0));
    tiles.retain(|(id, _)| !id.to_string().contains("entries"));
    assert_eq!(tiles.len(), 3);
    for (id, content) in tiles {
        assert_eq!(fs::read(vectors(&format!("tlog/sunlight-300/{id}"))).unwrap(), content);
    }
    let (checkpoint, key) = (checkpoint("tlog/sunlight-300/checkpoint"), read(vectors("tlog/sunlight-300.vkeys")));
    assert_eq!(checkpoint.tree, entries.head(300).unwrap());
    assert_eq!(
        key.trim().parse::<VerifierKey>().unwrap().check(&checkpoint),
        Signed::Yes { time: Some(1_767_139_200) }
    );
}

#[test]
#[ignore = "needs MOORLOG_VECTORS"]
fn production_cosignatures() {
    let pixel = checkpoint("tlog/notes/pixel-611.note");
    let verdicts: Vec<_> = read(vectors("tlog/notes/pixel-611.vkeys"))
        .lines()
        .skip(1)
        .map(|key| key.parse::<VerifierKey>().unwrap().check(&pixel))
        .collect();
    assert_eq!(verdicts, [1_738_713_836, 1_738_713_829].map(|time| Signed::Yes { time: Some(time) }));

    let keys = read(vectors("tlog/notes/sigsum-381382.vkeys"));
    let lines: Vec<_> = (0..)
        .zip(keys.lines())
        .map(|(n, key)| if n == 0 { format!("log {key}\n") } else { format!("witness w{n} {key}\n") })
        .collect();
    let policy = Policy::parse(
        &(lines.concat() + "group a all w1 w2 w3 w4\ngroup b 4 w5 w6 w7 w8\ngroup both all a b\nquorum both\n"),
    )
    .unwrap();
    let mut sigsum = checkpoint("tlog/notes/sigsum-381382.note");
    assert_eq!(policy.verify(sigsum.clone()).unwrap().witnessed_by(), Some(1_770_193_051));
    let case: Value = serde_json::from_str(&read(vectors("tlog/notes/sigsum-381382.inclusion.json"))).unwrap();
    assert_eq!(
        check_inclusion(&sigsum.tree, 381_381, Hash::leaf(&bytes(&case["entry"])), &proof(&case).unwrap()),
        Ok(())
    );
    sigsum.note.signatures.pop();
    assert!(policy.verify(sigsum).is_err());
}
