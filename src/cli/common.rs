//! Arguments that several commands share.

use std::ffi::OsStr;
use std::marker::PhantomData;
use std::path::PathBuf;
use std::str::FromStr;

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;

use crate::anchor::Finality;
use crate::anchor::reader::ChainOptions;
use crate::anchor::{RPC_VARIABLE, endpoints_from_environment};
use crate::client::Client;
use crate::record::{Bound, Period, TimeError, Timestamp};
use crate::support::files::{self, SMALL_FILE_LIMIT};
use crate::support::http::Url;
use crate::support::span::Span;
use crate::support::text::excerpt;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

pub const TOKEN_VARIABLE: &str = "MOORLOG_TOKEN";

#[derive(Args)]
pub struct Token {
    /// Read the token from this file instead of `MOORLOG_TOKEN`
    #[arg(long, value_name = "FILE")]
    pub token_file: Option<PathBuf>,
}

impl Token {
    pub fn read(&self) -> Result<Option<String>, Failure> {
        let token = match &self.token_file {
            Some(path) => {
                let text = files::read_text(path, SMALL_FILE_LIMIT)?;
                Code::USAGE.require(text.split_whitespace().count() == 1, || {
                    format!("{} must hold one token and nothing else", path.display())
                })?;
                Some(text)
            }
            None => std::env::var(TOKEN_VARIABLE).ok(),
        };
        Ok(token.map(|token| token.trim().to_owned()).filter(|token| !token.is_empty()))
    }
}

#[derive(Args)]
pub struct Server {
    /// The log's URL
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
    log: Url,
    #[command(flatten)]
    token: Token,
}

impl Server {
    pub fn client(&self) -> Result<Client, Failure> {
        Ok(Client::new(self.log.clone(), self.token.read()?))
    }
}

#[derive(Args)]
pub struct Origin {
    /// Accept only this one of the logs that the policy lists
    #[arg(long, value_name = "NAME")]
    pub origin: Option<String>,
}

impl Origin {
    pub fn pin(&self, policy: Policy) -> Result<Policy, Failure> {
        let Some(origin) = &self.origin else { return Ok(policy) };
        let unlisted = || Code::USAGE.because(format!("--origin: the policy has no key for `{}`", excerpt(origin)));
        policy.only(origin).ok_or_else(unlisted)
    }
}

#[derive(Args)]
pub struct Chain {
    /// Also check the anchors in the contract that the policy pins
    #[arg(long)]
    pub with_chain: bool,
    /// A JSON-RPC endpoint. Repeat it, and all must agree. Give a URL that holds an API key in `MOORLOG_RPC` instead
    #[arg(long, value_name = "URL", requires = "with_chain", value_parser = Quiet::<Url>::new())]
    rpc: Vec<Url>,
    /// The last block whose anchors count [default: finalized]
    #[arg(long, requires = "with_chain", value_parser = finality())]
    finality: Option<Finality>,
    /// How long after an event its anchor may come and still confirm its time [default: 48h]
    #[arg(long, value_name = "DURATION", requires = "with_chain")]
    max_anchor_delay: Option<Span>,
}

impl Chain {
    pub fn options(self) -> Result<Option<ChainOptions>, Failure> {
        if !self.with_chain {
            return Ok(None);
        }
        let endpoints = if self.rpc.is_empty() {
            endpoints_from_environment().map_err(|problem| Code::USAGE.because(problem))?
        } else {
            self.rpc
        };
        Code::USAGE.require(!endpoints.is_empty(), || format!("--with-chain needs --rpc URL, or {RPC_VARIABLE}"))?;
        let mut options = ChainOptions::new(endpoints);
        options.finality = self.finality.unwrap_or(options.finality);
        options.max_anchor_delay = self.max_anchor_delay.map_or(options.max_anchor_delay, |span| span.0);
        Ok(Some(options))
    }
}

fn finality() -> impl TypedValueParser<Value = Finality> {
    let values = [
        PossibleValue::new("finalized").help("Settled on Ethereum: about 20 minutes on Base"),
        PossibleValue::new("safe").help("Posted to Ethereum, and not yet settled"),
        PossibleValue::new("latest").help("Only the sequencer's word"),
    ];
    PossibleValuesParser::new(values).map(|name| match &*name {
        "safe" => Finality::Safe,
        "latest" => Finality::Latest,
        _ => Finality::Finalized,
    })
}

#[derive(Args)]
pub struct Range {
    /// Only events recorded at or after this time. A bare date is the start of that UTC day
    #[arg(long, value_name = "TIME", value_parser = start_time)]
    pub from: Option<Timestamp>,
    /// Only events recorded at or before this time. A bare date is the end of that UTC day
    #[arg(long, value_name = "TIME", value_parser = end_time)]
    pub to: Option<Timestamp>,
}

impl Range {
    pub fn period(&self) -> Result<Period, Failure> {
        Code::USAGE.require(self.from.zip(self.to).is_none_or(|(from, to)| from <= to), || "--from is after --to")?;
        Ok(Period { from: self.from, to: self.to })
    }
}

pub fn start_time(text: &str) -> Result<Timestamp, TimeError> {
    Timestamp::parse_bound(text, Bound::Start)
}

pub fn end_time(text: &str) -> Result<Timestamp, TimeError> {
    Timestamp::parse_bound(text, Bound::End)
}

/// Parses a value without repeating it in an error, since it may hold a secret.
#[derive(Clone)]
pub struct Quiet<T>(PhantomData<T>);

impl<T> Quiet<T> {
    pub fn new() -> Self {
        Self(PhantomData)
    }
}

impl<T: FromStr<Err: std::fmt::Display> + Clone + Send + Sync + 'static> TypedValueParser for Quiet<T> {
    type Value = T;

    fn parse_ref(&self, _: &clap::Command, argument: Option<&clap::Arg>, value: &OsStr) -> Result<T, clap::Error> {
        let name = argument.map(ToString::to_string).unwrap_or_default();
        value
            .to_string_lossy()
            .trim()
            .parse()
            .map_err(|error| clap::Error::raw(ErrorKind::ValueValidation, format!("{name}: {error}\n")))
    }
}
