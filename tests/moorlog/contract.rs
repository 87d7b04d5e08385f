//! The contract on anvil, held against the Rust verifier.

use std::convert::Infallible;

use alloy::primitives::{Address, B256, U256, keccak256};
use alloy::sol_types::{SolCall, SolValue};
use moorlog::Hash;
use moorlog::Timestamp;
use moorlog::internals::tlog::merkle::{TreeHead, check_consistency};
use moorlog::internals::tlog::prove::Subtrees;

use crate::support::anvil::{
    Anvil, WALLET, acceptOwnershipCall, anchorCall, anchorOnCall, isConsistentCall, quantity, setPosterCall,
    transferOwnershipCall,
};
use crate::support::forge::Tree;

const OWNER: &str = "0x00000000000000000000000000000000000000aa";
const STRANGER: &str = "0x00000000000000000000000000000000000000bb";

pub struct Deployed {
    chain: Anvil,
    address: String,
}

impl Deployed {
    pub fn new() -> Self {
        let chain = Anvil::start();
        let code = hex::decode(include_str!("../../contracts/compiled/creation.hex").trim()).unwrap();
        let arguments = (B256::ZERO, address(OWNER), address(WALLET)).abi_encode_params();
        let address =
            chain.transact(WALLET, None, [code, arguments].concat())["contractAddress"].as_str().unwrap().to_owned();
        Self { chain, address }
    }

    pub fn is_consistent(&self, old: TreeHead, new: TreeHead, proof: &[Hash]) -> bool {
        let call = isConsistentCall {
            oldSize: U256::from(old.size),
            oldRoot: old.root.0.into(),
            newSize: U256::from(new.size),
            newRoot: new.root.0.into(),
            proof: words(proof),
        };
        self.chain.call(WALLET, &self.address, &call).unwrap()
    }

    /// Gives the gas used.
    #[track_caller]
    fn send(&self, from: &str, call: &impl SolCall) -> u64 {
        quantity(&self.chain.transact(from, Some(&self.address), call.abi_encode())["gasUsed"])
    }

    #[track_caller]
    fn reverts(&self, from: &str, call: &impl SolCall, error: &str) {
        let selector = format!("0x{}", hex::encode(&keccak256(format!("{error}()"))[..4]));
        assert_eq!(self.chain.call(from, &self.address, call).err(), Some(selector), "{error}");
    }
}

fn address(text: &str) -> Address {
    text.parse().unwrap()
}

fn words(proof: &[Hash]) -> Vec<B256> {
    proof.iter().map(|hash| hash.0.into()).collect()
}

pub fn anchor(number: u64, through: u64, tree: &impl Subtrees<Error = Infallible>, old: u64, new: u64) -> anchorCall {
    let (root, proof) = (tree.head(new).unwrap().root.0.into(), words(&tree.consistency(old, new).unwrap()));
    anchorCall { number: U256::from(number), through, size: new, root, statement: B256::repeat_byte(0xff), proof }
}

/// A tree of any size, cheap to hash because all its leaves but one are alike.
struct Huge {
    odd_leaf: u64,
}

impl Subtrees for Huge {
    type Error = Infallible;

    fn subtree(&self, height: u32, index: u64) -> Result<Hash, Infallible> {
        if self.odd_leaf >> height != index {
            return Ok((0..height).fold(Hash::leaf(b"alike"), |hash, _| Hash::node(&hash, &hash)));
        }
        Ok(if height == 0 {
            Hash::leaf(b"odd")
        } else {
            Hash::node(&self.subtree(height - 1, 2 * index)?, &self.subtree(height - 1, 2 * index + 1)?)
        })
    }
}

fn agree(
    contract: &Deployed,
    tree: &impl Subtrees<Error = Infallible>,
    old: u64,
    new: u64,
    random: &mut fastrand::Rng,
) {
    let (proof, old, new) = (tree.consistency(old, new).unwrap(), tree.head(old).unwrap(), tree.head(new).unwrap());
    assert!(contract.is_consistent(old, new, &proof), "{old:?} {new:?}");
    let mut flipped = proof.clone();
    if let Some(hash) = flipped.get_mut(random.usize(..proof.len().max(1))) {
        hash.0[0] ^= 1;
    }
    let unrooted = |tree: TreeHead| TreeHead { root: Hash::ZERO, ..tree };
    for (old, new, proof) in [
        (old, new, flipped),
        (old, new, [&proof[..], &[Hash::ZERO]].concat()),
        (old, new, proof[..proof.len().saturating_sub(1)].to_vec()),
        (unrooted(old), new, proof.clone()),
        (old, unrooted(new), proof.clone()),
        (TreeHead { size: old.size - 1, ..old }, new, proof.clone()),
        (old, TreeHead { size: new.size * 2, ..new }, proof.clone()),
        (new, old, proof),
    ] {
        assert_eq!(
            contract.is_consistent(old, new, &proof),
            check_consistency(&old, &new, &proof).is_ok(),
            "{old:?} {new:?}"
        );
    }
}

#[test]
fn it_agrees_with_the_rust_verifier_on_small_and_large_trees_and_damaged_proofs() {
    let (contract, small, mut random) = (Deployed::new(), Tree::numbered(20), fastrand::Rng::with_seed(4));
    for new in 1..=20 {
        for old in 1..=new {
            agree(&contract, &small, old, new, &mut random);
        }
    }
    for _ in 0..40 {
        let bits = random.u32(8..63);
        let new = random.u64(2..1 << bits);
        let old = random.u64(1..new);
        agree(&contract, &Huge { odd_leaf: old - 1 }, old, new, &mut random);
    }
}

