//! Random command sequences, judged from the entries alone by a model that shares no logic with the machine.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::record::json::{self, Canonical};

const SEEDS: u64 = 30;
const COMMANDS: usize = 150;

fn random_change(rng: &mut Rng) -> Change {
    let (member, denom) = (rng.u8(1..6), ["wei", "ukex"][rng.usize(..2)]);
    match rng.u8(..14) {
        0 | 1 => {
            let (use_password, use_whitelist, use_limits) = (rng.u8(..4) == 0, rng.u8(..4) == 0, rng.u8(..5) > 0);
            Change::Create { settings: Switches { mode: rng.u32(..=101), use_password, use_whitelist, use_limits } }
        }
        2 => Change::Disable,
        3 | 4 => custodians(&[member, rng.u8(..6)]),
        5 => Change::RemoveCustodian { identity: identity(member) },
        6 => whitelist(&[RECIPIENT]),
        7 => Change::RemoveFromWhitelist { destination: destination(RECIPIENT) },
        8 => [Change::DropCustodians, Change::DropWhitelist, Change::DropLimits][rng.usize(..3)].clone(),
        9 => Change::RemoveLimit { denom: denom.parse().unwrap() },
        _ => limit(rng.u128(..20_000), denom, ["1h", "1d", "5d"][rng.usize(..3)]),
    }
}

fn random_command(bench: &Bench, rng: &mut Rng) -> SignedCommand {
    let transfers = &bench.account().transfers;
    let recent = transfers.iter().rev().nth(rng.usize(..2));
    let (transfer, intent) = recent.map_or((Hash::ZERO, Hash::ZERO), |transfer| (transfer.id, transfer.terms.intent));
    let (who, action) = match rng.u8(..20) {
        0 | 1 => (OWNER, Action::Change { change: random_change(rng) }),
        2..=6 => {
            let terms = bench.terms(&format!("{}{}", rng.u32(..4000), ["wei", "wei", "ukex"][rng.usize(..3)]));
            let (fee, reward) = (Amount(rng.u128(250..700)), Amount(rng.u128(550..1100)));
            (OWNER, Action::Send { terms: Terms { lock: Some(commitment(0)), fee, reward, ..terms } })
        }
        7..=13 => (rng.u8(1..5), Action::Approve { transfer }),
        14 => (rng.u8(1..5), Action::Decline { transfer }),
        15 => (RECIPIENT, Action::Confirm { transfer, reveal: reveal(rng.u64(..2)) }),
        16 | 17 => (PAYER, Action::Redeem { transfer, intent, attempt: Hash::ZERO }),
        18 => (OWNER, Action::Cancel { transfers: Some(vec![transfer]) }),
        _ => (OWNER, Action::Veto { change: bench.machine.length - rng.u64(..2) - 1 }),
    };
    let who = if rng.u8(..12) == 0 { rng.u8(..10) } else { who };
    let mut command = bench.command(who, action);
    if let Some(key) = command.key.as_mut().filter(|_| who != OWNER || rng.u8(..20) == 0) {
        key.reveal = Some(Hash::ZERO);
    }
    command.sign(&key(who))
}

fn random_history(seed: u64) -> Bench {
    let (mut rng, mut bench) = (Rng::with_seed(seed), Bench::guarded(LIMITED));
    bench.change(limit(6000, "wei", "1d")).unwrap();
    for _ in 0..COMMANDS {
        bench.now +=
            [0, 0, 1, 1000, 1000, HOUR, HOUR, 5 * HOUR][rng.usize(..8)] + i64::from(rng.u8(..90) == 0) * 7 * DAY;
        bench.apply(Some(&random_command(&bench, &mut rng)));
    }
    bench
}

#[derive(Default)]
struct Model {
    is_enabled: bool,
    switches: Switches,
    custodians: BTreeSet<Identity>,
    limits: BTreeMap<String, (u128, i64)>,
    /// By the owner.
    sent: BTreeMap<Hash, Terms>,
    approvals: BTreeSet<(Hash, Identity)>,
    spent: Vec<(i64, String, u128)>,
    redeemed: BTreeSet<Hash>,
    authorised: usize,
}

