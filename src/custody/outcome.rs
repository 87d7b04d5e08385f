//! What a command did, or why it was refused. Events hold these, and a replay must give the very same.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::policy::Change;
use super::transfer::{Execution, Receipt, Status};
use super::values::{Amount, Identity};
use crate::record::Timestamp;
use crate::tlog::Hash;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Outcome {
    /// In order: what fell due before the command, then what the command did.
    pub effects: Vec<Effect>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refused: Option<Refusal>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "camelCase", rename_all_fields = "camelCase", deny_unknown_fields)]
pub enum Effect {
    KeyRotated {
        key: Hash,
    },
    ChangeQueued {
        id: u64,
        change: Change,
        due: Timestamp,
    },
    ChangeVetoed {
        id: u64,
    },
    ChangeLapsed {
        id: u64,
    },
    ChangeApplied {
        id: u64,
        change: Change,
        version: u64,
        at: Timestamp,
    },
    Opened {
        transfer: Hash,
        voters: usize,
        required: usize,
        expires_at: Timestamp,
    },
    Voted {
        transfer: Hash,
        voter: Identity,
        approves: bool,
        earned: Amount,
    },
    AwaitingClaim {
        transfer: Hash,
    },
    Claimed {
        transfer: Hash,
    },
    /// Rule 25 failed, so the transfer is cancelled.
    Blocked {
        transfer: Hash,
        reason: Refusal,
    },
    Closed {
        transfer: Hash,
        status: Status,
        at: Timestamp,
        fee: Amount,
        rewards: Amount,
        returned: Amount,
    },
    ReceiptIssued {
        receipt: Receipt,
    },
    Redeemed {
        receipt: Receipt,
        at: Timestamp,
    },
    Executed {
        transfer: Hash,
        intent: Hash,
        execution: Execution,
    },
}

macro_rules! refusals {
    ($($variant:ident $name:literal $explanation:literal;)*) => {
        /// Why a command that is in the log did nothing. Only the name is recorded, so the words may change.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
        pub enum Refusal {
            $(#[serde(rename = $name)] #[error($explanation)] $variant,)*
        }

        #[cfg(feature = "server")]
        impl Refusal {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

refusals! {
    NoAccount "no_account" "the account has not been created";
    NotOwner "not_owner" "only the account's owner may do this";
    WrongKey "wrong_key" "the reveal does not open the account's one-time key";
    BadMode "bad_mode" "the quorum must be a whole percent from 1 to 100";
    EmptyList "empty_list" "the list is empty";
    OwnerAsCustodian "owner_as_custodian" "the owner cannot be a custodian";
    NotListed "not_listed" "there is no such active row to remove";
    QueueFull "queue_full" "too many changes are queued; veto one, or wait";
    NoChange "no_change" "no change is queued under this number";
    BadCoins "bad_coins" "coins must be given, positive, distinct by denomination, and with the fees below 2^128";
    NeedsLock "needs_lock" "the account uses passwords, so a transfer needs a lock, and an identity as its recipient";
    DuplicateIntent "duplicate_intent" "an open or authorised transfer already has this intent hash";
    PoolFull "pool_full" "too many transfers are open; cancel one, or wait";
    NotWhitelisted "not_whitelisted" "the destination is not on the whitelist";
    NoCustodians "no_custodians" "custody is enabled, and there is no active custodian";
    FeeTooLow "fee_too_low" "the fee is below the minimum";
    RewardTooLow "reward_too_low" "the reward is below the minimum";
    OverLimit "over_limit" "the transfer would pass a limit";
    NoTransfer "no_transfer" "the account has no such transfer";
    WrongStatus "wrong_status" "the transfer's status does not allow this";
    NotVoter "not_voter" "the signer is not one of the transfer's voters";
    AlreadyVoted "already_voted" "this custodian has already voted";
    NotRecipient "not_recipient" "only the recipient may confirm a transfer";
    WrongPassword "wrong_password" "the password is wrong";
    NotPayer "not_payer" "only the transfer's payment signer may do this";
    WrongIntent "wrong_intent" "the receipt is for another intent hash";
    AlreadyRedeemed "already_redeemed" "the receipt has already been redeemed";
    NotRedeemed "not_redeemed" "the receipt has not been redeemed";
    BadExecution "bad_execution" "the chain id, the transaction hash or the destination is not one of this network";
    WrongDestination "wrong_destination" "the transfer was authorised for another destination";
    AlreadyRecorded "already_recorded" "this transfer or this transaction already has its record";
}

impl Refusal {
    pub(super) fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }
}

impl Effect {
    pub fn transfer(&self) -> Option<Hash> {
        match self {
            Self::Opened { transfer, .. }
            | Self::Voted { transfer, .. }
            | Self::AwaitingClaim { transfer }
            | Self::Claimed { transfer }
            | Self::Blocked { transfer, .. }
            | Self::Closed { transfer, .. }
            | Self::Executed { transfer, .. } => Some(*transfer),
            Self::ReceiptIssued { receipt } | Self::Redeemed { receipt, .. } => Some(receipt.transfer),
            _ => None,
        }
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&match self {
            Self::KeyRotated { .. } => "one-time key replaced".into(),
            Self::ChangeQueued { id, change, due } => format!("change {id} queued until {due}: {change}"),
            Self::ChangeVetoed { id } => format!("change {id} vetoed"),
            Self::ChangeLapsed { id } => format!("change {id} did nothing, since its target had gone"),
            Self::ChangeApplied { id, change, version, at } => {
                format!("policy version {version} from {at}, by change {id}: {change}")
            }
            Self::Opened { voters, required, expires_at, .. } => {
                format!("sent by the owner, needing {required} of {voters} approvals before {expires_at}")
            }
            Self::Voted { voter, approves, earned, .. } => {
                format!("{} by {voter}, who earns {earned}", if *approves { "approved" } else { "declined" })
            }
            Self::AwaitingClaim { .. } => "awaiting the recipient's password".into(),
            Self::Claimed { .. } => "claimed by the recipient".into(),
            Self::Blocked { reason, .. } => format!("stopped, since {reason}"),
            Self::Closed { status, at, fee, rewards, returned, .. } => {
                format!("{status} at {at} (fee {fee}, rewards {rewards}, returned {returned})")
            }
            Self::ReceiptIssued { receipt } => {
                format!("receipt for intent {} under policy version {}", receipt.intent, receipt.policy_version)
            }
            Self::Redeemed { receipt, .. } => format!("receipt redeemed by {}", receipt.payer),
            Self::Executed { execution, .. } => format!("recorded as {execution}"),
        })
    }
}
