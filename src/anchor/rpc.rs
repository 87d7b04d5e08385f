//! The few Ethereum JSON-RPC calls that we need. None scans logs, anchoring needs no old state, and blocks are
//! fetched without their transactions, whose types on Base are not Ethereum's.

use std::fmt;
use std::time::Duration;

#[cfg(feature = "server")]
use alloy::primitives::U128;
use alloy::primitives::{Address, B256, Bytes, U64, U256};
use alloy::sol_types::SolCall;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::support::http::{Endpoint, HttpError, Url};
use crate::support::text::shortened;
use crate::verdict::{Code, Failure};

pub const RPC_VARIABLE: &str = "MOORLOG_RPC";
const TIMEOUT: Duration = Duration::from_secs(20);
const MAX_REPLY_BYTES: u64 = 8 << 20;
/// Base's code for "over rate limit".
const THROTTLED: i64 = -32016;
const NO_SUCH_METHOD: i64 = -32601;
const RETRY_PAUSES: [Duration; 3] = [Duration::from_millis(250), Duration::from_secs(1), Duration::from_secs(3)];

#[derive(Debug, Clone, thiserror::Error)]
pub enum ChainError {
    #[error(transparent)]
    Http(#[from] HttpError),
    #[error("{server} refused {method}: {message}")]
    Refused { server: String, method: &'static str, message: String },
    /// Whatever the request held, it would have fared no better.
    #[error("{server} refused {method}: {message}")]
    Denied { server: String, method: &'static str, message: String },
    #[error("{server} refused {method}: {message}")]
    Busy { server: String, method: &'static str, message: String },
    #[error("{server} serves chain {actual}, not chain {expected}")]
    WrongChain { server: String, expected: u64, actual: u64 },
    #[error("there is no contract at {address} in block {block}")]
    NoContract { address: Address, block: u64 },
    #[error("the chain of {0} changed while it was read; try again")]
    Reorganised(String),
    #[error("the code at {0} is not the Moorlog anchor contract")]
    WrongCode(Address),
    #[error(
        "the contract at {0} was not made by `moorlog anchor deploy`, so its anchors and their times could be planted"
    )]
    WrongCreation(Address),
    #[error("the contract at {0} serves another log")]
    WrongOrigin(Address),
    #[error(
        "the wallet {address} holds {balance} wei, and this transaction may cost {needed}, of which {l1_fee} is the L1 data fee; add funds"
    )]
    Funds { address: Address, balance: u128, needed: u128, l1_fee: u128 },
    #[error(
        "the base fee is {base_fee} wei, and the cap of {cap} wei a gas allows no better offer; wait, or raise max_fee_gwei"
    )]
    FeeCap { base_fee: u128, cap: u128 },
    #[error("the wallet could not sign: {0}")]
    Signing(String),
}

impl From<ChainError> for Failure {
    fn from(error: ChainError) -> Self {
        Code::CHAIN_UNAVAILABLE.because(error)
    }
}

/// How settled a block must be.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Finality {
    /// Settled on Ethereum: about 20 minutes on Base.
    #[default]
    Finalized,
    /// Posted to Ethereum, and not yet settled.
    Safe,
    /// Only the sequencer's word.
    Latest,
}

impl fmt::Display for Finality {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Block {
    pub number: U64,
    pub hash: B256,
    pub timestamp: U64,
    #[cfg(feature = "server")]
    pub base_fee_per_gas: Option<U128>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    pub status: U64,
    pub block_number: Option<U64>,
    block_hash: Option<B256>,
    pub gas_used: U256,
    #[cfg(feature = "server")]
    effective_gas_price: U256,
    #[cfg(feature = "server")]
    l1_fee: Option<U256>,
}

#[cfg(feature = "server")]
impl Receipt {
    pub fn cost(&self) -> U256 {
        self.gas_used.saturating_mul(self.effective_gas_price).saturating_add(self.l1_fee.unwrap_or_default())
    }
}

#[derive(Clone)]
pub struct Rpc(Endpoint);

impl Rpc {
    pub fn new(url: Url) -> Self {
        Self(Endpoint::new(url, TIMEOUT))
    }

    pub fn chain_id(&self) -> Result<u64, ChainError> {
        Ok(self.request::<U64>("eth_chainId", &json!([]))?.to())
    }

    pub fn block(&self, finality: Finality) -> Result<Block, ChainError> {
        self.request("eth_getBlockByNumber", &json!([finality, false]))
    }

    pub fn block_at(&self, number: U64) -> Result<Option<Block>, ChainError> {
        self.request("eth_getBlockByNumber", &json!([number, false]))
    }