#[test]
fn it_appends_only_a_later_extension_from_its_poster() {
    let (contract, tree) = (Deployed::new(), Tree::numbered(9));
    let mut fork = tree.clone();
    fork.0[2] = b"rewritten".to_vec();
    contract.reverts(WALLET, &anchor(0, 100, &tree, 0, 0), "NotAnExtension");
    contract.send(WALLET, &anchor(0, 100, &tree, 0, 5));
    for sender in [STRANGER, OWNER] {
        contract.reverts(sender, &anchor(1, 200, &tree, 5, 9), "NotPoster");
    }
    contract.reverts(WALLET, &anchor(0, 200, &tree, 5, 9), "WrongNumber");
    contract.reverts(WALLET, &anchor(2, 200, &tree, 5, 9), "WrongNumber");
    contract.reverts(WALLET, &anchor(1, 100, &tree, 5, 9), "TimeNotRising");
    contract.reverts(WALLET, &anchor(1, u64::MAX, &tree, 5, 9), "TimeInFuture");
    for forked in [anchor(1, 200, &fork, 5, 9), anchor(1, 200, &fork, 5, 5), anchor(1, 200, &tree, 5, 4)] {
        contract.reverts(WALLET, &forked, "NotAnExtension");
    }
    contract.send(WALLET, &anchor(1, 200, &tree, 5, 5));
    contract.send(WALLET, &anchor(2, 300, &tree, 5, 9));
    assert_eq!(
        contract
            .chain
            .anchors(&contract.address)
            .iter()
            .map(|anchor| (anchor.through, anchor.size))
            .collect::<Vec<_>>(),
        [(100, 5), (200, 5), (300, 9)]
    );
}

#[test]
fn the_owner_replaces_the_poster_and_ownership_moves_in_two_steps() {
    let (contract, tree) = (Deployed::new(), Tree::numbered(1));
    let (set_poster, transfer) =
        (setPosterCall { newPoster: address(STRANGER) }, transferOwnershipCall { newOwner: address(STRANGER) });
    contract.reverts(WALLET, &set_poster, "NotOwner");
    contract.reverts(WALLET, &transfer, "NotOwner");
    contract.send(OWNER, &set_poster);
    contract.reverts(WALLET, &anchor(0, 100, &tree, 0, 1), "NotPoster");
    contract.send(STRANGER, &anchor(0, 100, &tree, 0, 1));

    contract.send(OWNER, &transfer);
    contract.reverts(STRANGER, &set_poster, "NotOwner");
    contract.reverts(WALLET, &acceptOwnershipCall {}, "NotPendingOwner");
    contract.send(STRANGER, &acceptOwnershipCall {});
    contract.reverts(STRANGER, &acceptOwnershipCall {}, "NotPendingOwner");
    contract.reverts(OWNER, &set_poster, "NotOwner");
    contract.send(STRANGER, &set_poster);
}

#[test]
fn one_call_gives_the_root_on_a_date() {
    let (contract, tree) = (Deployed::new(), Tree::numbered(9));
    let times = [
        "2000-03-01T00:00Z",
        "2024-02-29T00:00Z",
        "2024-03-01T00:00Z",
        "2025-01-01T00:00Z",
        "2026-06-15T00:00Z",
        "2026-06-15T16:42Z",
        "2026-06-16T00:00Z",
    ];
    for (number, time) in (0..).zip(times) {
        contract.send(WALLET, &anchor(number, time.parse::<Timestamp>().unwrap().seconds(), &tree, number, number + 1));
    }
    let on = |year, month, day| anchorOnCall { year, month, day };
    for (date, size) in [
        (on(2000, 2, 29), 1),
        (on(2000, 3, 1), 2),
        (on(2024, 2, 28), 2),
        (on(2024, 2, 29), 3),
        (on(2024, 12, 31), 4),
        (on(2026, 6, 14), 5),
        (on(2026, 6, 15), 7),
    ] {
        let found = contract.chain.call(WALLET, &contract.address, &date).unwrap();
        assert_eq!((found.size, found.root.0), (size, tree.head(size).unwrap().root.0));
    }
    contract.reverts(WALLET, &on(2026, 6, 16), "NotAnchored");
    for date in [on(2026, 2, 29), on(2100, 2, 29), on(2026, 4, 31), on(2026, 13, 1), on(2026, 1, 0), on(1969, 1, 1)] {
        contract.reverts(WALLET, &date, "NotADate");
    }
}

#[test]
fn an_anchor_on_a_billion_entries_costs_under_200_000_gas() {
    // The longest proof at this size, with every sibling on the left and so hashed twice.
    let (contract, old, new) = (Deployed::new(), (1 << 30) - 1, (1 << 30) + 1);
    let tree = Huge { odd_leaf: old - 1 };
    contract.send(WALLET, &anchor(0, 100, &tree, 0, old));
    let gas = contract.send(WALLET, &anchor(1, 200, &tree, old, new));
    println!("gas used: {gas}");
    assert!(gas <= 200_000, "{gas}");
}
