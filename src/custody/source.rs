//! Holding recorded transactions against their own chains.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, Bytes, U256, keccak256};
use serde::Deserialize;
use serde_json::json;

use super::transfer::{Execution, Terms, Transfer};
use super::values::Coin;
use crate::anchor::Rpc;
use crate::record::Timestamp;
use crate::support::text::counted;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure, Findings, Outcome};

pub const MISMATCH: Code = Code {
    name: "source_mismatch",
    outcome: Outcome::Wrong,
    advice: "The payment signer recorded a transaction that is not the payment authorised. Keep the evidence.",
};
pub const UNAVAILABLE: Code = Code {
    name: "source_unavailable",
    outcome: Outcome::Unfinished,
    advice: "Give a --source-rpc for each chain, that keeps old transactions. Check any other payment by hand.",
};

/// The denomination of an EVM chain's own coin. That of a token is `erc20:` and its address.
const NATIVE: &str = "wei";
/// A transaction that used only this paid nothing on, which a node without old state can tell too.
const PLAIN_TRANSFER_GAS: u64 = 21_000;
/// How far the log's clock may be ahead of a chain's.
const CLOCK_SKEW_SECONDS: u64 = 300;

#[derive(Deserialize)]
struct Transaction {
    to: Option<Address>,
    value: U256,
}

#[derive(Deserialize)]
struct Logs {
    logs: Vec<Emitted>,
}

#[derive(Deserialize)]
struct Emitted {
    address: Address,
    topics: Vec<B256>,
    data: Bytes,
}

/// Every endpoint of a transaction's chain must agree. `recorded` gives the `seq` that recorded each transfer's.
pub fn check(
    endpoints: &[Rpc],
    transfers: &[Transfer],
    recorded: &BTreeMap<Hash, u64>,
    findings: &mut Findings,
) -> Result<(), Failure> {
    // Held until the end, so that it never hides a payment that is wrong.
    let (mut unfinished, mut chains, mut confirmed) = (None, Vec::new(), 0);
    for rpc in endpoints {
        match rpc.chain_id() {
            Ok(chain) => chains.push((chain, rpc)),
            Err(error) => unfinished = unfinished.or(Some(unavailable(error))),
        }
    }
    for Transfer { id, terms, execution, redeemed_at, .. } in transfers {
        let Some(redeemed_at) = *redeemed_at else { continue };
        let Some(execution) = execution else {
            let open = format!("What was paid for transfer {id}: it was redeemed, and no transaction is recorded.");
            findings.leave("source", open);
            continue;
        };
        if execution.destination != terms.to {
            let address = &execution.destination;
            findings.leave("source_recipient", format!("That {address} belongs to the recipient of transfer {id}."));
        }
        let serving = chains.iter().filter(|(chain, _)| Some(*chain) == execution.evm_chain());
        let mut outcomes: Vec<_> = serving.map(|(_, rpc)| look_up(rpc, terms, execution, redeemed_at)).collect();
        if outcomes.is_empty() {
            outcomes.push(unserved(terms, execution, !endpoints.is_empty()).map(Some));
        }
        let placed = |failure| {
            Failure { seq: recorded.get(id).copied(), ..failure }.within(format!("transfer {id}, {execution}"))
        };
        outcomes.sort_by_key(|outcome| outcome.as_ref().map_or_else(|failure| failure.code.outcome as u8, |_| u8::MAX));
        match outcomes.swap_remove(0).map_err(placed) {
            Ok(None) => confirmed += 1,
            Ok(Some(reason)) => findings.leave("source", format!("Transfer {id}, {execution}: {reason}.")),
            Err(failure) if failure.code == MISMATCH => return Err(failure),
            Err(failure) => unfinished = unfinished.or(Some(failure)),
        }
    }
    if confirmed > 0 {
        let count = counted(confirmed, "recorded transaction");
        findings.prove("source", format!("On the word of --source-rpc, {count} succeeded, and paid the authorised amount to the recorded destination, no more than {CLOCK_SKEW_SECONDS} s before the receipt was redeemed."));
        findings.leave(
            "source_details",
            "Which wallet paid, that it was on the intended chain, what else those transactions did, that their blocks are final, and that each has its transfer's intent hash.",
        );
    }
    unfinished.map_or(Ok(()), Err)
}