    /// After state was read at `latest`: requires that it was of the chain that holds `settled`, which was read before.
    pub fn require_unchanged(&self, settled: &Block, latest: &Block) -> Result<(), ChainError> {
        if latest.number < settled.number || self.block_at(settled.number)?.is_none_or(|now| now.hash != settled.hash) {
            return Err(ChainError::Reorganised(self.to_string()));
        }
        Ok(())
    }

    pub fn code(&self, address: Address, at: &Block) -> Result<Bytes, ChainError> {
        self.state("eth_getCode", &json!(address), at)
    }

    pub fn call<C: SolCall>(&self, address: Address, call: &C, at: &Block) -> Result<C::Return, ChainError> {
        let data = Bytes::from(call.abi_encode());
        let output: Bytes = self.state("eth_call", &json!({ "to": address, "data": data }), at)?;
        C::abi_decode_returns(&output).map_err(|_| self.nonsense("eth_call"))
    }

    /// Behind a load balancer, the node that is asked may not have that block yet. To ask it for `latest` instead
    /// would leave anchors out unnoticed.
    pub(super) fn state<T: DeserializeOwned>(
        &self,
        method: &'static str,
        of: &Value,
        at: &Block,
    ) -> Result<T, ChainError> {
        let mut pauses = RETRY_PAUSES.into_iter();
        loop {
            match (self.request(method, &json!([of, at.number])), pauses.next()) {
                (Ok(None) | Err(ChainError::Refused { .. }), Some(pause)) => std::thread::sleep(pause),
                (outcome, _) => return outcome?.ok_or_else(|| self.nonsense(method)),
            }
        }
    }

    /// The receipt, if it is in a block of the canonical chain. A preconfirmed one is not yet.
    pub fn canonical_receipt(&self, transaction: B256) -> Result<Option<Receipt>, ChainError> {
        let receipt: Option<Receipt> = self.request("eth_getTransactionReceipt", &json!([transaction]))?;
        let Some(Receipt { block_number: Some(number), block_hash: Some(hash), .. }) = receipt else { return Ok(None) };
        let block = self.block_at(number)?;
        Ok(receipt.filter(|_| block.is_some_and(|block| block.hash == hash)))
    }

    pub fn request<T: DeserializeOwned>(&self, method: &'static str, params: &Value) -> Result<T, ChainError> {
        #[derive(Deserialize, Default)]
        #[serde(default)]
        struct Response {
            // Not a `Value`, which can take a hundred times the memory of its text.
            result: Option<Box<RawValue>>,
            error: Option<Fault>,
        }
        #[derive(Deserialize)]
        struct Fault {
            code: i64,
            message: String,
        }
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string();
        let mut pauses = RETRY_PAUSES.into_iter();
        loop {
            let reply = self.0.post("", "application/json", body.as_bytes(), MAX_REPLY_BYTES)?;
            let response = serde_json::from_slice::<Response>(&reply.body).ok();
            let code = response.as_ref().and_then(|response| Some(response.error.as_ref()?.code));
            let throttled = reply.status == 429 || code == Some(THROTTLED);
            if let Some(pause) = pauses.next().filter(|_| throttled) {
                std::thread::sleep(pause);
                continue;
            }
            let message = match response {
                Some(Response { error: Some(fault), .. }) => shortened(&self.0.url().redact(&fault.message), 200),
                _ if reply.status != 200 => format!("HTTP status {}", reply.status),
                response => {
                    return response
                        .and_then(|response| {
                            serde_json::from_str(response.result.as_deref().map_or("null", RawValue::get)).ok()
                        })
                        .ok_or_else(|| self.nonsense(method));
                }
            };
            let server = self.to_string();
            return Err(if throttled || reply.status >= 500 {
                ChainError::Busy { server, method, message }
            } else if matches!(reply.status, 401 | 403 | 405) || code == Some(NO_SUCH_METHOD) {
                ChainError::Denied { server, method, message }
            } else {
                ChainError::Refused { server, method, message }
            });
        }
    }

    pub(super) fn nonsense(&self, method: &str) -> ChainError {
        self.0.error(format!("its answer to {method} makes no sense")).into()
    }
}

impl fmt::Display for Rpc {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.url().fmt(formatter)
    }
}

pub fn endpoints_from_environment() -> Result<Vec<Url>, String> {
    let urls = std::env::var(RPC_VARIABLE).unwrap_or_default();
    urls.split_whitespace().map(|url| url.parse().map_err(|error| format!("{RPC_VARIABLE}: {error}"))).collect()
}
