//! Making the views from an account's state.

use super::account::Account;
use super::machine::Machine;
use super::transfer::Transfer;
use super::values::{Amount, Denom, Destination, Identity, Window};
use super::views::{AccountView, LimitView, Position, QueuedChange, Role, SignerView};
use crate::record::Timestamp;

impl AccountView {
    pub(super) fn of(machine: &Machine, position: Position) -> Option<Self> {
        let account = machine.account.as_ref()?;
        let policy = &account.policy;
        let queued = account.queued.iter();
        Some(Self {
            account: machine.name.clone(),
            position,
            owner: account.owner,
            parameters: machine.parameters.clone(),
            policy_version: policy.version,
            custody_enabled: policy.custody_enabled,
            settings: policy.switches,
            key: account.key,
            custodians: policy.custodians.rows.clone(),
            whitelist: policy.whitelist.rows.clone(),
            limits: policy
                .limits
                .iter()
                .map(|(denom, limit)| LimitView::of(account, denom, limit, position.at))
                .collect(),
            pool: account.pool().cloned().collect(),
            queued: queued
                .map(|(id, (due, change))| QueuedChange { id: *id, due: *due, change: change.clone() })
                .collect(),
        })
    }
}

impl LimitView {
    fn of(account: &Account, denom: &Denom, (amount, period): &(Amount, Window), now: Timestamp) -> Self {
        let [used, reserved] =
            [account.used(denom, period, now), account.reserved(denom)].map(|sum| Amount(sum.unwrap_or(u128::MAX)));
        let remaining = Amount(amount.0.saturating_sub(used.0).saturating_sub(reserved.0));
        Self { denom: denom.clone(), amount: *amount, period: period.clone(), used, reserved, remaining }
    }
}

impl SignerView {
    pub(super) fn of(machine: &Machine, signer: Identity) -> Self {
        let account = machine.account.as_ref();
        let (voters, required) = account.map(|account| account.policy.quorum()).unwrap_or_default();
        let (least_fee, least_reward) = machine.parameters.minimums(voters.len(), required);
        Self {
            log: machine.log.clone(),
            nonce: machine.next_nonce(signer),
            key: account.map(|account| account.key),
            use_password: account.is_some_and(|account| account.policy.switches.use_password),
            least_fee,
            least_reward,
        }
    }
}

impl Role {
    pub(super) fn selects(
        self,
        party: &Destination,
        identity: Option<Identity>,
        owner: Identity,
        transfer: &Transfer,
    ) -> bool {
        let (sends, receives) = (identity == Some(owner), transfer.terms.to == *party);
        match self {
            Self::All => sends || receives,
            Self::Outgoing => sends,
            Self::Incoming => receives,
            Self::Voter => identity.is_some_and(|voter| transfer.awaits_vote_of(voter)),
            Self::Protected => (sends || receives) && transfer.is_open() && transfer.terms.lock.is_some(),
        }
    }
}
