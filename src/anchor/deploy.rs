//! Deploying a log's contract.

use std::time::{Duration, Instant};

use alloy::primitives::Address;

use super::contract::{Contract, address_of, with_arguments};
use super::rpc::{ChainError, Finality, Rpc};
use super::wallet::{Call, Wallet};

use crate::tlog::Hex;
use crate::tlog::policy::PinnedContract;
use crate::tlog::witness::origin_hash;
use crate::verdict::{Code, Failure};

const DEPLOYER_CODE: &str = include_str!("../../contracts/compiled/deployer.hex");
const PATIENCE: Duration = Duration::from_mins(5);
const POLL: Duration = Duration::from_millis(250);

pub struct Deployment<'a> {
    pub origin: &'a str,
    pub chain_id: u64,
    /// The wallet itself, if none is given.
    pub owner: Option<Address>,
    pub fee_cap: u128,
}

/// Deploys with the wallet as poster, and waits until the contract is in a block.
pub fn deploy(rpc: &Rpc, wallet: &Wallet, deployment: &Deployment<'_>) -> Result<PinnedContract, Failure> {
    let Deployment { origin, chain_id, owner, fee_cap } = *deployment;
    rpc.require_chain(chain_id)?;
    let (poster, block) = (wallet.address(), rpc.block(Finality::Latest)?);
    let arguments = (origin_hash(origin).0.into(), owner.unwrap_or(poster), poster);
    let call = Call { chain_id, to: None, data: with_arguments(DEPLOYER_CODE, &arguments).into() };
    let signed = wallet.prepare(rpc, &block, call, rpc.nonce(poster, &block)?, fee_cap, None)?;
    // From here on money may be spent, so an endpoint's passing fault is waited out.
    let mut fault = match rpc.send(&signed.raw) {
        Err(refusal @ (ChainError::Refused { .. } | ChainError::Denied { .. })) => return Err(refusal.into()),
        sent => sent.err(),
    };

    let (address, start) = (address_of(poster.create(signed.nonce), &arguments), Instant::now());
    while start.elapsed() < PATIENCE {
        if let Ok(Some(receipt)) = rpc.canonical_receipt(signed.hash) {
            Code::CHAIN_UNAVAILABLE
                .require(!receipt.status.is_zero(), || format!("the deployment {} was reverted", signed.hash))?;
            match rpc.block(Finality::Latest).and_then(|block| Contract::at(rpc, address, block)) {
                Ok(_) => return Ok(PinnedContract { chain_id, address: Hex(address.into_array()), first: None }),
                Err(error) => fault = Some(error),
            }
        }
        std::thread::sleep(POLL);
    }
    Err(Code::CHAIN_UNAVAILABLE.because(format!(
        "the deployment {} of {address} is not confirmed after five minutes{}; nothing was saved, so it is safe to deploy again",
        signed.hash,
        fault.map(|fault| format!(" ({fault})")).unwrap_or_default()
    )))
}
