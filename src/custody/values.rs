//! The names and numbers of custody. Each has one spelling in JSON; [`FromStr`] takes the usual others.

use std::fmt;
use std::str::FromStr;

use alloy::primitives::Address;
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::record::{StreamName, Timestamp};
use crate::support::text::{excerpt, lenient_hex};
use crate::tlog::ed25519::{PublicKey, SecretKey, Signature};
use crate::tlog::{Hash, Hex};

pub const STREAM_PREFIX: &str = "_custody:";
const TOKEN_PREFIX: &str = "erc20:";

macro_rules! described_as_text {
    ($type:ty, $name:expr, $description:literal) => {
        #[doc(hidden)]
        impl utoipa::PartialSchema for $type {
            fn schema() -> RefOr<Schema> {
                ObjectBuilder::new().schema_type(Type::String).description(Some($description)).into()
            }
        }

        #[doc(hidden)]
        impl utoipa::ToSchema for $type {
            fn name() -> std::borrow::Cow<'static, str> {
                $name.into()
            }
        }
    };
}

described_as_text!(Hash, "Hash", "64 lower-case hex digits");
described_as_text!(Timestamp, "Timestamp", "A time like 2026-06-15T16:42:00.000Z");

macro_rules! text_value {
    ($name:ident($inner:ty), $description:literal $(, $derive:ident)*) => {
        #[doc = $description]
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize $(, $derive)*)]
        #[serde(into = "String", try_from = "String")]
        pub struct $name(pub(super) $inner);

        described_as_text!($name, stringify!($name), $description);

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                Self::read(text.trim()).ok_or_else(|| format!("`{}` is not {}", excerpt(text), $description))
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                match text.parse::<Self>()? {
                    value if value.to_string() == text => Ok(value),
                    value => Err(format!("`{}` must be spelt `{value}`", excerpt(&text))),
                }
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }
    };
}

text_value!(AccountName(StreamName), "an account name: 1 to 191 letters, digits and . _ : @ -");
text_value!(Identity(Hash), "an identity: an Ed25519 public key in 64 hex digits", Copy);
text_value!(
    Destination(String),
    "an identity or an address: up to 128 letters, digits and . _ : - (an EVM address in mixed case must match its checksum)"
);
text_value!(
    Denom(String),
    "a denomination: a letter, then up to 99 letters, digits and . _ : / - (after erc20: come 0x and 40 hex digits)"
);
text_value!(Amount(u128), "an amount: a whole number of the smallest unit in digits alone, below 2^128", Copy, Default);
text_value!(Window(String), "a period: a positive whole number and s, m, h or d, of at most 100 years");

impl AccountName {
    fn read(text: &str) -> Option<Self> {
        format!("{STREAM_PREFIX}{text}").parse::<StreamName>().ok().and(text.parse().ok().map(Self))
    }

    pub fn of_stream(stream: &StreamName) -> Option<Self> {
        Self::read(stream.as_str().strip_prefix(STREAM_PREFIX)?)
    }

    pub fn stream(&self) -> StreamName {
        format!("{STREAM_PREFIX}{self}").parse().expect("checked when the name was read")
    }
}

impl Identity {
    fn read(text: &str) -> Option<Self> {
        Some(Self(Hex(PublicKey::from_bytes(&lenient_hex::<32>(text)?)?.to_bytes())))
    }

    pub fn of(key: &SecretKey) -> Self {
        Self(Hex(key.public_key().to_bytes()))
    }

    pub fn signed(self, message: &[u8], signature: &Signature) -> bool {
        PublicKey::from_bytes(&self.0.0).is_some_and(|key| key.verifies(message, signature))
    }
}

impl Destination {
    fn read(text: &str) -> Option<Self> {
        let digits = text.strip_prefix("0x").or(Some(text).filter(|text| text.len() == 64));
        let hex = digits.filter(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let Some(hex) = hex else { return is_made_of(text, 128, "._:-").then(|| Self(text.into())) };
        let is_mixed = hex != hex.to_lowercase() && hex != hex.to_uppercase();
        let is_mistyped = hex.len() == 40 && is_mixed && Address::parse_checksummed(text, None).is_err();
        (text.len() <= 128 && !is_mistyped).then(|| Self(text.to_lowercase()))
    }

    pub fn identity(&self) -> Option<Identity> {
        self.0.clone().try_into().ok()
    }

    pub fn evm_address(&self) -> Option<Address> {
        self.0.strip_prefix("0x").and(self.0.parse().ok())
    }
}

impl From<Identity> for Destination {
    fn from(identity: Identity) -> Self {
        Self(identity.to_string())
    }
}

impl Denom {
    /// One case only, or `WEI` would slip past a limit on `wei`.
    fn read(text: &str) -> Option<Self> {
        let is_fit = text.starts_with(|first: char| first.is_ascii_alphabetic()) && is_made_of(text, 100, "._:/-");
        let denom = Self(text.to_lowercase());
        (is_fit && denom.0.starts_with(TOKEN_PREFIX) == denom.token().is_some()).then_some(denom)
    }

    /// The contract that `erc20:0x` and 40 hex digits name.
    pub fn token(&self) -> Option<Address> {
        let mut address = [0; 20];
        hex::decode_to_slice(self.0.strip_prefix(TOKEN_PREFIX)?.strip_prefix("0x")?, &mut address).ok()?;
        Some(address.into())
    }
}

impl Amount {
    fn read(text: &str) -> Option<Self> {
        text.parse().ok().filter(|_| !text.starts_with('+')).map(Self)
    }
}

impl Window {
    fn read(text: &str) -> Option<Self> {
        Some(Self(text.into())).filter(|window| (1..=100 * 366 * 86_400_000).contains(&window.millis()))
    }

    /// Zero for text that is no period.
    pub fn millis(&self) -> i64 {
        let units = [('s', 1000), ('m', 60_000), ('h', 3_600_000), ('d', 86_400_000)];
        let millis = units.into_iter().find_map(|(unit, millis)| {
            let count = self.0.strip_suffix(unit).filter(|count| !count.starts_with(['0', '+', '-']))?;
            count.parse::<i64>().ok()?.checked_mul(millis)
        });
        millis.unwrap_or(0)
    }

    pub fn after(&self, time: Timestamp) -> Timestamp {
        Timestamp::from_millis(time.millis() + self.millis())
    }
}

/// An amount of one denomination.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Coin {
    pub amount: Amount,
    pub denom: Denom,
}

impl FromStr for Coin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let split = text.find(char::is_alphabetic).filter(|at| *at > 0).map(|at| text.split_at(at));
        let (amount, denom) = split.ok_or("write an amount and its denomination, like 1000wei")?;
        // `1e18wei` would otherwise be 1 of the denomination `e18wei`.
        if denom.strip_prefix(['e', 'E']).is_some_and(|rest| rest.starts_with(|next: char| next.is_ascii_digit())) {
            return Err("write the amount out in digits, with no exponent".into());
        }
        Ok(Self { amount: amount.parse()?, denom: denom.parse()? })
    }
}

impl fmt::Display for Coin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.amount, self.denom)
    }
}

pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub(super) fn is_made_of(text: &str, longest: usize, marks: &str) -> bool {
    (1..=longest).contains(&text.len()) && text.chars().all(|mark| mark.is_ascii_alphanumeric() || marks.contains(mark))
}