/// The payment signer names the chain, and must not escape a check that was asked for by naming another.
fn unserved(terms: &Terms, execution: &Execution, is_asked_for: bool) -> Result<&'static str, Failure> {
    let is_evm = execution.evm_chain().is_some();
    let reason = if is_evm { "no --source-rpc serves its chain" } else { "only EVM chains can be looked up" };
    let has_evm_coin = terms.coins.iter().any(|Coin { denom, .. }| denom.0 == NATIVE || denom.token().is_some());
    let should_be_evm = is_evm || has_evm_coin || terms.to.evm_address().is_some();
    UNAVAILABLE.require(!is_asked_for || !should_be_evm, || reason).map(|()| reason)
}

/// Gives the reason if the owner's terms cannot be judged from a transaction and its logs.
fn look_up(
    rpc: &Rpc,
    terms: &Terms,
    execution: &Execution,
    redeemed_at: Timestamp,
) -> Result<Option<&'static str>, Failure> {
    let (Ok(hash), Some(destination)) = (execution.tx_hash.parse::<B256>(), execution.destination.evm_address()) else {
        return Err(MISMATCH.because("it is not an EVM transaction"));
    };
    let unknown = || UNAVAILABLE.because(format!("{rpc} knows of no block that holds it"));
    let receipt = rpc.canonical_receipt(hash).map_err(unavailable)?.ok_or_else(unknown)?;
    MISMATCH.require(!receipt.status.is_zero(), || "it failed on its chain")?;
    let block = rpc.block_at(receipt.block_number.ok_or_else(unknown)?).map_err(unavailable)?.ok_or_else(unknown)?;
    let mined_at = Timestamp::from_seconds(block.timestamp.to());
    MISMATCH.require(redeemed_at.seconds().saturating_sub(mined_at.seconds()) <= CLOCK_SKEW_SECONDS, || {
        format!("it was mined at {mined_at}, before its receipt was redeemed at {redeemed_at}")
    })?;
    let sent: Transaction = rpc.request("eth_getTransactionByHash", &json!([hash])).map_err(unavailable)?;
    let Logs { logs } = rpc.request("eth_getTransactionReceipt", &json!([hash])).map_err(unavailable)?;
    let runs_code = || sent.to.map_or(Ok(true), |to| rpc.code(to, &block).map(|code| !code.is_empty()));

    let mut outcome = Ok(None);
    for coin in &terms.coins {
        let paid = match coin.denom.token() {
            Some(token) => tokens_paid(&logs, token, destination),
            None if coin.denom.0 != NATIVE => {
                outcome = outcome.and(Ok(Some("a denomination is neither `wei` nor `erc20:ADDRESS`")));
                continue;
            }
            None if sent.to == Some(destination) => sent.value,
            None if receipt.gas_used == U256::from(PLAIN_TRANSFER_GAS) => U256::ZERO,
            None => match runs_code() {
                Ok(false) => U256::ZERO,
                unknown => {
                    let hidden = "it calls a contract, whose inner payments its receipt does not show";
                    outcome = Err(unknown.map_or_else(unavailable, |_| unavailable(hidden)));
                    continue;
                }
            },
        };
        MISMATCH.require(paid == U256::from(coin.amount.0), || {
            format!("it paid that destination {paid}, and {coin} was authorised")
        })?;
    }
    let is_all_tokens = terms.coins.iter().all(|coin| coin.denom.token().is_some());
    MISMATCH.require(!is_all_tokens || sent.value.is_zero(), || format!("it also moved {} {NATIVE}", sent.value))?;
    outcome
}

fn tokens_paid(logs: &[Emitted], token: Address, destination: Address) -> U256 {
    let transfer = keccak256("Transfer(address,address,uint256)");
    let is_payment = |log: &&Emitted| {
        log.address == token
            && matches!(log.topics[..], [event, _, to] if event == transfer && to == destination.into_word())
    };
    let amounts = logs.iter().filter(is_payment).filter_map(|log| U256::try_from_be_slice(&log.data));
    amounts.fold(U256::ZERO, U256::saturating_add)
}

fn unavailable(error: impl std::fmt::Display) -> Failure {
    UNAVAILABLE.because(error)
}
