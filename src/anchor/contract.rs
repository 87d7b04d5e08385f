//! The contract in `contracts/`: its code, and its calls.

use alloy::primitives::{Address, B256, U256};
use alloy::sol_types::{SolCall, SolValue};
use serde::Serialize;

use super::rpc::{Block, ChainError, Rpc};
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::tlog::{Hash, Hex};

/// Deployed contracts are checked against these two. If they ever change, the old code must stay accepted.
const CREATION_CODE: &str = include_str!("../../contracts/compiled/creation.hex");
const RUNTIME_CODE: &str = include_str!("../../contracts/compiled/runtime.hex");
const PAGE: u64 = 500;
/// Over two thousand years of daily anchors.
const MAX_ANCHORS: u64 = 1_000_000;

pub(super) mod abi {
    alloy::sol! {
        struct Anchor { uint64 through; uint64 size; uint64 blockNumber; uint64 blockTime; bytes32 root; bytes32 statement; }
        function originHash() returns (bytes32);
        function poster() returns (address);
        function deployment() returns (address deployer, address firstOwner, address firstPoster);
        function count() returns (uint256);
        function anchors(uint256 first, uint256 limit) returns (Anchor[]);
        function anchor(uint256 number, uint64 through, uint64 size, bytes32 root, bytes32 statement, bytes32[] proof);
    }
}

/// A cut as the chain holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Anchor {
    /// What was anchored.
    #[serde(flatten)]
    pub cut: Cut,
    /// The block that took it in.
    pub block_number: u64,
    /// That block's time.
    pub block_time: Timestamp,
}

/// The constructor's arguments: the hash of the origin, the owner and the poster.
pub(super) type Arguments = (B256, Address, Address);

pub(super) fn with_arguments(code: &str, arguments: &Arguments) -> Vec<u8> {
    [hex::decode(code.trim()).expect("a compiled contract is hex"), arguments.abi_encode_params()].concat()
}

/// No other constructor gives this address, so nothing was planted in a contract that has it.
pub(super) fn address_of(deployer: Address, arguments: &Arguments) -> Address {
    deployer.create2_from_code(B256::ZERO, with_arguments(CREATION_CODE, arguments))
}

/// A deployed contract, as of one block, whose code and creation have been checked.
pub struct Contract<'a> {
    rpc: &'a Rpc,
    pub(super) address: Address,
    pub block: Block,
    pub origin_hash: Hash,
}

impl<'a> Contract<'a> {
    pub fn at(rpc: &'a Rpc, address: Address, block: Block) -> Result<Self, ChainError> {
        match rpc.code(address, &block)? {
            code if code.is_empty() => return Err(ChainError::NoContract { address, block: block.number.to() }),
            code if hex::encode(&code) != RUNTIME_CODE.trim() => return Err(ChainError::WrongCode(address)),
            _ => {}
        }
        let origin_hash = rpc.call(address, &abi::originHashCall {}, &block)?;
        let made = rpc.call(address, &abi::deploymentCall {}, &block)?;
        if address_of(made.deployer, &(origin_hash, made.firstOwner, made.firstPoster)) != address {
            return Err(ChainError::WrongCreation(address));
        }
        Ok(Self { rpc, address, block, origin_hash: Hex(origin_hash.0) })
    }

    pub fn count(&self) -> Result<u64, ChainError> {
        Ok(self.call(&abi::countCall {})?.saturating_to())
    }

    /// The anchors from number `first` on, and before number `end`.
    pub fn anchors(&self, first: u64, end: Option<u64>) -> Result<Vec<Anchor>, ChainError> {
        let end = self.count()?.min(end.unwrap_or(u64::MAX));
        let mut anchors: Vec<Anchor> = Vec::new();
        let mut next = first;
        while next < end {
            let limit = PAGE.min(end - next);
            let page = self.call(&abi::anchorsCall { first: U256::from(next), limit: U256::from(limit) })?;
            if page.len() as u64 != limit || end > MAX_ANCHORS {
                return Err(self.rpc.nonsense("eth_call"));
            }
            next += limit;
            anchors.extend(page.into_iter().map(|anchor| Anchor {
                cut: Cut {
                    through: anchor.through,
                    size: anchor.size,
                    root: Hex(anchor.root.0),
                    statement: Hex(anchor.statement.0),
                },
                block_number: anchor.blockNumber,
                block_time: Timestamp::from_seconds(anchor.blockTime),
            }));
        }
        // The contract enforces this order and our searches rely on it, so an endpoint that breaks it lies.
        let ordered =
            anchors.is_sorted_by(|old, new| old.cut.through < new.cut.through && old.cut.size <= new.cut.size);
        if ordered { Ok(anchors) } else { Err(self.rpc.nonsense("eth_call")) }
    }

    pub(super) fn call<C: SolCall>(&self, call: &C) -> Result<C::Return, ChainError> {
        self.rpc.call(self.address, call, &self.block)
    }
}
