//! Commands, their signatures, and one-time keys.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::policy::Change;
use super::transfer::{Execution, Terms};
use super::values::{AccountName, Identity};
use crate::record::V1;
use crate::tlog::Hash;
use crate::tlog::ed25519::{SecretKey, Signature};

/// The signature covers `moorlog.custody.v1`, a newline, and the command's canonical JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SignedCommand {
    pub command: Command,
    #[schema(value_type = String)]
    pub signature: Signature,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CustodyCommand)]
pub struct Command {
    #[schema(value_type = u8)]
    pub v: V1,
    /// The log's origin.
    pub log: String,
    pub account: AccountName,
    pub signer: Identity,
    /// How many of this signer's commands the account's stream holds.
    pub nonce: u64,
    /// For `change` and `send`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<OneTimeKey>,
    pub action: Action,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OneTimeKey {
    /// Opens the account's `key`. Absent from the first `create`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reveal: Option<Hash>,
    /// The commitment that becomes the `key`.
    pub next: Hash,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CustodyAction)]
pub enum Action {
    Change {
        change: Change,
    },
    Send {
        terms: Terms,
    },
    /// Without `transfers`, every open one.
    Cancel {
        #[serde(skip_serializing_if = "Option::is_none")]
        transfers: Option<Vec<Hash>>,
    },
    /// `change` is the `seq` of the event that queued it.
    Veto {
        change: u64,
    },
    Approve {
        transfer: Hash,
    },
    Decline {
        transfer: Hash,
    },
    Confirm {
        transfer: Hash,
        reveal: Hash,
    },
    /// `attempt` is random, so that two processes with one key cannot both take an answer for their own.
    Redeem {
        transfer: Hash,
        intent: Hash,
        attempt: Hash,
    },
    Record {
        intent: Hash,
        execution: Execution,
    },
}

impl Action {
    pub fn is_keyed(&self) -> bool {
        matches!(self, Self::Change { .. } | Self::Send { .. })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Change { .. } => "change",
            Self::Send { .. } => "send",
            Self::Cancel { .. } => "cancel",
            Self::Veto { .. } => "veto",
            Self::Approve { .. } => "approve",
            Self::Decline { .. } => "decline",
            Self::Confirm { .. } => "confirm",
            Self::Redeem { .. } => "redeem",
            Self::Record { .. } => "record",
        }
    }
}

impl Command {
    pub fn sign(self, key: &SecretKey) -> SignedCommand {
        SignedCommand { signature: key.sign(&self.message()), command: self }
    }

    fn message(&self) -> Vec<u8> {
        [b"moorlog.custody.v1\n".as_slice(), &canonical(self)].concat()
    }
}

impl SignedCommand {
    pub fn is_authentic(&self) -> bool {
        self.command.signer.signed(&self.command.message(), &self.signature)
    }

    /// For a `send`, this is the transfer's id.
    pub fn id(&self) -> Hash {
        Hash::of(&[&canonical(self)])
    }

    pub fn size(&self) -> usize {
        canonical(self).len()
    }
}

pub fn reveal_of(secret: &str) -> Hash {
    Hash::of(&[secret.as_bytes()])
}

/// Rule 8: this hashes the reveal's 64 hex digits, not its 32 bytes.
pub fn commitment_of(reveal: Hash) -> Hash {
    Hash::of(&[reveal.to_string().as_bytes()])
}

fn canonical(value: &impl Serialize) -> Vec<u8> {
    serde_jcs::to_vec(value).expect("plain data with string keys always serialises")
}
