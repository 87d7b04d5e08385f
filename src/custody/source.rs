//! Holding recorded transactions against their own chains.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, Bytes, U256, keccak256};
use serde::Deserialize;
use serde_json::json;

use super::transfer::{Execution, Terms, Transfer};
use super::values::Denom;
use crate::anchor::Rpc;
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
    advice: "Check --source-rpc, or try an endpoint that keeps old transactions.",
};

/// The denomination of an EVM chain's own coin. That of a token is `erc20:` and its address.
const NATIVE: &str = "wei";

#[derive(Deserialize)]
struct Transaction {
    to: Option<Address>,
    value: U256,
    input: Bytes,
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
    let chains = endpoints.iter().map(|rpc| Ok((rpc.chain_id().map_err(unavailable)?, rpc)));
    let (chains, mut confirmed) = (chains.collect::<Result<Vec<_>, Failure>>()?, 0);
    for Transfer { id, terms, execution, redeemed_at, .. } in transfers {
        let Some(execution) = execution else {
            if redeemed_at.is_some() {
                findings.leave(
                    "source",
                    format!("What was paid for transfer {id}: it was redeemed, and no transaction is recorded."),
                );
            }
            continue;
        };
        if execution.destination != terms.to {
            let address = &execution.destination;
            findings.leave("source_recipient", format!("That {address} belongs to the recipient of transfer {id}."));
        }
        let mut unchecked = Some(match execution.evm_chain() {
            Some(_) => "no --source-rpc serves its chain",
            None => "only EVM chains can be looked up",
        });
        for (_, rpc) in chains.iter().filter(|(chain, _)| Some(*chain) == execution.evm_chain()) {
            unchecked = look_up(rpc, terms, execution).map_err(|failure| {
                Failure { seq: recorded.get(id).copied(), ..failure }.within(format!("transfer {id}, {execution}"))
            })?;
            if unchecked.is_some() {
                break;
            }
        }
        match unchecked {
            Some(reason) => findings.leave("source", format!("Transfer {id}, {execution}: {reason}.")),
            None => confirmed += 1,
        }
    }
    if confirmed > 0 {
        let count = counted(confirmed, "recorded transaction");
        findings.prove("source", format!("On the word of --source-rpc, {count} succeeded, and paid the authorised amount to the recorded destination."));
        findings.leave(
            "source_details",
            "Which wallet paid, what else those transactions did, that their blocks are final, and that each has its transfer's intent hash.",
        );
    }
    Ok(())
}

/// Gives the reason if the payment cannot be judged from the transaction and its logs.
fn look_up(rpc: &Rpc, terms: &Terms, execution: &Execution) -> Result<Option<&'static str>, Failure> {
    let (Ok(hash), Some(destination)) = (execution.tx_hash.parse::<B256>(), execution.destination.evm_address()) else {
        return Err(MISMATCH.because("it is not an EVM transaction"));
    };
    let receipt = rpc.canonical_receipt(hash).map_err(unavailable)?;
    let receipt = receipt.ok_or_else(|| UNAVAILABLE.because(format!("{rpc} knows of no block that holds it")))?;
    MISMATCH.require(!receipt.status.is_zero(), || "it failed on its chain")?;
    let sent: Transaction = rpc.request("eth_getTransactionByHash", &json!([hash])).map_err(unavailable)?;
    let Logs { logs } = rpc.request("eth_getTransactionReceipt", &json!([hash])).map_err(unavailable)?;

    let mut unchecked = None;
    for coin in &terms.coins {
        let paid = match token(&coin.denom) {
            Some(token) => tokens_paid(&logs, token, destination),
            None if coin.denom.0 != NATIVE => {
                unchecked = Some("a denomination is neither `wei` nor `erc20:ADDRESS`");
                continue;
            }
            None if sent.to == Some(destination) => sent.value,
            None if sent.input.is_empty() => U256::ZERO,
            None => {
                unchecked = Some("it calls a contract, whose inner payments its receipt does not show");
                continue;
            }
        };
        MISMATCH.require(paid == U256::from(coin.amount.0), || {
            format!("it paid that destination {paid}, and {coin} was authorised")
        })?;
    }
    let is_all_tokens = terms.coins.iter().all(|coin| token(&coin.denom).is_some());
    MISMATCH.require(!is_all_tokens || sent.value.is_zero(), || format!("it also moved {} {NATIVE}", sent.value))?;
    Ok(unchecked)
}

fn token(denom: &Denom) -> Option<Address> {
    denom.0.strip_prefix("erc20:0x")?.parse().ok()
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
