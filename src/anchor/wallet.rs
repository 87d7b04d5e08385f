//! The key that pays for anchors, and the transactions that it signs.

use std::path::Path;

use alloy::consensus::{SignableTransaction, TxEip1559, TxEnvelope};
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, B256, Bytes, U256, address};
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use serde::{Deserialize, Serialize};

use super::fees::Fees;
use super::rpc::{Block, ChainError, Rpc};
use crate::support::files::{self, At, FileError};
use crate::support::text::lenient_hex;
use crate::verdict::{Code, Failure};

pub const KEY_VARIABLE: &str = "MOORLOG_ANCHOR_KEY";
const PASSWORD_VARIABLE: &str = "MOORLOG_ANCHOR_PASSWORD";
/// On OP Stack chains, this predeploy prices the posting of a transaction to Ethereum.
const GAS_PRICE_ORACLE: Address = address!("420000000000000000000000000000000000000F");

alloy::sol! {
    function getL1Fee(bytes transaction) returns (uint256);
}

/// It has no `Debug`, so that it cannot reach a log line.
#[derive(Clone)]
pub struct Wallet(PrivateKeySigner);

pub(super) struct Call {
    pub chain_id: u64,
    /// `None` creates a contract.
    pub to: Option<Address>,
    pub data: Bytes,
}

/// A signed transaction.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Signed {
    pub nonce: u64,
    pub gas_limit: u64,
    pub fees: Fees,
    pub hash: B256,
    pub raw: Bytes,
}

impl Wallet {
    /// Takes the key from the environment, or else from a file that holds it in hex or as an encrypted keystore.
    pub fn load(key_file: Option<&Path>, password_file: Option<&Path>) -> Result<Self, Failure> {
        if let Some(key) = std::env::var(KEY_VARIABLE).ok().filter(|key| !key.is_empty()) {
            return Self::from_hex(&key).map_err(|failure| failure.within(KEY_VARIABLE));
        }
        let missing = || {
            Code::USAGE.because(format!(
                "anchoring needs a wallet key: set {KEY_VARIABLE}, or key_file under [anchor] in moorlog.toml"
            ))
        };
        let path = key_file.ok_or_else(missing)?;
        let text = files::read_secret(path)?;
        if !text.starts_with('{') {
            return Self::from_hex(&text).map_err(|failure| failure.within(path.display()));
        }
        let password = match (std::env::var(PASSWORD_VARIABLE), password_file) {
            (Ok(password), _) => password,
            (_, Some(file)) => files::read_secret(file)?,
            _ => {
                return Err(Code::USAGE.because(format!(
                    "{} is encrypted: set {PASSWORD_VARIABLE}, or password_file under [anchor]",
                    path.display()
                )));
            }
        };
        decrypt(path, &text, &password)?.map(Self).ok_or_else(|| {
            Code::USAGE.because("the password is wrong, or the keystore is damaged").within(path.display())
        })
    }

    pub fn from_hex(text: &str) -> Result<Self, Failure> {
        let key = lenient_hex::<32>(text).and_then(|bytes| PrivateKeySigner::from_slice(&bytes).ok());
        key.map(Self).ok_or_else(|| Code::USAGE.because("a wallet key is 64 hex digits"))
    }

    pub fn address(&self) -> Address {
        self.0.address()
    }

    /// Prices and signs a call as of `block`, provided that the wallet can pay for it.
    pub(super) fn prepare(
        &self,
        rpc: &Rpc,
        block: &Block,
        call: Call,
        nonce: u64,
        fee_cap: u128,
        replacing: Option<&Signed>,
    ) -> Result<Signed, ChainError> {
        let fees = Fees::offer(rpc, block, fee_cap, replacing.map(|old| old.fees))?;
        // While the old transaction is pending, a node may simulate the new one after it, and fail.
        let gas_limit = match replacing {
            Some(old) => old.gas_limit,
            None => rpc.estimate_gas(self.address(), call.to, &call.data)?.saturating_mul(5) / 4,
        };
        let transaction = TxEip1559 {
            chain_id: call.chain_id,
            nonce,
            gas_limit,
            max_fee_per_gas: fees.max_fee,
            max_priority_fee_per_gas: fees.tip,
            to: call.to.into(),
            input: call.data,
            ..TxEip1559::default()
        };
        let l1_fee = if rpc.code(GAS_PRICE_ORACLE, block)?.is_empty() {
            U256::ZERO
        } else {
            rpc.call(GAS_PRICE_ORACLE, &getL1FeeCall { transaction: transaction.encoded_for_signing().into() }, block)?
        };
        let needed = (U256::from(gas_limit) * U256::from(fees.max_fee)).saturating_add(l1_fee);
        let balance = rpc.balance(self.address(), block)?;
        if balance < needed {
            let [balance, needed, l1_fee] = [balance, needed, l1_fee].map(|wei| wei.saturating_to());
            return Err(ChainError::Funds { address: self.address(), balance, needed, l1_fee });
        }
        let signature = self
            .0
            .sign_hash_sync(&transaction.signature_hash())
            .map_err(|error| ChainError::Signing(error.to_string()))?;
        let envelope = TxEnvelope::from(transaction.into_signed(signature));
        Ok(Signed { nonce, gas_limit, fees, hash: *envelope.tx_hash(), raw: envelope.encoded_2718().into() })
    }
}

/// The library takes only a path, reads only plain UTF-8 there, and panics on a short key or IV.
fn decrypt(path: &Path, text: &str, password: &str) -> Result<Option<PrivateKeySigner>, FileError> {
    let crypto = &serde_json::from_str::<serde_json::Value>(text).unwrap_or_default()["crypto"];
    if crypto["kdfparams"]["dklen"].as_u64() < Some(32)
        || crypto["cipherparams"]["iv"].as_str().map(str::len) != Some(32)
    {
        return Ok(None);
    }
    if files::read(path, files::SMALL_FILE_LIMIT)?.trim_ascii() == text.as_bytes() {
        return Ok(PrivateKeySigner::decrypt_keystore(path, password).ok());
    }
    let copy = tempfile::NamedTempFile::new().at(&std::env::temp_dir())?;
    std::fs::write(&copy, text).at(copy.path())?;
    Ok(PrivateKeySigner::decrypt_keystore(&copy, password).ok())
}
