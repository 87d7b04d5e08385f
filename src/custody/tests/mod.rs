//! A bench that drives one machine as its signers would.

mod account_rules;
mod live;
mod payments;
mod properties;
mod transfer_rules;
mod values;

use super::account::Account;
use super::command::{Action, Command, OneTimeKey, SignedCommand, commitment_of, reveal_of};
use super::machine::{Entry, Machine};
use super::outcome::{Effect, Outcome, Refusal};
use super::parameters::{Parameters, Settings};
use super::policy::{Change, Switches};
use super::transfer::{Status, Terms, Transfer};
use super::values::{Amount, Destination, Identity};
use super::views::{AccountView, Position};
use crate::record::{Timestamp, V1};
use crate::tlog::Hash;
use crate::tlog::ed25519::SecretKey;

const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;
const START: i64 = 1_781_541_720_000;

const OWNER: u8 = 0;
const CUSTODIANS: [u8; 3] = [1, 2, 3];
const RECIPIENT: u8 = 7;
const PAYER: u8 = 8;
const STRANGER: u8 = 9;

const PLAIN: Switches = Switches { mode: 66, use_password: false, use_whitelist: false, use_limits: false };
const LIMITED: Switches = Switches { use_limits: true, ..PLAIN };

fn key(who: u8) -> SecretKey {
    SecretKey::from_seed(&[who; 32])
}

fn identity(who: u8) -> Identity {
    Identity::of(&key(who))
}

fn destination(who: u8) -> Destination {
    identity(who).into()
}

fn reveal(secret: u64) -> Hash {
    reveal_of(&secret.to_string())
}

fn commitment(secret: u64) -> Hash {
    commitment_of(reveal(secret))
}

fn custodians(members: &[u8]) -> Change {
    Change::AddCustodians { identities: members.iter().copied().map(identity).collect() }
}

fn whitelist(members: &[u8]) -> Change {
    Change::AddToWhitelist { destinations: members.iter().copied().map(destination).collect() }
}

fn limit(amount: u128, denom: &str, period: &str) -> Change {
    Change::AddLimit { denom: denom.parse().unwrap(), amount: Amount(amount), period: period.parse().unwrap() }
}

fn defaults() -> Parameters {
    Settings::default().try_into().unwrap()
}

struct Bench {
    machine: Machine,
    now: i64,
    /// The secrets are the numbers from 1, and this one opens the account's key.
    secret: u64,
    entries: Vec<Entry>,
}

impl Bench {
    fn empty(parameters: Parameters) -> Self {
        let machine = Machine::new("log", "vault".parse().unwrap(), parameters);
        Self { machine, now: START, secret: 0, entries: Vec::new() }
    }

    fn created(settings: Switches) -> Self {
        let mut bench = Self::empty(defaults());
        bench.change(Change::Create { settings }).unwrap();
        bench
    }

    /// With the three custodians.
    fn guarded(settings: Switches) -> Self {
        let mut bench = Self::created(settings);
        bench.change(custodians(&CUSTODIANS)).unwrap();
        bench
    }

    fn command(&self, who: u8, action: Action) -> Command {
        let opening =
            OneTimeKey { reveal: (self.secret > 0).then(|| reveal(self.secret)), next: commitment(self.secret + 1) };
        let (signer, key) = (identity(who), action.is_keyed().then_some(opening));
        let (log, account) = (self.machine.log.clone(), self.machine.name.clone());
        Command { v: V1, log, account, signer, nonce: self.machine.next_nonce(signer), key, action }
    }

    fn apply(&mut self, signed: Option<&SignedCommand>) -> Outcome {
        let entry = self.machine.apply(Timestamp::from_millis(self.now), signed).unwrap();
        let has_rotated =
            self.machine.account.as_ref().is_some_and(|account| account.key == commitment(self.secret + 1));
        self.secret += u64::from(has_rotated);
        self.entries.push(entry.clone());
        entry.outcome
    }

    fn submit(&mut self, who: u8, command: Command) -> Result<Vec<Effect>, Refusal> {
        let outcome = self.apply(Some(&command.sign(&key(who))));
        outcome.refused.map_or(Ok(outcome.effects), Err)
    }

    fn run(&mut self, who: u8, action: Action) -> Result<Vec<Effect>, Refusal> {
        self.submit(who, self.command(who, action))
    }

    /// Gives the change's number.
    fn change(&mut self, change: Change) -> Result<u64, Refusal> {
        self.run(OWNER, Action::Change { change }).map(|_| self.machine.length - 1)
    }

    fn change_and_wait(&mut self, change: Change) {
        self.change(change).unwrap();
        self.wait(DAY);
    }

    fn wait(&mut self, millis: i64) -> Vec<Effect> {
        self.now += millis;
        self.apply(None).effects
    }

    /// With a new intent, and the least fee and reward for two of three.
    fn terms(&self, coins: &str) -> Terms {
        Terms {
            to: destination(RECIPIENT),
            coins: coins.split_whitespace().map(|coin| coin.parse().unwrap()).collect(),
            intent: Hash::leaf(&self.machine.length.to_be_bytes()),
            payer: identity(PAYER),
            lock: None,
            fee: Amount(300),
            reward: Amount(600),
        }
    }

    fn send_with(&mut self, coins: &str, adjust: impl FnOnce(&mut Terms)) -> Result<Hash, Refusal> {
        let mut terms = self.terms(coins);
        adjust(&mut terms);
        self.run(OWNER, Action::Send { terms }).map(|_| self.account().transfers.last().unwrap().id)
    }

    fn send(&mut self, coins: &str) -> Result<Hash, Refusal> {
        self.send_with(coins, |_| {})
    }

    fn approve(&mut self, who: u8, transfer: Hash) -> Result<Status, Refusal> {
        self.run(who, Action::Approve { transfer }).map(|_| self.transfer(transfer).status)
    }

    fn decline(&mut self, who: u8, transfer: Hash) -> Result<Status, Refusal> {
        self.run(who, Action::Decline { transfer }).map(|_| self.transfer(transfer).status)
    }

    /// Two approvals.
    fn pass(&mut self, transfer: Hash) -> Status {
        self.approve(1, transfer).unwrap();
        self.approve(2, transfer).unwrap()
    }

    fn account(&self) -> &Account {
        self.machine.account.as_ref().unwrap()
    }

    fn transfer(&self, id: Hash) -> &Transfer {
        self.account().transfer(id).unwrap()
    }

    fn view(&self) -> AccountView {
        AccountView::of(&self.machine, Position { seq: self.machine.length - 1, at: self.machine.now }).unwrap()
    }

    /// Used, reserved and remaining.
    fn usage(&self, denom: &str) -> [u128; 3] {
        let limit = self.view().limits.into_iter().find(|limit| limit.denom.0 == denom).unwrap();
        [limit.used.0, limit.reserved.0, limit.remaining.0]
    }
}
