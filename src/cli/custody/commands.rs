//! The subcommands that write.

use std::path::PathBuf;

use super::hash;
use super::remote::Connection;
use super::session::{self, Done, Session};
use crate::cli::output::Output;
use crate::custody::command::{Action, reveal_of};
use crate::custody::policy::{Change, Switches};
use crate::custody::transfer::{Execution, Network, Terms};
use crate::custody::values::{AccountName, Amount, Coin, Denom, Destination, Identity, Window};
use crate::support::files::{self, SMALL_FILE_LIMIT};
use crate::support::random;
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

#[derive(clap::Subcommand)]
pub enum Commands {
    /// Create an account. Run again, it replaces the settings after the delay
    #[command(
        after_help = "Example:\n  moorlog custody create --mode 66 --whitelist --limits --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Create {
        /// The share of the custodians that must approve, in percent. Two of three is 34 to 66
        #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u32).range(1..=100))]
        mode: u32,
        /// The recipient must claim each transfer with a password
        #[arg(long)]
        password: bool,
        /// Allow only the destinations on the whitelist
        #[arg(long)]
        whitelist: bool,
        /// Enforce the limits
        #[arg(long)]
        limits: bool,
        #[command(flatten)]
        session: Session,
    },
    /// Stop requiring custodians, after the delay
    #[command(
        after_help = "Example:\n  moorlog custody disable --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Disable(Session),
    #[command(subcommand)]
    Custodians(Custodians),
    #[command(subcommand)]
    Whitelist(Whitelist),
    #[command(subcommand)]
    Limits(Limits),
    Send(Send),
    /// Cancel open transfers. It needs no one-time key
    #[command(
        after_help = "Examples:\n  moorlog custody cancel $TRANSFER --account treasury --keys owner --log http://127.0.0.1:8440\n  moorlog custody cancel --all --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Cancel {
        /// Their ids
        #[arg(value_parser = hash, required_unless_present = "all", conflicts_with = "all")]
        transfers: Vec<Hash>,
        /// Every open transfer
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        session: Session,
    },
    /// Withdraw a queued change. It needs no one-time key
    #[command(
        after_help = "Example:\n  moorlog custody veto 7 --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Veto {
        /// Its number, from `custody show`
        change: u64,
        #[command(flatten)]
        session: Session,
    },
    /// Vote for a transfer
    #[command(
        after_help = "Example:\n  moorlog custody approve $TRANSFER --account treasury --keys custodian-1 --log http://127.0.0.1:8440"
    )]
    Approve(OnTransfer),
    /// Vote against a transfer
    #[command(
        after_help = "Example:\n  moorlog custody decline $TRANSFER --account treasury --keys custodian-1 --log http://127.0.0.1:8440"
    )]
    Decline(OnTransfer),
    /// Claim a password-protected transfer, as its recipient
    #[command(
        after_help = "Example:\n  moorlog custody confirm $TRANSFER --password-file password.txt --account treasury --keys recipient --log http://127.0.0.1:8440"
    )]
    Confirm {
        #[command(flatten)]
        on: OnTransfer,
        /// The file that holds the password
        #[arg(long, value_name = "FILE")]
        password_file: PathBuf,
    },
    /// Redeem a transfer's receipt, as its payment signer. Pay only if this succeeds, which it does once
    #[command(
        after_help = "Example:\n  moorlog custody redeem $TRANSFER --intent $INTENT --account treasury --keys payer --log http://127.0.0.1:8440"
    )]
    Redeem {
        #[command(flatten)]
        on: OnTransfer,
        /// The hash of the unsigned transaction that you are about to sign
        #[arg(long, value_name = "HASH", value_parser = hash)]
        intent: Hash,
    },
    Record(Record),
    /// Record the changes and expiries that have fallen due
    #[command(after_help = "Example:\n  moorlog custody tick --account treasury --log http://127.0.0.1:8440")]
    Tick {
        /// The account's name
        #[arg(long, value_name = "NAME")]
        account: AccountName,
        #[command(flatten)]
        connection: Connection,
    },
}

/// Change who votes. Only the first `add` applies at once
#[derive(clap::Subcommand)]
#[command(
    after_help = "Example:\n  moorlog custody custodians add $IDENTITY --account treasury --keys owner --log http://127.0.0.1:8440"
)]
pub enum Custodians {
    /// Add custodians
    #[command(
        after_help = "Example:\n  moorlog custody custodians add $IDENTITY --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Add {
        #[arg(required = true)]
        identities: Vec<Identity>,
        #[command(flatten)]
        session: Session,
    },
    /// Deactivate one
    #[command(
        after_help = "Example:\n  moorlog custody custodians remove $IDENTITY --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Remove {
        identity: Identity,
        #[command(flatten)]
        session: Session,
    },
    /// Erase the list
    #[command(
        after_help = "Example:\n  moorlog custody custodians drop --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Drop(Session),
}

