//! Rules 1 to 14, and 28.

use super::*;
use crate::custody::Rejection;

const DISABLE: Action = Action::Change { change: Change::Disable };

/// Requires that nothing changes.
fn rejection(bench: &mut Bench, signed: &SignedCommand) -> Rejection {
    let before = bench.machine.clone();
    let rejection = bench.machine.apply(Timestamp::from_millis(bench.now + DAY), Some(signed)).unwrap_err();
    assert_eq!(bench.machine, before);
    rejection
}

#[test]
fn rule_01_the_signature_covers_everything_and_time_never_falls() {
    let mut bench = Bench::guarded(PLAIN);
    let signed = bench.command(OWNER, Action::Send { terms: bench.terms("5wei") }).sign(&key(OWNER));
    let other = Action::Send { terms: bench.terms("6wei") };
    for command in [
        Command { action: other, ..signed.command.clone() },
        Command { nonce: 3, ..signed.command.clone() },
        Command { signer: identity(STRANGER), ..signed.command.clone() },
        Command { key: Some(OneTimeKey { reveal: Some(reveal(2)), next: commitment(77) }), ..signed.command.clone() },
    ] {
        assert_eq!(rejection(&mut bench, &SignedCommand { command, ..signed }), Rejection::BadSignature);
    }
    for elsewhere in [
        Command { log: "other".into(), ..signed.command.clone() },
        Command { account: "other".parse().unwrap(), ..signed.command.clone() },
    ] {
        let elsewhere = elsewhere.sign(&key(OWNER));
        assert!(matches!(rejection(&mut bench, &elsewhere), Rejection::Misdirected { .. }));
        let relabelled = SignedCommand { signature: elsewhere.signature, ..signed.clone() };
        assert_eq!(rejection(&mut bench, &relabelled), Rejection::BadSignature);
    }
    bench.wait(-HOUR);
    assert_eq!(bench.entries.last().unwrap().now.millis(), START);
    assert_eq!(bench.send(&format!("{}ukex", u128::MAX)), Err(Refusal::BadCoins));
}

#[test]
fn rule_02_what_is_due_comes_first_in_order_and_at_its_own_time() {
    let mut bench = Bench::guarded(PLAIN);
    let transfer = bench.send("5wei").unwrap();
    bench.wait(6 * DAY - HOUR);
    bench.change(Change::DropLimits).unwrap();
    bench.wait(HOUR);
    bench.change(Change::DropWhitelist).unwrap();
    bench.now += 3 * DAY;
    let happened: Vec<_> = (bench.run(OWNER, Action::Cancel { transfers: None }).unwrap().into_iter())
        .map(|effect| match effect {
            Effect::ChangeApplied { change, at, .. } => (change.to_string(), at.millis() - START),
            Effect::Closed { status, at, .. } => (status.to_string(), at.millis() - START),
            other => panic!("{other}"),
        })
        .collect();
    let expected = [("drop every limit", 7 * DAY - HOUR), ("expired", 7 * DAY), ("drop the whitelist", 7 * DAY)];
    assert_eq!(happened, expected.map(|(what, at)| (what.to_owned(), at)));
    assert_eq!(bench.transfer(transfer).status, Status::Expired);
}

#[test]
fn rule_03_some_failures_stay_out_and_the_rest_use_only_the_nonce() {
    let mut bench = Bench::guarded(PLAIN);
    let veto = bench.command(OWNER, Action::Veto { change: 99 });
    let early = Command { nonce: 3, ..veto.clone() }.sign(&key(OWNER));
    assert_eq!(rejection(&mut bench, &early), Rejection::BadNonce { given: 3, expected: 2 });
    let large = bench.command(OWNER, Action::Cancel { transfers: Some(vec![Hash::ZERO; 125]) }).sign(&key(OWNER));
    assert!(matches!(rejection(&mut bench, &large), Rejection::TooLarge { limit: 8192, .. }));
    let unkeyed = Command { key: None, ..bench.command(OWNER, DISABLE) }.sign(&key(OWNER));
    assert_eq!(rejection(&mut bench, &unkeyed), Rejection::MisplacedKey);

    let before = bench.account().clone();
    assert_eq!(bench.submit(OWNER, veto.clone()), Err(Refusal::NoChange));
    assert_eq!(bench.account(), &before);
    assert_eq!(rejection(&mut bench, &veto.sign(&key(OWNER))), Rejection::BadNonce { given: 2, expected: 3 });
}

