//! Rules 15 to 27, and 29.

use super::*;
use crate::custody::Role;

const LOCKED: Switches = Switches { use_password: true, ..PLAIN };
const PASSWORD: u64 = 1234;

fn send_locked(bench: &mut Bench) -> Hash {
    bench.send_with("5wei", |terms| terms.lock = Some(commitment(PASSWORD))).unwrap()
}

fn confirm(bench: &mut Bench, who: u8, transfer: Hash, password: u64) -> Result<Status, Refusal> {
    bench.run(who, Action::Confirm { transfer, reveal: reveal(password) }).map(|_| bench.transfer(transfer).status)
}

fn cancel(bench: &mut Bench, who: u8, transfers: &[Hash]) -> Result<(), Refusal> {
    bench.run(who, Action::Cancel { transfers: Some(transfers.to_vec()) }).map(drop)
}

#[test]
fn rule_15_only_the_owner_sends_and_only_proper_coins() {
    let mut bench = Bench::guarded(PLAIN);
    let guess = Some(OneTimeKey { reveal: Some(reveal(99)), next: commitment(100) });
    let by_custodian = Command { key: guess, ..bench.command(1, Action::Send { terms: bench.terms("5wei") }) };
    assert_eq!(bench.submit(1, by_custodian), Err(Refusal::NotOwner));
    for coins in ["", "0wei", "1wei 0sat", "1wei 2wei"] {
        assert_eq!(bench.send(coins), Err(Refusal::BadCoins), "{coins}");
    }
    let id = bench.send("1wei 2sat").unwrap();
    let signed = serde_jcs::to_vec(&bench.entries.last().unwrap().signed).unwrap();
    assert_eq!(id, Hash::of(&[&signed]));
}

#[test]
fn rule_16_the_checks_come_in_order() {
    let mut bench = Bench::empty(Parameters { max_pending: 1, ..defaults() });
    assert_eq!(bench.send(""), Err(Refusal::NoAccount));
    bench.change(Change::Create { settings: Switches { use_whitelist: true, ..LIMITED } }).unwrap();
    bench.change(limit(4, "wei", "1d")).unwrap();
    let unkeyed = Some(OneTimeKey { reveal: None, next: commitment(99) });
    let command = Command { key: unkeyed, ..bench.command(OWNER, Action::Send { terms: bench.terms("") }) };
    assert_eq!(bench.submit(OWNER, command), Err(Refusal::WrongKey));
    assert_eq!(bench.send(""), Err(Refusal::BadCoins));
    let feeless = |terms: &mut Terms| terms.fee = Amount(0);
    assert_eq!(bench.send_with("5wei", feeless), Err(Refusal::NotWhitelisted));
    bench.change(whitelist(&[RECIPIENT])).unwrap();
    assert_eq!(bench.send_with("5wei", feeless), Err(Refusal::NoCustodians));
    bench.change(custodians(&CUSTODIANS)).unwrap();
    assert_eq!(bench.send_with("5wei", feeless), Err(Refusal::FeeTooLow));
    assert_eq!(bench.send("5wei"), Err(Refusal::OverLimit));
    bench.send("4wei").unwrap();
    assert_eq!(bench.send(""), Err(Refusal::BadCoins));
    assert_eq!(bench.send_with("5wei", |terms| terms.to = destination(STRANGER)), Err(Refusal::PoolFull));
}

#[test]
fn rule_17_the_whitelist_allows_its_active_rows_alone() {
    let mut bench = Bench::guarded(Switches { use_whitelist: true, ..PLAIN });
    assert_eq!(bench.send("5wei"), Err(Refusal::NotWhitelisted));
    bench.change(whitelist(&[RECIPIENT])).unwrap();
    bench.send("5wei").unwrap();
    assert_eq!(bench.send_with("5wei", |terms| terms.to = destination(1)), Err(Refusal::NotWhitelisted));
    bench.change_and_wait(Change::RemoveFromWhitelist { destination: destination(RECIPIENT) });
    assert_eq!(bench.send("5wei"), Err(Refusal::NotWhitelisted));
}

#[test]
fn rule_18_the_quorum_rounds_up() {
    for (mode, required) in [(1, 1), (33, 1), (34, 2), (66, 2), (67, 3), (100, 3)] {
        let mut bench = Bench::guarded(Switches { mode, ..PLAIN });
        let id = bench.send_with("5wei", |terms| terms.fee = Amount(400)).unwrap();
        let needed = CUSTODIANS.into_iter().find(|who| bench.approve(*who, id) == Ok(Status::Authorised));
        assert_eq!(needed, Some(required), "{mode}");
    }
    let mut bench = Bench::created(PLAIN);
    assert_eq!(bench.send("5wei"), Err(Refusal::NoCustodians));
    bench.change(custodians(&CUSTODIANS)).unwrap();
    bench.change_and_wait(Change::Disable);
    let id = bench.send("5wei").unwrap();
    assert_eq!((bench.transfer(id).status, bench.transfer(id).voters.len()), (Status::Authorised, 0));
}