/// Change where transfers may go. Only the first `add` applies at once
#[derive(clap::Subcommand)]
#[command(
    after_help = "Example:\n  moorlog custody whitelist add $ADDRESS --account treasury --keys owner --log http://127.0.0.1:8440"
)]
pub enum Whitelist {
    /// Add identities or addresses
    #[command(
        after_help = "Example:\n  moorlog custody whitelist add $ADDRESS --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Add {
        #[arg(required = true)]
        destinations: Vec<Destination>,
        #[command(flatten)]
        session: Session,
    },
    /// Deactivate one
    #[command(
        after_help = "Example:\n  moorlog custody whitelist remove $ADDRESS --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Remove {
        destination: Destination,
        #[command(flatten)]
        session: Session,
    },
    /// Erase the list
    #[command(
        after_help = "Example:\n  moorlog custody whitelist drop --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Drop(Session),
}

/// Change how much may go in a period. Only a denomination's first limit applies at once
#[derive(clap::Subcommand)]
#[command(
    after_help = "Example:\n  moorlog custody limits add 1000wei --per 24h --account treasury --keys owner --log http://127.0.0.1:8440"
)]
pub enum Limits {
    /// Set or replace a limit
    #[command(
        after_help = "Example:\n  moorlog custody limits add 1000wei --per 24h --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Add {
        /// Such as 1000wei
        coin: Coin,
        /// Such as 90m, 24h or 7d
        #[arg(long, value_name = "PERIOD")]
        per: Window,
        #[command(flatten)]
        session: Session,
    },
    /// Delete a denomination's limit
    #[command(
        after_help = "Example:\n  moorlog custody limits remove wei --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Remove {
        denom: Denom,
        #[command(flatten)]
        session: Session,
    },
    /// Delete every limit
    #[command(
        after_help = "Example:\n  moorlog custody limits drop --account treasury --keys owner --log http://127.0.0.1:8440"
    )]
    Drop(Session),
}

/// Ask for a transfer to be authorised, as the owner
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moorlog custody send 1000wei --to $ADDRESS --intent $INTENT --account treasury --keys owner --log http://127.0.0.1:8440"
)]
pub struct Send {
    /// Such as 1000wei
    #[arg(required = true)]
    coins: Vec<Coin>,
    /// An identity, or an address on any chain
    #[arg(long, value_name = "DESTINATION")]
    to: Destination,
    /// The hash of the unsigned transaction
    #[arg(long, value_name = "HASH", value_parser = hash)]
    intent: Hash,
    /// The payment signer, who alone may redeem the receipt [default: the owner]
    #[arg(long, value_name = "IDENTITY")]
    payer: Option<Identity>,
    /// [default: the least allowed]
    #[arg(long, value_name = "AMOUNT")]
    fee: Option<Amount>,
    /// Shared by the custodians who vote [default: the least allowed]
    #[arg(long, value_name = "AMOUNT")]
    reward: Option<Amount>,
    #[command(flatten)]
    session: Session,
}

/// Record the transaction that paid a redeemed receipt
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moorlog custody record --intent $INTENT --network evm --chain-id 8453 --tx $TX --to $ADDRESS --account treasury --keys payer --log http://127.0.0.1:8440"
)]
pub struct Record {
    /// The intent hash that was redeemed
    #[arg(long, value_name = "HASH", value_parser = hash)]
    intent: Hash,
    /// The family of its chain
    #[arg(long)]
    network: Network,
    /// A number for EVM, and otherwise a name such as mainnet
    #[arg(long, value_name = "ID")]
    chain_id: String,
    /// The transaction's hash, or on Solana its signature
    #[arg(long, value_name = "HASH")]
    tx: String,
    /// The address that was paid
    #[arg(long, value_name = "ADDRESS")]
    to: Destination,
    #[command(flatten)]
    session: Session,
}

#[derive(clap::Args)]
pub struct OnTransfer {
    /// The transfer's id
    #[arg(value_parser = hash)]
    transfer: Hash,
    #[command(flatten)]
    session: Session,
}

