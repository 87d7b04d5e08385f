//! The subcommands that read.

use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::hash;
use super::keyring::Keyring;
use super::remote::Connection;
use crate::cli::output::Output;
use crate::custody::Role;
use crate::custody::transfer::Transfer;
use crate::custody::values::{AccountName, Destination, listed};
use crate::custody::views::{
    AccountPage, AccountView, IntentRecord, IntentRecords, LimitView, TransferPage, TransferView,
};
use crate::record::json::to_text;
use crate::support::text::printable;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

/// Ends a list that a faulty server would never end.
const MOST_PAGES: usize = 1000;

#[derive(clap::Subcommand)]
pub enum Queries {
    /// Show an account: settings, custodians, whitelist, limits, open transfers and queued changes
    #[command(after_help = "Example:\n  moorlog custody show --account treasury --log http://127.0.0.1:8440")]
    Show {
        /// The account's name
        #[arg(long, value_name = "NAME")]
        account: AccountName,
        /// As it was just after this event of its stream
        #[arg(long)]
        seq: Option<u64>,
        #[command(flatten)]
        connection: Connection,
    },
    /// List the accounts
    #[command(after_help = "Example:\n  moorlog custody accounts --log http://127.0.0.1:8440")]
    Accounts(Connection),
    /// Show one transfer, with its votes and its receipt
    #[command(
        after_help = "Example:\n  moorlog custody transfer $TRANSFER --account treasury --log http://127.0.0.1:8440"
    )]
    Transfer {
        /// Its id
        #[arg(value_parser = hash)]
        transfer: Hash,
        /// The account's name
        #[arg(long, value_name = "NAME")]
        account: AccountName,
        #[command(flatten)]
        connection: Connection,
    },
    /// List the transfers of an identity or an address, in every account
    #[command(
        after_help = "Example:\n  moorlog custody transfers $ADDRESS --role incoming --log http://127.0.0.1:8440"
    )]
    Transfers {
        /// Which of them
        #[arg(long, default_value = "all")]
        role: Role,
        #[command(flatten)]
        party: Party,
    },
    /// List the transfers that await a custodian's vote
    #[command(after_help = "Example:\n  moorlog custody pending --keys custodian-1 --log http://127.0.0.1:8440")]
    Pending(Party),
    /// Look up the record that redeeming a receipt left
    #[command(after_help = "Example:\n  moorlog custody intent $INTENT --log http://127.0.0.1:8440")]
    Intent {
        /// The hash of the unsigned transaction
        #[arg(value_parser = hash)]
        intent: Hash,
        /// Look in this account alone
        #[arg(long, value_name = "NAME")]
        account: Option<AccountName>,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(clap::Args)]
pub struct Party {
    /// An identity or an address
    #[arg(required_unless_present = "keys", conflicts_with = "keys")]
    party: Option<Destination>,
    /// The identity of this keyring
    #[arg(long, value_name = "DIR")]
    keys: Option<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

impl Queries {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Show { account, seq, connection } => {
                let query = seq.map(|seq| format!("?seq={seq}")).unwrap_or_default();
                let view: AccountView = connection.open()?.get(&format!("accounts/{account}{query}"))?;
                print(output, &view, account_lines(&view));
            }
            Self::Accounts(connection) => {
                let accounts = pages(&connection, "accounts?", |page: AccountPage| (page.accounts, page.next_cursor))?;
                let lines = accounts.iter().map(|summary| {
                    format!(
                        "{}  owner {}, custody {}",
                        summary.account,
                        summary.owner,
                        enabled(summary.custody_enabled)
                    )
                });
                print(output, &json!({ "accounts": accounts }), lines);
            }
            Self::Transfer { transfer, account, connection } => {
                let view: TransferView = connection.open()?.get(&format!("accounts/{account}/transfers/{transfer}"))?;
                print(output, &view, transfer_lines(&view.transfer));
            }
            Self::Transfers { role, party } => party.list(role, output)?,
            Self::Pending(party) => party.list(Role::Voter, output)?,
            Self::Intent { intent, account, connection } => {
                let query = account.map(|account| format!("?account={account}")).unwrap_or_default();
                let found: IntentRecords = connection.open()?.get(&format!("intents/{intent}{query}"))?;
                print(output, &found, found.records.iter().flat_map(intent_lines));
            }
        }
        Ok(())
    }
}

