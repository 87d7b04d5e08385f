//! The state machine of one account's stream (rules 1 to 4). It does no I/O, and reads no clock.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::account::{Account, Step};
use super::command::{Action, SignedCommand};
use super::outcome::{Effect, Outcome, Refusal};
use super::parameters::Parameters;
use super::policy::Change;
use super::values::{AccountName, Identity};
use crate::record::event::Event;
use crate::record::{Timestamp, json};
use crate::support::text::excerpt;
use crate::tlog::Hash;

/// The payload of an event in an account's stream.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub now: Timestamp,
    /// In the first event only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) parameters: Option<Parameters>,
    /// Absent from a tick.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signed: Option<SignedCommand>,
    pub outcome: Outcome,
}

/// Why a command stays out of the log (rule 3).
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the command is {size} bytes, past the account's limit of {limit}")]
    TooLarge { size: usize, limit: usize },
    #[error("the command is signed for account `{account}` of the log `{log}`, not for this one")]
    Misdirected { account: AccountName, log: String },
    #[error("the command lacks a valid signature by its signer")]
    BadSignature,
    #[error("the nonce is {given}, but the signer's next is {expected}")]
    BadNonce { given: u64, expected: u64 },
    #[error("`key` goes with `change` and `send`, and with no other action")]
    MisplacedKey,
    #[error(
        "the command would publish the account's reveal without spending it: it must be signed by the owner, with a `next` that was never used"
    )]
    ExposesKey,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Machine {
    pub log: String,
    pub name: AccountName,
    pub parameters: Parameters,
    /// How many events it has taken.
    pub length: u64,
    pub now: Timestamp,
    /// Absent until a `create` succeeds.
    pub account: Option<Account>,
    /// The `seq` of each signer's commands, by nonce.
    commands: BTreeMap<Identity, Vec<u64>>,
}

impl Machine {
    pub fn new(log: &str, name: AccountName, parameters: Parameters) -> Self {
        let (now, commands) = (Timestamp::from_millis(0), BTreeMap::new());
        Self { log: log.into(), name, parameters, length: 0, now, account: None, commands }
    }

    pub fn next_nonce(&self, signer: Identity) -> u64 {
        self.commands.get(&signer).map_or(0, |seqs| seqs.len() as u64)
    }

    /// The event in which this nonce was used.
    #[cfg(feature = "server")]
    pub fn seq_of(&self, signer: Identity, nonce: u64) -> Option<u64> {
        self.commands.get(&signer)?.get(usize::try_from(nonce).ok()?).copied()
    }

    #[cfg(feature = "server")]
    pub fn has_due(&self, now: Timestamp) -> bool {
        self.account.as_ref().is_some_and(|account| account.has_due(now))
    }

    /// Takes a command, or with none, a tick. A rejection changes nothing.
    pub fn apply(&mut self, now: Timestamp, signed: Option<&SignedCommand>) -> Result<Entry, Rejection> {
        signed.map_or(Ok(()), |signed| self.admit(signed))?;
        self.now = self.now.max(now);
        let mut step = Step { seq: self.length, now: self.now, effects: Vec::new() };
        self.length += 1;
        if let Some(account) = &mut self.account {
            account.handle_due(&mut step);
        }
        let refused = signed.and_then(|signed| self.run(signed, &mut step).err());
        Ok(Entry {
            now: self.now,
            parameters: (step.seq == 0).then(|| self.parameters.clone()),
            signed: signed.cloned(),
            outcome: Outcome { effects: step.effects, refused },
        })
    }

    fn admit(&self, signed: &SignedCommand) -> Result<(), Rejection> {
        let command = &signed.command;
        let (size, limit) = (signed.size(), self.parameters.max_size);
        let (given, expected) = (command.nonce, self.next_nonce(command.signer));
        if size > limit {
            Err(Rejection::TooLarge { size, limit })
        } else if command.log != self.log || command.account != self.name {
            Err(Rejection::Misdirected { account: command.account.clone(), log: excerpt(&command.log) })
        } else if !signed.is_authentic() {
            Err(Rejection::BadSignature)
        } else if given != expected {
            Err(Rejection::BadNonce { given, expected })
        } else if command.key.is_some() != command.action.is_keyed() {
            Err(Rejection::MisplacedKey)
        } else if self.account.as_ref().is_some_and(|account| account.is_exposed_by(command)) {
            Err(Rejection::ExposesKey)
        } else {
            Ok(())
        }
    }

    fn run(&mut self, signed: &SignedCommand, step: &mut Step) -> Result<(), Refusal> {
        let command = &signed.command;
        self.commands.entry(command.signer).or_default().push(step.seq);
        if let Some(account) = &mut self.account {
            return account.run(signed, step);
        }
        let (Action::Change { change: create @ Change::Create { .. } }, Some(key)) = (&command.action, command.key)
        else {
            return Err(Refusal::NoAccount);
        };
        Refusal::WrongKey.unless(key.reveal.is_none())?;
        let mut account = Account::new(self.name.clone(), self.parameters.clone(), command.signer, key.next);
        account.change(create, step)?;
        self.account = Some(account);
        Ok(())
    }
}

impl Entry {
    /// `None` for an event without its payload.
    pub fn of(event: &Event) -> Option<Result<Self, json::JsonError>> {
        event.content.as_ref().map(|content| json::parse_exact(content.payload.as_str()))
    }

    pub(super) fn event_type(&self) -> String {
        format!("custody.{}", self.signed.as_ref().map_or("tick", |signed| signed.command.action.name()))
    }

    /// The log indexes ids, which is how an intent is found with no replay.
    pub(super) fn event_id(&self, seq: u64) -> String {
        match (self.outcome.effects.last(), &self.signed) {
            (Some(Effect::Redeemed { receipt, .. }), _) => redemption_id(receipt.intent),
            (Some(Effect::Executed { intent, .. }), _) => execution_id(*intent),
            (_, Some(signed)) => signed.id().to_string(),
            (_, None) => format!("tick:{seq}"),
        }
    }
}

pub fn redemption_id(intent: Hash) -> String {
    format!("intent:{intent}")
}

pub fn execution_id(intent: Hash) -> String {
    format!("executed:{intent}")
}