#[test]
fn rule_04_the_first_event_alone_holds_the_operators_parameters() {
    let bench = Bench::guarded(PLAIN);
    let recorded: Vec<_> = bench.entries.iter().map(|entry| serde_json::to_value(&entry.parameters).unwrap()).collect();
    let first = serde_json::json!({ "rules": 1, "maxPending": 10, "maxSize": 8192, "delay": "24h", "ttl": "7d", "baseFee": "100", "feeDenom": "ukex" });
    assert_eq!(recorded, [first, serde_json::Value::Null]);
    let shipped = include_str!("../../../config/custody.toml").replace("[custody]\n", "");
    assert_eq!(toml::from_str::<Settings>(&shipped).unwrap(), Settings::default());

    let mut free = Bench::empty(Parameters { base_fee: Amount(0), ..defaults() });
    free.change(Change::Create { settings: PLAIN }).unwrap();
    free.change(custodians(&CUSTODIANS)).unwrap();
    free.send_with("5wei", |terms| (terms.fee, terms.reward) = (Amount(0), Amount(0))).unwrap();
}

#[test]
fn rule_05_the_mode_is_a_percent_and_the_switches_outlive_custody() {
    for mode in [0, 101] {
        let mut bench = Bench::empty(defaults());
        assert_eq!(bench.change(Change::Create { settings: Switches { mode, ..PLAIN } }), Err(Refusal::BadMode));
        assert!(bench.machine.account.is_none());
    }
    for (settings, refusal) in [
        (Switches { use_password: true, ..PLAIN }, Some(Refusal::NeedsLock)),
        (Switches { use_whitelist: true, ..PLAIN }, Some(Refusal::NotWhitelisted)),
        (LIMITED, Some(Refusal::OverLimit)),
        (PLAIN, None),
    ] {
        let mut bench = Bench::guarded(settings);
        bench.change(limit(4, "wei", "1d")).unwrap();
        assert_eq!(bench.send("5wei").err(), refusal);
        bench.change_and_wait(Change::Disable);
        assert_eq!(bench.send("5wei").err(), refusal);
    }
}

#[test]
fn rule_06_rows_are_added_deactivated_and_dropped() {
    let mut bench = Bench::guarded(PLAIN);
    bench.change(whitelist(&[1, 2])).unwrap();
    assert_eq!(bench.change(custodians(&[4, OWNER])), Err(Refusal::OwnerAsCustodian));
    assert_eq!(bench.change(custodians(&[])), Err(Refusal::EmptyList));
    for removal in
        [Change::RemoveCustodian { identity: identity(1) }, Change::RemoveFromWhitelist { destination: destination(1) }]
    {
        bench.change_and_wait(removal.clone());
        assert_eq!(bench.change(removal), Err(Refusal::NotListed));
    }
    assert_eq!(bench.view().custodians, [(identity(1), false), (identity(2), true), (identity(3), true)].into());
    assert_eq!(bench.view().whitelist, [(destination(1), false), (destination(2), true)].into());
    assert_eq!(bench.account().policy.quorum().0.len(), 2);
    bench.change_and_wait(custodians(&[1]));
    assert_eq!(bench.account().policy.quorum().0.len(), 3);
    bench.change_and_wait(Change::DropCustodians);
    bench.change_and_wait(Change::DropWhitelist);
    assert!(bench.view().custodians.is_empty() && bench.view().whitelist.is_empty());
}

