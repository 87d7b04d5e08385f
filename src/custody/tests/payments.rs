//! Receipts, intent records and executed transactions.

use super::*;
use crate::custody::transfer::{Execution, Network};

const ADDRESS: &str = "0x70997970c51812dc3a010c7d01b50e0d17dc79c8";

fn send_to_address(bench: &mut Bench) -> Hash {
    bench.send_with("5wei", |terms| terms.to = ADDRESS.parse().unwrap()).unwrap()
}

fn redeem(bench: &mut Bench, who: u8, transfer: Hash, intent: Hash) -> Result<(), Refusal> {
    bench.run(who, Action::Redeem { transfer, intent, attempt: Hash::ZERO }).map(drop)
}

fn execution(network: Network, chain_id: &str, tx_hash: &str) -> Execution {
    Execution { network, chain_id: chain_id.into(), tx_hash: tx_hash.into(), destination: ADDRESS.parse().unwrap() }
}

#[test]
fn a_receipt_names_its_intent_and_policy_and_is_redeemed_once_by_its_payer() {
    let mut bench = Bench::guarded(PLAIN);
    let id = bench.send("5wei").unwrap();
    let intent = bench.transfer(id).terms.intent;
    assert_eq!(redeem(&mut bench, PAYER, id, intent), Err(Refusal::WrongStatus));
    bench.change(limit(9, "wei", "1d")).unwrap();
    bench.pass(id);
    let receipt = bench.transfer(id).receipt.clone().unwrap();
    assert_eq!((receipt.intent, receipt.policy_version), (intent, 3));
    assert_eq!(redeem(&mut bench, OWNER, id, intent), Err(Refusal::NotPayer));
    assert_eq!(redeem(&mut bench, PAYER, id, Hash::ZERO), Err(Refusal::WrongIntent));
    redeem(&mut bench, PAYER, id, intent).unwrap();
    assert_eq!(redeem(&mut bench, PAYER, id, intent), Err(Refusal::AlreadyRedeemed));
}

#[test]
fn an_intent_is_free_again_only_if_its_transfer_failed() {
    let mut bench = Bench::guarded(PLAIN);
    let send = |bench: &mut Bench| bench.send_with("5wei", |terms| terms.intent = Hash::ZERO);
    send(&mut bench).unwrap();
    assert_eq!(send(&mut bench), Err(Refusal::DuplicateIntent));
    bench.wait(7 * DAY);
    let id = send(&mut bench).unwrap();
    bench.pass(id);
    assert_eq!(send(&mut bench), Err(Refusal::DuplicateIntent));
}

#[test]
fn a_redeemed_transfer_gets_one_transaction_of_its_own() {
    let mut bench = Bench::guarded(PLAIN);
    let ids = [send_to_address(&mut bench), send_to_address(&mut bench)];
    let [first, second] = ids.map(|id| bench.transfer(id).terms.intent);
    let record = |bench: &mut Bench, who, intent, execution: &Execution| {
        bench.run(who, Action::Record { intent, execution: execution.clone() }).map(drop)
    };
    let [paid, other] = ["ab", "cd"].map(|byte| execution(Network::Evm, "1", &format!("0x{}", byte.repeat(32))));
    assert_eq!(record(&mut bench, PAYER, first, &paid), Err(Refusal::NotRedeemed));
    for (id, intent) in ids.into_iter().zip([first, second]) {
        bench.pass(id);
        redeem(&mut bench, PAYER, id, intent).unwrap();
    }
    assert_eq!(record(&mut bench, OWNER, first, &paid), Err(Refusal::NotPayer));
    let elsewhere = Execution { destination: ADDRESS.replace('7', "8").parse().unwrap(), ..paid.clone() };
    assert_eq!(record(&mut bench, PAYER, first, &elsewhere), Err(Refusal::WrongDestination));
    assert_eq!(record(&mut bench, PAYER, first, &execution(Network::Evm, "1", "0x12")), Err(Refusal::BadExecution));
    record(&mut bench, PAYER, first, &paid).unwrap();
    assert_eq!(record(&mut bench, PAYER, first, &other), Err(Refusal::AlreadyRecorded));
    assert_eq!(record(&mut bench, PAYER, second, &paid), Err(Refusal::AlreadyRecorded));
    record(&mut bench, PAYER, second, &other).unwrap();
}

#[test]
fn each_network_has_one_spelling_of_a_transaction() {
    let (hex, base58) = ("ab".repeat(32), "5Vz".repeat(29));
    for (network, chain_id, tx_hash, is_well_formed) in [
        (Network::Evm, "8453", format!("0x{hex}"), true),
        (Network::Evm, "08453", format!("0x{hex}"), false),
        (Network::Evm, "8453", format!("0x{}", hex.to_uppercase()), false),
        (Network::Bitcoin, "mainnet", hex.clone(), true),
        (Network::Bitcoin, "main\nnet", hex.clone(), false),
        (Network::Bitcoin, "mainnet", format!("0x{hex}"), false),
        (Network::Solana, "mainnet-beta", base58.clone(), true),
        (Network::Solana, "mainnet-beta", base58.replace('z', "0"), false),
    ] {
        assert_eq!(execution(network, chain_id, &tx_hash).is_well_formed(), is_well_formed, "{chain_id} {tx_hash}");
    }
}
