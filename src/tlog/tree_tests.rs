//! Every proof of every small tree, each also damaged, and roots against an independent library.

use std::collections::HashMap;

use super::frontier::Frontier;
use super::merkle::{ProofError, TreeHead, check_consistency, check_inclusion};
use super::prove::Subtrees;
use super::sparse::{self, SparseChecker};
use super::testing::Leaves;
use super::tile_cache::{TileCache, TileSource};
use super::tiles::{Level, TileBuilder, TileId, narrow};
use super::{Hash, Hex};

const LARGEST: u64 = 70;

fn flipped(mut hash: Hash) -> Hash {
    hash.0[9] ^= 4;
    hash
}

/// The proof with each hash flipped, dropped and doubled in turn, and with one more at the end.
fn damaged(proof: &[Hash]) -> Vec<Vec<Hash>> {
    let mut variants = vec![[proof, &[Hash::ZERO]].concat()];
    for (at, hash) in proof.iter().enumerate() {
        for replacement in [&[flipped(*hash)][..], &[], &[*hash, *hash]] {
            variants.push([&proof[..at], replacement, &proof[at + 1..]].concat());
        }
    }
    variants
}

#[test]
fn every_inclusion_proof_holds_and_fails_when_damaged() {
    let leaves = Leaves::numbered(LARGEST);
    for size in 1..=LARGEST {
        let tree = leaves.head(size).unwrap();
        for index in 0..size {
            let (leaf, proof) = (leaves.at(index), leaves.inclusion(index, size).unwrap());
            assert_eq!(check_inclusion(&tree, index, leaf, &proof), Ok(()));
            for bad in damaged(&proof) {
                assert!(check_inclusion(&tree, index, leaf, &bad).is_err());
            }
            for other in (0..=size).filter(|other| *other != index) {
                assert!(check_inclusion(&tree, other, leaf, &proof).is_err());
            }
            assert_eq!(check_inclusion(&tree, index, flipped(leaf), &proof), Err(ProofError::WrongRoot));
            let wrong_root = TreeHead { root: flipped(tree.root), ..tree };
            assert_eq!(check_inclusion(&wrong_root, index, leaf, &proof), Err(ProofError::WrongRoot));
        }
    }
}

#[test]
fn every_consistency_proof_holds_and_fails_when_damaged() {
    let leaves = Leaves::numbered(LARGEST);
    let heads: Vec<_> = (1..=LARGEST).map(|size| leaves.head(size).unwrap()).collect();
    for new in &heads {
        for old in heads.iter().filter(|old| old.size <= new.size) {
            let proof = leaves.consistency(old.size, new.size).unwrap();
            assert_eq!(check_consistency(old, new, &proof), Ok(()));
            for bad in damaged(&proof) {
                assert!(check_consistency(old, new, &bad).is_err());
            }
            for size in (0..=new.size + 1).filter(|size| *size != old.size) {
                assert!(check_consistency(&TreeHead { size, ..*old }, new, &proof).is_err());
            }
            let wrong = |tree: &TreeHead| TreeHead { root: flipped(tree.root), ..*tree };
            assert_eq!(check_consistency(&wrong(old), new, &proof), Err(ProofError::WrongRoot));
            assert_eq!(check_consistency(old, &wrong(new), &proof), Err(ProofError::WrongRoot));
        }
    }
}