impl Model {
    fn take(&mut self, entry: &Entry) {
        let signed = entry.signed.as_ref().unwrap();
        match &signed.command.action {
            Action::Send { terms } if signed.command.signer == identity(OWNER) => {
                self.sent.insert(signed.id(), terms.clone());
            }
            Action::Approve { transfer } => drop(self.approvals.insert((*transfer, signed.command.signer))),
            _ => {}
        }
        for effect in &entry.outcome.effects {
            match effect {
                Effect::ChangeApplied { change, .. } => self.change(change.clone()),
                Effect::Closed { at, fee, rewards, .. } => {
                    self.spent.push((at.millis(), "ukex".into(), fee.0 + rewards.0));
                }
                Effect::ReceiptIssued { receipt } => self.judge(receipt.transfer, entry.now.millis()),
                Effect::Redeemed { receipt, .. } => assert!(self.redeemed.insert(receipt.transfer)),
                _ => {}
            }
        }
    }

    fn change(&mut self, change: Change) {
        match change {
            Change::Create { settings } => (self.is_enabled, self.switches) = (true, settings),
            Change::Disable => self.is_enabled = false,
            Change::AddCustodians { identities } => self.custodians.extend(identities),
            Change::RemoveCustodian { identity } => drop(self.custodians.remove(&identity)),
            Change::DropCustodians => self.custodians.clear(),
            Change::AddLimit { denom, amount, period } => {
                self.limits.insert(denom.0, (amount.0, period.millis()));
            }
            Change::RemoveLimit { denom } => drop(self.limits.remove(&denom.0)),
            Change::DropLimits => self.limits.clear(),
            _ => {}
        }
    }

    fn judge(&mut self, id: Hash, now: i64) {
        let terms = self.sent.remove(&id).expect("the owner sent it, and it is authorised once");
        let approvals = self.custodians.iter().filter(|who| self.approvals.contains(&(id, **who))).count();
        let has_quorum = approvals > 0 && 100 * approvals >= self.switches.mode as usize * self.custodians.len();
        assert!(has_quorum || !self.is_enabled);
        let coin = &terms.coins[0];
        self.spent.push((now, coin.denom.0.clone(), coin.amount.0));
        for denom in [coin.denom.0.as_str(), "ukex"] {
            let Some((amount, period)) = self.limits.get(denom).filter(|_| self.switches.use_limits) else { continue };
            let inside = self.spent.iter().filter(|(at, spent, _)| spent == denom && *at > now - period);
            assert!(inside.map(|(.., amount)| amount).sum::<u128>() <= *amount);
        }
        self.authorised += 1;
    }
}

#[test]
fn nothing_is_authorised_without_owner_and_quorum_or_past_a_limit_and_a_replay_agrees() {
    let (mut authorised, mut refusals) = (0, BTreeSet::new());
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let (bench, mut model) = (random_history(seed), Model::default());
        let mut replayed = Bench::empty(defaults()).machine;
        for entry in &bench.entries {
            model.take(entry);
            refusals.extend(entry.outcome.refused.map(Refusal::name));
            let stored: Entry = json::parse_exact(Canonical::of(entry).unwrap().as_str()).unwrap();
            assert_eq!(&replayed.apply(stored.now, stored.signed.as_ref()).unwrap(), entry);
        }
        assert_eq!(replayed, bench.machine);
        authorised += model.authorised;
    }
    // The histories must reach the cases that matter.
    assert!(authorised > 100, "{authorised}");
    for name in ["over_limit", "not_owner", "not_voter", "already_voted", "already_redeemed", "wrong_key"] {
        assert!(refusals.contains(name), "{name}");
    }
}

#[test]
fn a_thief_with_the_key_the_secret_and_the_custodians_takes_one_limit_within_a_day() {
    for seed in 0..5 {
        let (mut rng, mut bench) = (Rng::with_seed(seed), Bench::guarded(LIMITED));
        bench.change(limit(1000, "wei", "24h")).unwrap();
        let raise = limit(u128::MAX, "wei", "1s");
        for change in [raise, Change::DropLimits, Change::Create { settings: PLAIN }, Change::Disable] {
            bench.change(change).unwrap();
        }
        while bench.now < START + DAY {
            let _ = bench.change(random_change(&mut rng));
            let sent: Vec<_> = (0..3).filter_map(|_| bench.send(&format!("{}wei", rng.u32(1..400))).ok()).collect();
            for (id, who) in sent.into_iter().flat_map(|id| [(id, 1), (id, 2)]) {
                let _ = bench.approve(who, id);
            }
            bench.now += rng.i64(0..HOUR);
        }
        let receipts = bench.account().transfers.iter().filter_map(|transfer| transfer.receipt.as_ref());
        let taken: u128 = receipts.map(|receipt| receipt.coins[0].amount.0).sum();
        assert!((1..=1000).contains(&taken), "seed {seed}: {taken}");
    }
}
