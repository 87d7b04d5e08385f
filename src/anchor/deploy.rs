//! Deploying a log's contract.

use std::time::{Duration, Instant};

use alloy::primitives::Address;

use super::contract::Contract;
use super::rpc::{Finality, Rpc};
use super::wallet::{Call, Wallet};
use crate::anchor::sending::creation_data;
use crate::tlog::Hex;
use crate::tlog::policy::PinnedContract;
use crate::verdict::{Code, Failure};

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
    let call = Call { chain_id, to: None, data: creation_data(origin, owner.unwrap_or(poster), poster) };
    let signed = wallet.prepare(rpc, &block, call, rpc.nonce(poster, &block)?, fee_cap, None)?;
    rpc.send(&signed.raw)?;

    let (address, start) = (poster.create(signed.nonce), Instant::now());
    while start.elapsed() < PATIENCE {
        if let Ok(Some(receipt)) = rpc.canonical_receipt(signed.hash) {
            Code::CHAIN_UNAVAILABLE
                .require(!receipt.status.is_zero(), || format!("the deployment {} was reverted", signed.hash))?;
            if let Some(contract) = Contract::if_deployed(rpc, address, rpc.block(Finality::Latest)?)? {
                contract.require_origin(origin)?;
                return Ok(PinnedContract { chain_id, address: Hex(address.into_array()), first: None });
            }
        }
        std::thread::sleep(POLL);
    }
    Err(Code::CHAIN_UNAVAILABLE.because(format!(
        "the deployment {} is in no block after five minutes; nothing was saved, so it is safe to deploy again",
        signed.hash
    )))
}