#[test]
fn every_subset_of_a_small_tree_has_sparse_proofs_that_fail_when_damaged() {
    let leaves = Leaves::numbered(11);
    for size in 1..=11 {
        for subset in 1..1_u64 << size {
            let mut checker = SparseChecker::new(leaves.head(size).unwrap());
            let mut previous = None;
            for index in (0..size).filter(|index| subset >> index & 1 == 1) {
                let proof = sparse::prove(&leaves, size, previous, index).unwrap();
                assert!(leaves.inclusion(index, size).unwrap().starts_with(&proof));
                for bad in damaged(&proof) {
                    assert!(checker.check(index, leaves.at(index), &bad).is_err());
                }
                assert!(checker.check(index, flipped(leaves.at(index)), &proof).is_err());
                assert!(checker.check(index + 1, leaves.at(index), &proof).is_err());
                assert_eq!(checker.check(index, leaves.at(index), &proof), Ok(()));
                assert_eq!(checker.check(index, leaves.at(index), &[]), Err(ProofError::OutOfRange));
                for prefix in 0..=size {
                    let adjoins = prefix > 0 && (prefix == index || prefix == index + 1);
                    assert_eq!(checker.prefix(prefix), adjoins.then(|| leaves.head(prefix).unwrap()));
                }
                previous = Some(index);
            }
        }
    }
}

#[derive(Clone)]
struct Rfc6962;

impl rs_merkle::Hasher for Rfc6962 {
    type Hash = [u8; 32];

    fn hash(data: &[u8]) -> [u8; 32] {
        rs_merkle::algorithms::Sha256::hash(data)
    }

    fn concat_and_hash(left: &[u8; 32], right: Option<&[u8; 32]>) -> [u8; 32] {
        right.map_or(*left, |right| Self::hash(&[&[1], &left[..], right].concat()))
    }
}

#[test]
fn roots_equal_those_of_rs_merkle() {
    use rs_merkle::Hasher;
    let ours = Leaves::numbered(600);
    let (mut frontier, mut theirs) = (Frontier::default(), Vec::new());
    for index in 0..600_u64 {
        theirs.push(Rfc6962::hash(&[&[0], &index.to_be_bytes()[..]].concat()));
        frontier.push(ours.at(index));
        let root = Hex(rs_merkle::MerkleTree::<Rfc6962>::from_leaves(&theirs).root().unwrap());
        assert_eq!((frontier.head().root, ours.head(index + 1).unwrap().root), (root, root));
    }
}

#[derive(Default)]
struct Tiles(HashMap<(Level, u64), Vec<u8>>);

impl TileSource for Tiles {
    type Error = String;

    fn tile(&self, id: TileId) -> Result<Vec<u8>, String> {
        narrow(self.0[&(id.level, id.index)].clone(), id).ok_or(id.to_string())
    }

    fn damaged(&self, problem: String) -> String {
        problem
    }
}

#[test]
fn a_tree_grown_in_random_steps_gives_true_proofs_from_its_tiles() {
    let mut random = fastrand::Rng::with_seed(6962);
    let (mut tiles, cache, mut truth) = (Tiles::default(), TileCache::new(64), Frontier::default());
    while truth.size() < 70_000 {
        let old = truth.head();
        let frontier = Frontier::of(&cache.tree(&tiles, old.size), old.size).unwrap();
        let mut builder = TileBuilder::resume(frontier, |id| tiles.tile(id)).unwrap();
        let mut changed = Vec::new();
        let step = [1, 256 - old.size % 256, random.u64(1..3000)][random.usize(..3)];
        for index in old.size..old.size + step {
            builder.push(&index.to_be_bytes(), &mut changed).unwrap();
            truth.push(Hash::leaf(&index.to_be_bytes()));
        }
        changed.extend(builder.unfinished_since(old.size));
        tiles.0.extend(changed.into_iter().map(|(id, tile)| ((id.level, id.index), tile)));

        let (new, index) = (truth.head(), random.u64(..truth.size()));
        let tree = cache.tree(&tiles, new.size);
        assert_eq!((builder.head(), tree.head(new.size).unwrap()), (new, new));
        let proof = tree.inclusion(index, new.size).unwrap();
        assert_eq!(check_inclusion(&new, index, Hash::leaf(&index.to_be_bytes()), &proof), Ok(()));
        if old.size > 0 {
            assert_eq!(check_consistency(&old, &new, &tree.consistency(old.size, new.size).unwrap()), Ok(()));
        }
    }
}
