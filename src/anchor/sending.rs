//! The calls and the transaction data that only a sender needs.

use alloy::primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy::sol_types::SolCall;
use serde_json::json;

use super::contract::{Contract, abi};
use super::rpc::{Block, ChainError, Rpc};
use crate::record::cut::Cut;
use crate::tlog::Hash;
use crate::tlog::witness::origin_hash;

impl Rpc {
    pub fn require_chain(&self, expected: u64) -> Result<(), ChainError> {
        match self.chain_id()? {
            actual if actual == expected => Ok(()),
            actual => Err(ChainError::WrongChain { server: self.to_string(), expected, actual }),
        }
    }

    pub fn nonce(&self, address: Address, at: &Block) -> Result<u64, ChainError> {
        Ok(self.state::<U64>("eth_getTransactionCount", &json!(address), at)?.to())
    }

    pub fn balance(&self, address: Address, at: &Block) -> Result<U256, ChainError> {
        self.state("eth_getBalance", &json!(address), at)
    }

    pub fn suggested_tip(&self) -> Result<u128, ChainError> {
        Ok(self.request::<U128>("eth_maxPriorityFeePerGas", &json!([]))?.to())
    }

    pub fn estimate_gas(&self, from: Address, to: Option<Address>, data: &Bytes) -> Result<u64, ChainError> {
        Ok(self.request::<U64>("eth_estimateGas", &json!([{ "from": from, "to": to, "data": data }]))?.to())
    }

    pub fn send(&self, transaction: &Bytes) -> Result<(), ChainError> {
        self.request::<B256>("eth_sendRawTransaction", &json!([transaction])).map(drop)
    }
}

impl Contract<'_> {
    pub fn require_origin(&self, origin: &str) -> Result<(), ChainError> {
        if self.origin_hash == origin_hash(origin) { Ok(()) } else { Err(ChainError::WrongOrigin(self.address)) }
    }

    pub fn poster(&self) -> Result<Address, ChainError> {
        self.call(&abi::posterCall {})
    }
}

pub fn anchor_data(number: u64, cut: &Cut, proof: &[Hash]) -> Bytes {
    let proof = proof.iter().map(|hash| hash.0.into()).collect();
    let (root, statement) = (cut.root.0.into(), cut.statement.0.into());
    abi::anchorCall { number: U256::from(number), through: cut.through, size: cut.size, root, statement, proof }
        .abi_encode()
        .into()
}