#[test]
fn rule_07_limits_are_set_replaced_removed_and_dropped() {
    let mut bench = Bench::created(LIMITED);
    let limits = |bench: &Bench| -> Vec<_> {
        bench.view().limits.iter().map(|limit| format!("{}{}/{}", limit.amount, limit.denom, limit.period)).collect()
    };
    for change in [limit(1, "sat", "90s"), limit(2, "wei", "5m"), limit(3, "wei", "2h")] {
        bench.change_and_wait(change);
    }
    assert_eq!(limits(&bench), ["1sat/90s", "3wei/2h"]);
    let removal = Change::RemoveLimit { denom: "sat".parse().unwrap() };
    bench.change_and_wait(removal.clone());
    assert_eq!((bench.change(removal), limits(&bench)), (Err(Refusal::NotListed), vec!["3wei/2h".into()]));
    bench.change_and_wait(Change::DropLimits);
    assert!(limits(&bench).is_empty());
}

#[test]
fn rule_08_a_commitment_hashes_the_hex_of_the_reveal() {
    assert_eq!(reveal(1).to_string(), "6b86b273ff34fce19d6b804eff5a3f5747ada4eaa22f1d49c01e52ddb7875b4b");
    assert_eq!(commitment(1).to_string(), "e0bc614e4fd035a488619799853b075143deea596c477b8dc077e309c0fe42e9");
    assert_eq!(commitment(2).to_string(), "d8bdf9a0cb27a193a1127de2924b6e5a9e4c2d3b3fe42e935e160c011f3df1fc");
    let parses = |reveal: &str, next: &str| {
        serde_json::from_value::<OneTimeKey>(serde_json::json!({ "reveal": reveal, "next": next })).is_ok()
    };
    let good = reveal(1).to_string();
    assert!(parses(&good, &good));
    for spelling in [good.to_uppercase(), format!("0x{good}"), format!("{good} ")] {
        assert!(!parses(&spelling, &good) && !parses(&good, &spelling));
    }
}

#[test]
fn rule_09_each_keyed_command_opens_the_key_and_brings_a_new_one() {
    let mut bench = Bench::empty(defaults());
    let create = bench.command(OWNER, Action::Change { change: Change::Create { settings: PLAIN } });
    let with_reveal = Some(OneTimeKey { reveal: Some(reveal(1)), next: commitment(1) });
    assert_eq!(bench.submit(OWNER, Command { key: with_reveal, ..create }), Err(Refusal::WrongKey));

    let mut bench = Bench::created(PLAIN);
    bench.change_and_wait(Change::Disable);
    assert_eq!(bench.account().key, commitment(2));
    for wrong in [None, Some(reveal(1)), Some(commitment(2))] {
        let key = Some(OneTimeKey { reveal: wrong, next: commitment(3) });
        assert_eq!(bench.submit(OWNER, Command { key, ..bench.command(OWNER, DISABLE) }), Err(Refusal::WrongKey));
    }
    for used in [1, 2] {
        let reused = Some(OneTimeKey { reveal: Some(reveal(2)), next: commitment(used) });
        let signed = Command { key: reused, ..bench.command(OWNER, DISABLE) }.sign(&key(OWNER));
        assert_eq!(rejection(&mut bench, &signed), Rejection::ExposesKey);
    }
    assert_eq!(bench.account().key, commitment(2));
}

#[test]
fn rule_10_the_key_rotates_even_if_the_command_is_refused_or_queued() {
    let mut bench = Bench::created(PLAIN);
    assert_eq!(bench.send("5wei"), Err(Refusal::NoCustodians));
    assert_eq!(bench.account().key, commitment(2));
    bench.change(Change::Disable).unwrap();
    assert_eq!((bench.account().key, bench.account().queued.len()), (commitment(3), 1));
}

#[test]
fn rule_11_a_reveal_is_published_only_as_it_is_spent() {
    let mut bench = Bench::created(PLAIN);
    let by_stranger = bench.command(STRANGER, DISABLE).sign(&key(STRANGER));
    assert_eq!(rejection(&mut bench, &by_stranger), Rejection::ExposesKey);

    // A thief with the signing key spends the reveal first. The owner can still veto.
    let honest = bench.command(OWNER, Action::Change { change: Change::DropLimits });
    let stolen = Some(OneTimeKey { reveal: Some(reveal(1)), next: commitment(666) });
    bench.submit(OWNER, Command { key: stolen, ..bench.command(OWNER, DISABLE) }).unwrap();
    assert_eq!(bench.submit(OWNER, Command { nonce: 2, ..honest }), Err(Refusal::WrongKey));
    bench.run(OWNER, Action::Veto { change: 1 }).unwrap();
    bench.wait(DAY);
    assert!(bench.view().custody_enabled);
}

