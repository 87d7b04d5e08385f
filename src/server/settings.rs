//! `moorlog.toml`. Each setting is explained in `config/moorlog.toml`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use alloy::primitives::Address;
use axum::http::uri::Authority;
use serde::{Deserialize, Deserializer, de};

use crate::anchor::endpoints_from_environment;
use crate::record::Timestamp;
use crate::record::rules::Rules;
use crate::store::Engine;
use crate::store::postgres::DatabaseUrl;
use crate::support::http::Url;
use crate::support::span::Span;
use crate::support::text::position;

pub const TEMPLATE: &str = include_str!("../../config/moorlog.toml");
pub const DATABASE_VARIABLE: &str = "MOORLOG_POSTGRES_URL";

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub server: Server,
    pub store: Store,
    pub mirror: Mirror,
    pub log: Log,
    pub witnesses: Witnesses,
    pub keys: Keys,
    pub retention: Retention,
    pub rules: StateRules,
    pub custody: Option<crate::custody::Settings>,
    pub anchor: Anchor,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    pub listen: SocketAddr,
    pub public_entries: bool,
    pub advertise: Option<Parsed<Authority>>,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Store {
    pub engine: Engine,
    pub url: Option<Parsed<DatabaseUrl>>,
    pub ca_file: Option<PathBuf>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mirror {
    pub to: Option<String>,
    pub interval: Span,
}

impl Default for Mirror {
    fn default() -> Self {
        Self { to: None, interval: Span(Duration::from_secs(1)) }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub checkpoint_interval: Span,
    pub max_clock_jump: Span,
    pub max_downtime: Span,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Witnesses {
    pub quorum_wait: Span,
    pub timeout: Span,
    pub round_interval: Span,
    pub refresh_interval: Span,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Anchor {
    pub chain_id: Option<u64>,
    pub contract: Option<Parsed<Address>>,
    pub from: Option<Parsed<Timestamp>>,
    pub rpc: Vec<Parsed<Url>>,
    pub key_file: Option<PathBuf>,
    pub password_file: Option<PathBuf>,
    pub max_fee_gwei: f64,
    pub resend_after: Span,
    pub poll_interval: Span,
    pub alarm_after: Span,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Keys {
    pub rotate_after: Span,
    pub signer_socket: Option<PathBuf>,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Retention {
    pub period: Option<Span>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct StateRules(pub Rules);

impl Default for StateRules {
    fn default() -> Self {
        #[derive(Deserialize)]
        struct Shipped {
            rules: StateRules,
        }
        toml::from_str::<Shipped>(TEMPLATE).expect("the shipped settings have valid rules").rules
    }
}

impl Default for Keys {
    fn default() -> Self {
        Self { rotate_after: Span(Duration::from_hours(91 * 24)), signer_socket: None }
    }
}

impl Default for Server {
    fn default() -> Self {
        Self { listen: ([127, 0, 0, 1], 8440).into(), public_entries: false, advertise: None }
    }
}

impl Default for Log {
    fn default() -> Self {
        Self {
            checkpoint_interval: Span(Duration::from_millis(10)),
            max_clock_jump: Span(Duration::from_hours(1)),
            max_downtime: Span(Duration::from_hours(7 * 24)),
        }
    }
}

impl Default for Witnesses {
    fn default() -> Self {
        let seconds = |count| Span(Duration::from_secs(count));
        Self {
            quorum_wait: seconds(3),
            timeout: seconds(5),
            round_interval: seconds(0),
            refresh_interval: seconds(300),
        }
    }
}

impl Default for Anchor {
    fn default() -> Self {
        Self {
            chain_id: None,
            contract: None,
            from: None,
            rpc: Vec::new(),
            key_file: None,
            password_file: None,
            max_fee_gwei: 10.0,
            resend_after: Span(Duration::from_mins(1)),
            poll_interval: Span(Duration::from_secs(15)),
            alarm_after: Span(Duration::from_hours(2)),
        }
    }
}

impl Settings {
    /// An error names the line and the key, and never quotes the line, which may hold an API key.
    pub fn parse(text: &str) -> Result<Self, String> {
        let settings: Self = toml::from_str(text).map_err(|error| {
            let line = position(text.as_bytes(), error.span().map_or(0, |span| span.start)).0;
            let key = text.lines().nth(line - 1).and_then(|content| content.split_once('=')).map(|(key, _)| key.trim());
            let key = key.filter(|key| key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte)));
            let problem = match (key, error.message()) {
                (Some("rpc"), message) if message.starts_with("invalid type") => "expected a list of URLs in brackets",
                (_, message) => message,
            };
            format!("line {line}{}: {problem}", key.map(|key| format!(", `{key}`")).unwrap_or_default())
        })?;
        let must_be_positive = [
            ("interval", settings.mirror.interval),
            ("timeout", settings.witnesses.timeout),
            ("refresh_interval", settings.witnesses.refresh_interval),
            ("max_clock_jump", settings.log.max_clock_jump),
            ("resend_after", settings.anchor.resend_after),
            ("period", settings.retention.period.unwrap_or(Span(Duration::MAX))),
        ];
        if let Some((key, _)) = must_be_positive.iter().find(|(_, span)| span.0.is_zero()) {
            return Err(format!("`{key}` must be more than zero"));
        }
        if settings.keys.rotate_after.0 < Duration::from_hours(24) {
            return Err("`rotate_after` must be at least a day, since every manifest lists every key".into());
        }
        if !(1e-9..=1e9).contains(&settings.anchor.max_fee_gwei) {
            return Err("`max_fee_gwei` must be more than zero, and at most a billion".into());
        }
        Ok(settings)
    }
}

impl Store {
    /// The database from the environment, or else from the settings.
    pub fn database(&self) -> Result<DatabaseUrl, String> {
        match (std::env::var(DATABASE_VARIABLE), &self.url) {
            (Ok(url), _) => url.parse().map_err(|error| format!("{DATABASE_VARIABLE}: {error}")),
            (_, Some(url)) => Ok(url.0.clone()),
            _ => Err(format!("the engine `postgres` needs {DATABASE_VARIABLE}, or `url` under [store]")),
        }
    }
}

impl Anchor {
    /// The cap in wei.
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the range was checked in parsing")]
    pub fn fee_cap(&self) -> u128 {
        (self.max_fee_gwei * 1e9).round() as u128
    }

    /// The endpoints from the environment, or else from the settings.
    pub fn endpoints(&self) -> Result<Vec<Url>, String> {
        Ok(Some(endpoints_from_environment()?)
            .filter(|urls| !urls.is_empty())
            .unwrap_or_else(|| self.rpc.iter().map(|url| url.0.clone()).collect()))
    }
}

/// A value that is written as a string, in any spelling that a person may use.
#[derive(Debug, Clone, PartialEq)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err: std::fmt::Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Datetime(time) => time.to_string(),
            _ => return Err(de::Error::custom("expected text in quotes")),
        };
        text.parse().map(Self).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_file_shows_the_true_defaults() {
        assert_eq!(Settings::parse(TEMPLATE).unwrap(), Settings::default());
        let anchor = TEMPLATE.split_once("# [anchor]\n").unwrap().1.lines().map(|line| &line[2..]);
        let with_defaults: Vec<_> = anchor.skip_while(|line| !line.starts_with("max_fee_gwei")).collect();
        assert_eq!(with_defaults.iter().filter(|line| line.contains(" = ")).count(), 4);
        assert_eq!(Settings::parse(&format!("[anchor]\n{}", with_defaults.join("\n"))).unwrap(), Settings::default());
    }

    #[test]
    fn the_settings_for_base_fit_onto_the_shipped_file() {
        for (file, chain_id) in
            [(include_str!("../../config/base.toml"), 8453), (include_str!("../../config/base-sepolia.toml"), 84532)]
        {
            let anchor = Settings::parse(&format!("{TEMPLATE}{file}")).unwrap().anchor;
            assert_eq!((anchor.chain_id, anchor.rpc.len(), anchor.fee_cap()), (Some(chain_id), 1, 1_000_000_000));
        }
    }

    #[test]
    fn a_time_needs_no_quotes_and_does_need_a_zone() {
        let from = |value| Settings::parse(&format!("[anchor]\nfrom = {value}")).map(|settings| settings.anchor.from);
        assert_eq!(from("2026-06-15 18:42:00+02:00").unwrap(), from("\"2026-06-15T16:42:00Z\"").unwrap());
        assert!(
            from("2026-06-15T16:42:00")
                .unwrap_err()
                .starts_with("line 2, `from`: `2026-06-15T16:42:00` has no time zone")
        );
    }

    #[test]
    fn a_mistake_is_named_and_no_secret_is_repeated() {
        for (text, expected) in [
            ("[log]\ncheckpoint_intervall = \"1s\"", "line 2, `checkpoint_intervall`: unknown field"),
            ("[log]\n\ncheckpoint_interval = \"10\"", "line 3, `checkpoint_interval`: expected a duration"),
            ("[store]\nurl = \"postgres://u:SECRET@h/d?SECRET=1\"", "line 2, `url`: expected a URL such as"),
            ("[store]\nengine = \"sqlite\"", "line 2, `engine`: unknown variant"),
            ("[witnesses]\ntimeout = \"0s\"", "`timeout` must be more than zero"),
            ("[anchor]\nrpc = \"https://a.example/SECRET\"", "line 2, `rpc`: expected a list"),
            ("[anchor]\nrpc = [\"a.example/SECRET\"]", "line 2, `rpc`: not a URL"),
        ] {
            let error = Settings::parse(text).unwrap_err();
            assert!(error.starts_with(expected) && !error.contains("SECRET"), "{error}");
        }
    }
}
