//! Queries of the live log (rules 28 and 29). None writes.

use std::str::FromStr;

use super::machine::{Machine, execution_id, redemption_id};
use super::outcome::Effect;
use super::service::{Custody, CustodyError, stored_entry};
use super::values::{AccountName, Destination, Identity, STREAM_PREFIX};
use super::views::{
    AccountPage, AccountSummary, AccountView, IntentRecord, Position, Role, SignerView, TransferPage, TransferView,
};
use crate::record::StreamName;
use crate::store::StoreError;
use crate::support::text::excerpt;
use crate::tlog::Hash;

/// Whether the caller may see a stream.
pub type Visible<'a> = &'a dyn Fn(&StreamName) -> bool;

/// Where a page starts: an account, and the `seq` of a transfer in it.
#[derive(Default)]
pub struct Cursor(String, u64);

impl FromStr for Cursor {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts =
            text.split_once('~').and_then(|(name, seq)| Some((name.parse::<AccountName>().ok()?, seq.parse().ok()?)));
        let (name, seq) =
            parts.ok_or_else(|| format!("`{}` is not the nextCursor of an earlier page", excerpt(text)))?;
        Ok(Self(name.into(), seq))
    }
}

impl Custody {
    /// The account now, or just after event `seq`.
    pub fn account(&self, name: &AccountName, seq: Option<u64>) -> Result<Option<AccountView>, CustodyError> {
        match seq {
            None => self.read(name, AccountView::of),
            Some(seq) if seq >= self.log.tables.length(&name.stream())? => Ok(None),
            Some(seq) => {
                let machine = self.replay(name, None, seq + 1)?;
                Ok(AccountView::of(&machine, Position { seq, at: machine.now }))
            }
        }
    }

    pub fn signer(&self, name: &AccountName, signer: Identity) -> Result<SignerView, CustodyError> {
        self.read(name, |machine, _| SignerView::of(machine, signer))
    }

    pub fn transfer(&self, name: &AccountName, id: Hash) -> Result<Option<TransferView>, CustodyError> {
        self.read(name, |machine, position| {
            Some(TransferView { position, transfer: machine.account.as_ref()?.transfer(id)?.clone() })
        })
    }

    pub fn accounts(&self, visible: Visible<'_>, from: &Cursor, limit: usize) -> Result<AccountPage, CustodyError> {
        let summarise = |machine: &Machine, position| {
            let account = machine.account.as_ref()?;
            let (owner, custody_enabled) = (account.owner, account.policy.custody_enabled);
            Some(AccountSummary { account: machine.name.clone(), position, owner, custody_enabled })
        };
        let found = self
            .names(&from.0, visible)
            .filter_map(|name| name.map_err(Into::into).and_then(|name| self.read(&name, summarise)).transpose());
        let mut accounts = found.take(limit + 1).collect::<Result<Vec<_>, _>>()?;
        let next_cursor = accounts.get(limit).map(|next| format!("{}~0", next.account));
        accounts.truncate(limit);
        Ok(AccountPage { accounts, next_cursor })
    }

    /// By account, and oldest first within each.
    pub fn transfers_of(
        &self,
        party: &Destination,
        role: Role,
        visible: Visible<'_>,
        from: &Cursor,
        limit: usize,
    ) -> Result<TransferPage, CustodyError> {
        let (identity, mut transfers) = (party.identity(), Vec::new());
        for name in self.names(&from.0, visible) {
            let name = name?;
            let first_seq = if name.to_string() == from.0 { from.1 } else { 0 };
            self.read(&name, |machine, position| {
                let Some(account) = &machine.account else { return };
                let rest = &account.transfers[account.transfers.partition_point(|transfer| transfer.seq < first_seq)..];
                let selected = rest.iter().filter(|transfer| role.selects(party, identity, account.owner, transfer));
                let room = limit + 1 - transfers.len();
                transfers
                    .extend(selected.take(room).map(|transfer| TransferView { position, transfer: transfer.clone() }));
            })?;
            if transfers.len() > limit {
                break;
            }
        }
        let next_cursor = transfers.get(limit).map(|next| format!("{}~{}", next.transfer.account, next.transfer.seq));
        transfers.truncate(limit);
        Ok(TransferPage { transfers, next_cursor })
    }

    /// Found by event id, with no replay.
    pub fn intent(&self, name: &AccountName, intent: Hash) -> Result<Option<IntentRecord>, StoreError> {
        let last_effect = |id: String| {
            let Some(event) = self.log.tables.event_by_id(&name.stream(), &id)? else { return Ok(None) };
            Ok::<_, StoreError>(stored_entry(&event)?.outcome.effects.pop().map(|effect| (event.header.seq, effect)))
        };
        let Some((seq, Effect::Redeemed { receipt, at })) = last_effect(redemption_id(intent))? else {
            return Ok(None);
        };
        let execution = match last_effect(execution_id(intent))? {
            Some((_, Effect::Executed { execution, .. })) => Some(execution),
            _ => None,
        };
        Ok(Some(IntentRecord { receipt, redeemed_at: at, seq, execution }))
    }

    /// There is no index across accounts, since one tenant could take or probe another's hashes through it.
    pub fn intents(&self, visible: Visible<'_>, intent: Hash) -> Result<Vec<IntentRecord>, StoreError> {
        self.names("", visible)
            .filter_map(|name| name.and_then(|name| self.intent(&name, intent)).transpose())
            .collect()
    }

    /// The visible accounts that have a stream, from this name on.
    fn names<'a>(
        &'a self,
        from: &str,
        visible: Visible<'a>,
    ) -> impl Iterator<Item = Result<AccountName, StoreError>> + use<'a> {
        let tables = &self.log.tables;
        let first = tables.next_stream(&format!("{STREAM_PREFIX}{from}"), false).transpose();
        std::iter::successors(first, |last| tables.next_stream(last.as_ref().ok()?.as_str(), true).transpose())
            .map_while(|stream| stream.map(|stream| AccountName::of_stream(&stream)).transpose())
            .filter(move |name| name.as_ref().map_or(true, |name| visible(&name.stream())))
    }
}
