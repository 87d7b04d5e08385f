//! Signing one command with the right nonce and one-time key, sending it, and printing what it did.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::keyring::Keyring;
use super::remote::{Connection, Remote};
use crate::cli::output::{Output, progress};
use crate::custody::Entry;
use crate::custody::command::{Action, Command, OneTimeKey, SignedCommand};
use crate::custody::outcome::Effect;
use crate::custody::values::AccountName;
use crate::custody::views::SignerView;
use crate::record::event::Event;
use crate::record::{V1, json};
use crate::support::http::Reply;
use crate::support::text::printable;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

/// How often another command by the same signer may take the nonce first.
const ATTEMPTS: usize = 10;

#[derive(clap::Args)]
pub struct Session {
    /// The account's name
    #[arg(long, value_name = "NAME")]
    pub account: AccountName,
    /// The signer's keyring, from `moorlog custody keygen`
    #[arg(long, value_name = "DIR")]
    keys: PathBuf,
    #[command(flatten)]
    connection: Connection,
}

/// What a command did.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Done {
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<u64>,
    /// The one that a `send` opened.
    #[serde(skip_serializing_if = "Option::is_none")]
    transfer: Option<Hash>,
    effects: Vec<Effect>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password_file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witnessed: Option<bool>,
}

impl Session {
    pub fn run(&self, mut make: impl FnMut(&Keyring, &SignerView) -> Result<Action, Failure>) -> Result<Done, Failure> {
        let (keyring, remote, account) = (Keyring::open(&self.keys)?, self.connection.open()?, &self.account);
        let mut attempts = 1;
        loop {
            let view: SignerView = remote.get(&format!("accounts/{account}/signers/{}", keyring.identity()))?;
            let action = make(&keyring, &view)?;
            let key = action.is_keyed().then(|| self.one_time_key(&keyring, &view)).transpose()?;
            let (log, nonce, signer) = (view.log, view.nonce, keyring.identity());
            let signed = keyring.sign(Command { v: V1, log, account: account.clone(), signer, nonce, key, action });
            match remote.post(&format!("accounts/{account}/commands"), &json::to_text(&signed))? {
                Reply { status: 409, .. } if attempts < ATTEMPTS => attempts += 1,
                reply => return Done::of(&remote, &reply, Some(&signed)),
            }
        }
    }

    fn one_time_key(&self, keyring: &Keyring, view: &SignerView) -> Result<OneTimeKey, Failure> {
        let reveal = view.key.map(|key| keyring.reveal(&self.account, key)).transpose()?;
        Ok(OneTimeKey { reveal, next: keyring.next_key(&self.account)? })
    }
}

pub fn tick(connection: &Connection, account: &AccountName) -> Result<Done, Failure> {
    let remote = connection.open()?;
    match remote.post(&format!("accounts/{account}/tick"), "")? {
        Reply { status: 204, .. } => Ok(Done::default()),
        reply => Done::of(&remote, &reply, None),
    }
}

impl Done {
    fn of(remote: &Remote, reply: &Reply, sent: Option<&SignedCommand>) -> Result<Self, Failure> {
        #[derive(Deserialize)]
        struct Answer {
            event: Box<RawValue>,
        }
        let event = Event::parse(remote.parse::<Answer>(reply)?.event.get()).ok();
        let entry = event.as_ref().and_then(Entry::of).and_then(Result::ok);
        let entry = entry
            .filter(|entry| entry.signed.as_ref() == sent && entry.outcome.refused.is_none())
            .ok_or_else(|| Code::UNREACHABLE.because("the log's answer is not the event of this command"))?;
        let effects = entry.outcome.effects;
        let transfer = effects.iter().find(|effect| matches!(effect, Effect::Opened { .. })).and_then(Effect::transfer);
        let (seq, witnessed) = (event.map(|event| event.header.seq), Some(reply.status == 200));
        Ok(Self { seq, transfer, effects, password_file: None, witnessed })
    }

    pub fn print(&self, output: Output) {
        if self.witnessed == Some(false) {
            progress("The command is durable, but the witnesses have not cosigned it yet.");
        }
        let mut lines = vec![self.seq.map_or("Nothing is due.".into(), |seq| format!("Recorded as event {seq}."))];
        lines.extend(self.effects.iter().map(|effect| match effect.transfer() {
            Some(id) => format!("transfer {id}: {effect}"),
            None => effect.to_string(),
        }));
        lines.extend(
            self.password_file.iter().map(|path| format!("Pass the password in {path} to the recipient, privately.")),
        );
        output.success(self, lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  "));
    }
}