#[test]
fn rule_19_stages_follow_each_other_and_final_states_stay() {
    let mut bench = Bench::guarded(LOCKED);
    let (paid, cancelled) = (send_locked(&mut bench), send_locked(&mut bench));
    assert_eq!(bench.approve(1, paid), Ok(Status::AwaitingApproval));
    assert_eq!(bench.approve(2, paid), Ok(Status::AwaitingClaim));
    assert_eq!(confirm(&mut bench, RECIPIENT, paid, PASSWORD), Ok(Status::Authorised));
    assert_eq!(cancel(&mut bench, 1, &[cancelled]), Err(Refusal::NotOwner));
    assert_eq!(cancel(&mut bench, OWNER, &[cancelled, paid]), Err(Refusal::WrongStatus));
    assert_eq!(cancel(&mut bench, OWNER, &[cancelled, Hash::ZERO]), Err(Refusal::NoTransfer));
    cancel(&mut bench, OWNER, &[cancelled]).unwrap();
    bench.wait(8 * DAY);
    for (id, status) in [(paid, Status::Authorised), (cancelled, Status::Cancelled)] {
        assert_eq!(bench.approve(3, id), Err(Refusal::WrongStatus));
        assert_eq!(confirm(&mut bench, RECIPIENT, id, PASSWORD), Err(Refusal::WrongStatus));
        assert_eq!(bench.transfer(id).status, status);
    }
}

#[test]
fn rule_20_each_voter_has_one_vote() {
    let mut bench = Bench::guarded(PLAIN);
    let id = bench.send("5wei").unwrap();
    for outsider in [OWNER, STRANGER] {
        assert_eq!(bench.approve(outsider, id), Err(Refusal::NotVoter));
    }
    assert_eq!(bench.approve(1, id), Ok(Status::AwaitingApproval));
    assert_eq!(bench.decline(2, id), Ok(Status::AwaitingApproval));
    for who in [1, 2] {
        assert_eq!([bench.approve(who, id), bench.decline(who, id)], [Err(Refusal::AlreadyVoted); 2]);
    }
    assert_eq!(bench.decline(3, id), Ok(Status::Declined));
}

#[test]
fn rule_21_the_recipient_claims_with_the_password() {
    let mut bench = Bench::guarded(LOCKED);
    assert_eq!(bench.send("5wei"), Err(Refusal::NeedsLock));
    let to_address = |terms: &mut Terms| (terms.lock, terms.to) = (Some(Hash::ZERO), "bc1qaddress".parse().unwrap());
    assert_eq!(bench.send_with("5wei", to_address), Err(Refusal::NeedsLock));
    let id = send_locked(&mut bench);
    assert_eq!(confirm(&mut bench, RECIPIENT, id, PASSWORD), Err(Refusal::WrongStatus));
    bench.pass(id);
    assert_eq!(confirm(&mut bench, OWNER, id, PASSWORD), Err(Refusal::NotRecipient));
    assert_eq!(confirm(&mut bench, RECIPIENT, id, 4321), Err(Refusal::WrongPassword));
    assert_eq!(confirm(&mut bench, RECIPIENT, id, PASSWORD), Ok(Status::Authorised));

    let mut plain = Bench::guarded(PLAIN);
    let id = send_locked(&mut plain);
    assert_eq!(plain.pass(id), Status::Authorised);
}

#[test]
fn rule_22_a_transfer_expires_on_the_millisecond() {
    let mut bench = Bench::guarded(LIMITED);
    bench.change(limit(5, "wei", "30d")).unwrap();
    let id = bench.send("5wei").unwrap();
    bench.now += 7 * DAY - 1;
    assert_eq!(bench.approve(1, id), Ok(Status::AwaitingApproval));
    bench.now += 1;
    assert_eq!(bench.approve(2, id), Err(Refusal::WrongStatus));
    assert_eq!((bench.transfer(id).status, bench.usage("wei")), (Status::Expired, [0, 0, 5]));
}

#[test]
fn rule_23_reservations_become_charges_even_with_limits_off() {
    let mut bench = Bench::guarded(PLAIN);
    let (paid, cancelled) = (bench.send("50ukex").unwrap(), bench.send("70ukex").unwrap());
    bench.pass(paid);
    bench.change(limit(10_000, "ukex", "30d")).unwrap();
    assert_eq!(bench.usage("ukex"), [50 + 300 + 400, 70 + 300 + 600, 8280]);
    bench.approve(1, cancelled).unwrap();
    cancel(&mut bench, OWNER, &[cancelled]).unwrap();
    bench.change_and_wait(Change::DropLimits);
    bench.change_and_wait(limit(2000, "ukex", "30d"));
    assert_eq!(bench.usage("ukex"), [750 + 300 + 200, 0, 750]);
}