impl Commands {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        self.submit().map(|done| done.print(output))
    }

    fn submit(self) -> Result<Done, Failure> {
        let change = |session, change| (session, Action::Change { change });
        let (session, action) = match self {
            Self::Send(send) => return send.submit(),
            Self::Tick { account, connection } => return session::tick(&connection, &account),
            Self::Create { mode, password, whitelist, limits, session } => {
                let settings = Switches { mode, use_password: password, use_whitelist: whitelist, use_limits: limits };
                change(session, Change::Create { settings })
            }
            Self::Disable(session) => change(session, Change::Disable),
            Self::Custodians(Custodians::Add { identities, session }) => {
                change(session, Change::AddCustodians { identities })
            }
            Self::Custodians(Custodians::Remove { identity, session }) => {
                change(session, Change::RemoveCustodian { identity })
            }
            Self::Custodians(Custodians::Drop(session)) => change(session, Change::DropCustodians),
            Self::Whitelist(Whitelist::Add { destinations, session }) => {
                change(session, Change::AddToWhitelist { destinations })
            }
            Self::Whitelist(Whitelist::Remove { destination, session }) => {
                change(session, Change::RemoveFromWhitelist { destination })
            }
            Self::Whitelist(Whitelist::Drop(session)) => change(session, Change::DropWhitelist),
            Self::Limits(Limits::Add { coin: Coin { amount, denom }, per, session }) => {
                change(session, Change::AddLimit { denom, amount, period: per })
            }
            Self::Limits(Limits::Remove { denom, session }) => change(session, Change::RemoveLimit { denom }),
            Self::Limits(Limits::Drop(session)) => change(session, Change::DropLimits),
            Self::Cancel { transfers, all, session } => {
                (session, Action::Cancel { transfers: (!all).then_some(transfers) })
            }
            Self::Veto { change, session } => (session, Action::Veto { change }),
            Self::Approve(OnTransfer { transfer, session }) => (session, Action::Approve { transfer }),
            Self::Decline(OnTransfer { transfer, session }) => (session, Action::Decline { transfer }),
            Self::Confirm { on: OnTransfer { transfer, session }, password_file } => {
                let password = files::read_text(&password_file, SMALL_FILE_LIMIT)?;
                Code::USAGE.require(!password.trim().is_empty(), || format!("{} is empty", password_file.display()))?;
                (session, Action::Confirm { transfer, reveal: reveal_of(password.trim()) })
            }
            Self::Redeem { on: OnTransfer { transfer, session }, intent } => {
                (session, Action::Redeem { transfer, intent, attempt: Hex(random::bytes()) })
            }
            Self::Record(record) => record.into_action()?,
        };
        session.run(|_, _| Ok(action.clone()))
    }
}

impl Send {
    fn submit(self) -> Result<Done, Failure> {
        let mut password = None;
        let mut done = self.session.run(|keyring, view| {
            password = view.use_password.then(|| keyring.new_password(&self.session.account)).transpose()?;
            let terms = Terms {
                to: self.to.clone(),
                coins: self.coins.clone(),
                intent: self.intent,
                payer: self.payer.unwrap_or(keyring.identity()),
                lock: password.as_ref().map(|(lock, _)| *lock),
                fee: self.fee.unwrap_or(view.least_fee),
                reward: self.reward.unwrap_or(view.least_reward),
            };
            Ok(Action::Send { terms })
        })?;
        done.password_file = password.map(|(_, path)| path.display().to_string());
        Ok(done)
    }
}

impl Record {
    fn into_action(self) -> Result<(Session, Action), Failure> {
        let tx_hash = match (self.network, lenient_hex::<32>(&self.tx).map(Hex)) {
            (Network::Evm, Some(hash)) => format!("0x{hash}"),
            (Network::Bitcoin, Some(hash)) => hash.to_string(),
            _ => self.tx.trim().to_owned(),
        };
        let execution = Execution { network: self.network, chain_id: self.chain_id, tx_hash, destination: self.to };
        Code::USAGE.require(execution.is_well_formed(), || match self.network {
            Network::Evm => "on EVM, --chain-id is a decimal number, --tx 64 hex digits, and --to 0x and 40 hex digits",
            Network::Bitcoin => "on Bitcoin, --chain-id is a name such as mainnet, and --tx 64 hex digits",
            Network::Solana => "on Solana, --chain-id is a name such as mainnet-beta, and --tx a signature in base58",
        })?;
        Ok((self.session, Action::Record { intent: self.intent, execution }))
    }
}
