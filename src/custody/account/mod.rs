//! A created account. Every command checks first and changes after, so a refusal leaves only a rotated key.

mod changes;
mod limits;
mod payments;
mod transfers;

use std::collections::{BTreeMap, BTreeSet};

use super::command::{Action, Command, OneTimeKey, SignedCommand, commitment_of};
use super::outcome::{Effect, Refusal};
use super::parameters::Parameters;
use super::policy::{Change, Policy};
use super::transfer::{Network, Status, Transfer};
use super::values::{AccountName, Denom, Identity};
use crate::record::Timestamp;
use crate::tlog::Hash;

#[derive(Debug, Clone, PartialEq)]
pub struct Account {
    name: AccountName,
    parameters: Parameters,
    pub owner: Identity,
    pub key: Hash,
    used_keys: BTreeSet<Hash>,
    pub policy: Policy,
    /// By the `seq` that queued each, with its due time.
    pub queued: BTreeMap<u64, (Timestamp, Change)>,
    /// Oldest first. A `usize` elsewhere is a place in this list.
    pub transfers: Vec<Transfer>,
    places: BTreeMap<Hash, usize>,
    /// What each open transfer reserves.
    open: BTreeMap<usize, BTreeMap<Denom, u128>>,
    /// The intents of open and authorised transfers.
    intents: BTreeMap<Hash, usize>,
    transactions: BTreeSet<(Network, String, String)>,
    /// Oldest first, and never pruned, since a later limit may have a longer period.
    charges: BTreeMap<Denom, Vec<(Timestamp, u128)>>,
}

/// One event in the making.
pub struct Step {
    pub seq: u64,
    pub now: Timestamp,
    pub effects: Vec<Effect>,
}

impl Account {
    pub fn new(name: AccountName, parameters: Parameters, owner: Identity, key: Hash) -> Self {
        Self {
            name,
            parameters,
            owner,
            key,
            used_keys: [key].into(),
            policy: Policy::default(),
            queued: BTreeMap::new(),
            transfers: Vec::new(),
            places: BTreeMap::new(),
            open: BTreeMap::new(),
            intents: BTreeMap::new(),
            transactions: BTreeSet::new(),
            charges: BTreeMap::new(),
        }
    }

    #[cfg(feature = "server")]
    pub fn transfer(&self, id: Hash) -> Option<&Transfer> {
        self.place(id).ok().map(|place| &self.transfers[place])
    }

    pub fn pool(&self) -> impl Iterator<Item = &Transfer> {
        self.open.keys().map(|place| &self.transfers[*place])
    }

    #[cfg(feature = "server")]
    pub fn has_due(&self, now: Timestamp) -> bool {
        self.first_due(now).is_some()
    }

    /// Rule 2.
    pub fn handle_due(&mut self, step: &mut Step) {
        let now = step.now;
        while let Some((due, seq, transfer)) = self.first_due(now) {
            step.now = due;
            match transfer {
                Some(place) => self.close(place, Status::Expired, step),
                None => self.apply_queued(seq, step),
            }
        }
        step.now = now;
    }

    /// Whether logging the command would show the live reveal to every reader, and leave it live.
    pub fn is_exposed_by(&self, command: &Command) -> bool {
        let would_stay = |key: OneTimeKey| command.signer != self.owner || self.used_keys.contains(&key.next);
        command.key.is_some_and(|key| self.is_opened_by(key) && would_stay(key))
    }

    pub fn run(&mut self, signed: &SignedCommand, step: &mut Step) -> Result<(), Refusal> {
        let Command { signer, key, action, .. } = &signed.command;
        let is_for_owner = action.is_keyed() || matches!(action, Action::Cancel { .. } | Action::Veto { .. });
        Refusal::NotOwner.unless(!is_for_owner || *signer == self.owner)?;
        key.map_or(Ok(()), |key| self.rotate(key, step))?;
        match action {
            Action::Change { change } => self.change(change, step),
            Action::Veto { change } => self.veto(*change, step),
            Action::Send { terms } => self.send(signed.id(), terms, step),
            Action::Cancel { transfers } => self.cancel(transfers.as_deref(), step),
            Action::Approve { transfer } => self.vote(*transfer, *signer, true, step),
            Action::Decline { transfer } => self.vote(*transfer, *signer, false, step),
            Action::Confirm { transfer, reveal } => self.confirm(*transfer, *signer, *reveal, step),
            Action::Redeem { transfer, intent, .. } => self.redeem(*transfer, *signer, *intent, step),
            Action::Record { intent, execution } => self.record(*intent, *signer, execution, step),
        }
    }

    /// Rules 9 and 10. A used `next` never gets this far: see [`Self::is_exposed_by`].
    fn rotate(&mut self, key: OneTimeKey, step: &mut Step) -> Result<(), Refusal> {
        Refusal::WrongKey.unless(self.is_opened_by(key))?;
        self.key = key.next;
        self.used_keys.insert(key.next);
        step.effects.push(Effect::KeyRotated { key: key.next });
        Ok(())
    }

    fn is_opened_by(&self, key: OneTimeKey) -> bool {
        key.reveal.map(commitment_of) == Some(self.key)
    }

    /// Its time, its `seq`, and for an expiry, its transfer.
    fn first_due(&self, now: Timestamp) -> Option<(Timestamp, u64, Option<usize>)> {
        let changes = self.queued.iter().map(|(seq, (due, _))| (*due, *seq, None));
        let expiries = self.open.keys().zip(self.pool()).map(|(place, open)| (open.expires_at, open.seq, Some(*place)));
        changes.chain(expiries).min().filter(|(due, ..)| *due <= now)
    }

    fn place(&self, id: Hash) -> Result<usize, Refusal> {
        self.places.get(&id).copied().ok_or(Refusal::NoTransfer)
    }
}