impl Party {
    fn list(self, role: Role, output: Output) -> Result<(), Failure> {
        let party = match self.party {
            Some(party) => party,
            None => Keyring::open(&self.keys.unwrap_or_default())?.identity().into(),
        };
        let path = format!("parties/{party}/transfers?role={}&", to_text(&role).trim_matches('"'));
        let transfers = pages(&self.connection, &path, |page: TransferPage| (page.transfers, page.next_cursor))?;
        print(
            output,
            &json!({ "transfers": transfers }),
            transfers.iter().flat_map(|view| transfer_lines(&view.transfer)),
        );
        Ok(())
    }
}

fn pages<P: DeserializeOwned, T>(
    connection: &Connection,
    path: &str,
    open: fn(P) -> (Vec<T>, Option<String>),
) -> Result<Vec<T>, Failure> {
    let (remote, mut items, mut cursor) = (connection.open()?, Vec::new(), String::new());
    for _ in 0..MOST_PAGES {
        let (page, next) = open(remote.get(&format!("{path}limit=1000&cursor={cursor}"))?);
        items.extend(page);
        let Some(next) = next else { return Ok(items) };
        cursor = next;
    }
    Err(Code::UNREACHABLE.because(format!("the list has more than {MOST_PAGES} pages; page through it over HTTP")))
}

fn print(output: Output, result: &impl Serialize, lines: impl IntoIterator<Item = String>) {
    let lines: Vec<_> = lines.into_iter().map(|line| printable(&line)).collect();
    output.success(result, if lines.is_empty() { "None.".into() } else { lines.join("\n") });
}

fn enabled(is_enabled: bool) -> &'static str {
    if is_enabled { "enabled" } else { "disabled" }
}

fn account_lines(view: &AccountView) -> Vec<String> {
    let mut lines = vec![
        format!("Account {} after event {}, as of {}", view.account, view.position.seq, view.position.at),
        format!("Owner: {}", view.owner),
        format!("Policy version {}: custody {}, {}", view.policy_version, enabled(view.custody_enabled), view.settings),
        format!("One-time key: {}", view.key),
    ];
    let row = |member: String, is_active: bool| if is_active { member } else { member + " (inactive)" };
    let limit = |LimitView { denom, amount, period, used, reserved, remaining }: &LimitView| {
        format!("{amount} {denom} in {period}: {used} used, {reserved} reserved, {remaining} remaining")
    };
    let sections: [(_, Vec<_>); 5] = [
        ("Custodians", view.custodians.iter().map(|(member, active)| row(member.to_string(), *active)).collect()),
        ("Whitelist", view.whitelist.iter().map(|(member, active)| row(member.to_string(), *active)).collect()),
        ("Limits", view.limits.iter().map(limit).collect()),
        ("Open transfers", view.pool.iter().flat_map(transfer_lines).collect()),
        (
            "Queued changes",
            view.queued.iter().map(|queued| format!("{}, due {}: {}", queued.id, queued.due, queued.change)).collect(),
        ),
    ];
    for (title, rows) in sections {
        lines.push(format!("{title}:{}", if rows.is_empty() { " none" } else { "" }));
        lines.extend(rows.iter().map(|row| format!("  {row}")));
    }
    lines
}

fn transfer_lines(transfer: &Transfer) -> Vec<String> {
    let Transfer { id, account, status, terms, required, .. } = transfer;
    let mut lines = vec![
        format!("{id}  {status}: {} from {account} to {}", listed(&terms.coins), terms.to),
        format!("  intent {}, payment signer {}", terms.intent, terms.payer),
        format!(
            "  needs {required} of {} approvals; fee {}, reward {}",
            transfer.voters.len(),
            terms.fee,
            terms.reward
        ),
    ];
    lines.extend(transfer.approvals.iter().map(|voter| format!("  approved by {voter}")));
    lines.extend(transfer.declines.iter().map(|voter| format!("  declined by {voter}")));
    lines.extend(terms.lock.map(|lock| format!("  locked by the password {lock}")));
    lines.extend(transfer.is_open().then(|| format!("  expires at {}", transfer.expires_at)));
    lines.extend(
        transfer.receipt.iter().map(|receipt| format!("  receipt under policy version {}", receipt.policy_version)),
    );
    lines.extend(transfer.redeemed_at.map(|time| format!("  redeemed at {time}")));
    lines.extend(transfer.execution.iter().map(|execution| format!("  paid by {execution}")));
    lines
}

fn intent_lines(IntentRecord { receipt, redeemed_at, seq, execution }: &IntentRecord) -> [String; 3] {
    [
        format!("{}  {} from {} to {}", receipt.transfer, listed(&receipt.coins), receipt.account, receipt.to),
        format!(
            "  authorised under policy version {}, and redeemed at {redeemed_at} in event {seq}",
            receipt.policy_version
        ),
        execution.as_ref().map_or("  no transaction is recorded".into(), |execution| format!("  paid by {execution}")),
    ]
}
