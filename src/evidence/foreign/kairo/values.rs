//! Move values, read from BCS or from any of the ways in which Sui writes them as JSON.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::support::text::{excerpt, lenient_hex};

/// The id of an object or a package.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id([u8; 32]);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Bytes(pub Vec<u8>);

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub struct U64(pub u64);

impl FromStr for Id {
    type Err = &'static str;

    /// Sui leaves out leading zeros in some places.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.strip_prefix("0x").filter(|digits| !digits.is_empty());
        let bytes = digits.and_then(|digits| lenient_hex(&format!("0x{digits:0>64}")));
        bytes.map(Self).ok_or("a Sui id is 0x and up to 64 hex digits")
    }
}

impl fmt::Display for Id {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "0x{}", hex::encode(self.0))
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { self.0.serialize(serializer) }
    }
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // JSON-RPC wraps an object's own id once more.
        let from_json = |value: &Value| Some(value.get("id").unwrap_or(value).as_str()?.parse::<Self>().ok()?.0);
        read(deserializer, "a Sui id", from_json).map(Self)
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let from_json = |value: &Value| match value {
            Value::String(text) => STANDARD.decode(text).ok(),
            other => Vec::deserialize(other).ok(),
        };
        read(deserializer, "Base64 or an array of bytes", from_json).map(Self)
    }
}

impl<'de> Deserialize<'de> for U64 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let from_json = |value: &Value| value.as_u64().or_else(|| value.as_str()?.parse().ok());
        read(deserializer, "a 64-bit number", from_json).map(Self)
    }
}

fn read<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
    expected: &str,
    from_json: impl FnOnce(&Value) -> Option<T>,
) -> Result<T, D::Error> {
    if !deserializer.is_human_readable() {
        return T::deserialize(deserializer);
    }
    let value = Value::deserialize(deserializer)?;
    from_json(&value).ok_or_else(|| de::Error::custom(format!("{} is not {expected}", excerpt(&value.to_string()))))
}