#[test]
fn rule_24_charges_and_reservations_stay_within_each_limit() {
    let mut bench = Bench::guarded(LIMITED);
    bench.change(limit(10, "wei", "1h")).unwrap();
    let first = bench.send("6wei").unwrap();
    assert_eq!(bench.send("1sat 5wei"), Err(Refusal::OverLimit));
    bench.send("999999sat 4wei").unwrap();
    bench.pass(first);
    bench.now += HOUR - 1;
    assert_eq!(bench.send("1wei"), Err(Refusal::OverLimit));
    bench.now += 1;
    bench.send("6wei").unwrap();

    bench.change(limit(5000, "ukex", "1s")).unwrap();
    assert_eq!(bench.send_with("1sat", |terms| terms.reward = Amount(4000)), Err(Refusal::OverLimit));
    bench.change(limit(u128::MAX, "big", "1d")).unwrap();
    bench.send(&format!("{}big", u128::MAX)).unwrap();
    assert_eq!(bench.send("1big"), Err(Refusal::OverLimit));
}

#[test]
fn rule_25_the_policy_is_checked_again_before_authorising() {
    let removal = Change::RemoveFromWhitelist { destination: destination(RECIPIENT) };
    for (change, status) in [
        (removal, Status::Cancelled),
        (limit(4, "wei", "1d"), Status::Cancelled),
        (limit(5, "wei", "1d"), Status::Authorised),
    ] {
        let mut bench = Bench::guarded(Switches { use_whitelist: true, ..LIMITED });
        bench.change(whitelist(&[RECIPIENT])).unwrap();
        bench.change(limit(9, "wei", "1d")).unwrap();
        let id = bench.send("5wei").unwrap();
        bench.change_and_wait(change);
        assert_eq!((bench.pass(id), bench.transfer(id).receipt.is_some()), (status, status == Status::Authorised));
    }
}

#[test]
fn rule_26_both_minimums_apply() {
    let mut bench = Bench::created(Switches { mode: 100, ..PLAIN });
    bench.change(custodians(&[1, 2, 3, 4, 5])).unwrap();
    for (fee, reward, refusal) in
        [(599, 1000, Some(Refusal::FeeTooLow)), (600, 999, Some(Refusal::RewardTooLow)), (600, 1000, None)]
    {
        assert_eq!(
            bench.send_with("5wei", |terms| (terms.fee, terms.reward) = (Amount(fee), Amount(reward))).err(),
            refusal
        );
    }
}

#[test]
fn rule_27_each_vote_earns_a_share_and_the_rest_returns() {
    let mut bench = Bench::guarded(PLAIN);
    let transfer = bench.send_with("5wei", |terms| terms.reward = Amount(700)).unwrap();
    let earned = Amount(233);
    let against = bench.run(1, Action::Decline { transfer }).unwrap();
    assert_eq!(against, [Effect::Voted { transfer, voter: identity(1), approves: false, earned }]);
    let in_favour = bench.run(2, Action::Approve { transfer }).unwrap();
    assert_eq!(in_favour, [Effect::Voted { transfer, voter: identity(2), approves: true, earned }]);
    let closed = bench.run(OWNER, Action::Cancel { transfers: None }).unwrap();
    assert!(matches!(
        closed[..],
        [Effect::Closed { fee: Amount(300), rewards: Amount(466), returned: Amount(234), .. }]
    ));
}

#[test]
fn rule_29_each_party_finds_its_transfers() {
    let mut bench = Bench::guarded(LOCKED);
    let (closed, voted, fresh) = (send_locked(&mut bench), send_locked(&mut bench), send_locked(&mut bench));
    cancel(&mut bench, OWNER, &[closed]).unwrap();
    bench.approve(1, voted).unwrap();
    for (who, role, expected) in [
        (OWNER, Role::Outgoing, vec![closed, voted, fresh]),
        (OWNER, Role::Incoming, vec![]),
        (OWNER, Role::Protected, vec![voted, fresh]),
        (RECIPIENT, Role::All, vec![closed, voted, fresh]),
        (RECIPIENT, Role::Outgoing, vec![]),
        (RECIPIENT, Role::Protected, vec![voted, fresh]),
        (1, Role::Voter, vec![fresh]),
        (2, Role::Voter, vec![voted, fresh]),
        (STRANGER, Role::All, vec![]),
    ] {
        let selects =
            |transfer: &&Transfer| role.selects(&destination(who), Some(identity(who)), identity(OWNER), transfer);
        let found: Vec<_> = bench.account().transfers.iter().filter(selects).map(|transfer| transfer.id).collect();
        assert_eq!(found, expected, "{who} {role:?}");
    }
}