#[test]
fn rule_12_only_the_first_of_each_kind_is_immediate() {
    let mut bench = Bench::created(PLAIN);
    let firsts = [custodians(&[1]), whitelist(&[1]), limit(1, "wei", "1d"), limit(1, "sat", "1d")];
    for change in firsts.clone() {
        bench.change(change).unwrap();
    }
    assert_eq!((bench.view().policy_version, bench.view().queued.len()), (5, 0));
    for drop in [Change::DropCustodians, Change::DropWhitelist, Change::DropLimits] {
        bench.change_and_wait(drop);
    }
    for change in firsts {
        bench.change(change).unwrap();
    }
    assert_eq!((bench.view().policy_version, bench.view().queued.len()), (8, 4));
}

#[test]
fn rule_13_every_other_change_waits_a_day_unless_vetoed() {
    let mut bench = Bench::guarded(LIMITED);
    let vetoed = bench.change(Change::Disable).unwrap();
    bench.change(Change::Create { settings: PLAIN }).unwrap();
    bench.wait(DAY - 1);
    assert_eq!(bench.view().settings, LIMITED);
    assert_eq!(bench.run(1, Action::Veto { change: vetoed }), Err(Refusal::NotOwner));
    bench.run(OWNER, Action::Veto { change: vetoed }).unwrap();
    bench.now += 1;
    assert_eq!(bench.run(OWNER, Action::Veto { change: vetoed + 1 }), Err(Refusal::NoChange));
    assert_eq!((bench.view().settings, bench.view().custody_enabled), (PLAIN, true));
}

#[test]
fn rule_14_the_queue_is_bounded_and_no_vote_outlives_its_policy() {
    let mut bench = Bench::guarded(PLAIN);
    let transfer = bench.send("5wei").unwrap();
    let removal = Change::RemoveCustodian { identity: identity(3) };
    for _ in 0..10 {
        bench.change(Change::DropLimits).unwrap();
    }
    assert_eq!(bench.change(removal.clone()), Err(Refusal::QueueFull));
    bench.wait(DAY);
    assert_eq!(bench.transfer(transfer).status, Status::AwaitingApproval);

    bench.change(removal.clone()).unwrap();
    bench.wait(HOUR);
    let lapsing = bench.change(removal).unwrap();
    bench.wait(DAY - HOUR);
    assert_eq!(bench.transfer(transfer).status, Status::Cancelled);
    let later = bench.send("5wei").unwrap();
    assert_eq!(bench.wait(HOUR), [Effect::ChangeLapsed { id: lapsing }]);
    assert_eq!(bench.transfer(later).status, Status::AwaitingApproval);

    for change in [Change::Create { settings: PLAIN }, custodians(&[4]), Change::Disable] {
        let transfer = bench.send("5wei").unwrap();
        bench.change_and_wait(change);
        assert_eq!(bench.transfer(transfer).status, Status::Cancelled);
    }
}

#[test]
fn rule_28_an_account_shows_its_key_pool_and_queue() {
    let mut bench = Bench::guarded(LIMITED);
    bench.change(limit(10, "wei", "1d")).unwrap();
    let (paid, open) = (bench.send("3wei").unwrap(), bench.send("2wei").unwrap());
    bench.pass(paid);
    bench.decline(3, open).unwrap();
    let id = bench.change(Change::Disable).unwrap();
    let view = bench.view();
    assert_eq!((view.key, view.settings, bench.usage("wei")), (commitment(6), LIMITED, [3, 2, 5]));
    let pool: Vec<_> =
        view.pool.iter().map(|open| (open.id, open.declines.clone(), open.expires_at.millis())).collect();
    assert_eq!(pool, [(open, vec![identity(3)], START + 7 * DAY)]);
    let queued: Vec<_> =
        view.queued.into_iter().map(|queued| (queued.id, queued.due.millis(), queued.change)).collect();
    assert_eq!(queued, [(id, START + DAY, Change::Disable)]);
}
