//! Pinned keys, and the two ways in which Chio signs a message.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::Value;

use super::{UNKNOWN_SIGNER, UNSUPPORTED, canonical};
use crate::support::text::{excerpt, lenient_hex};
use crate::tlog::ed25519::{PublicKey, Signature};
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

/// The kernel keys that the user trusts. Nothing in the evidence adds to them.
#[derive(Default)]
pub struct Keys(BTreeMap<Hex<32>, PublicKey>);

impl Keys {
    pub fn pin(&mut self, text: &str) -> Result<(), Failure> {
        // The text is not repeated, since it may be a private key given by mistake.
        let key = lenient_hex::<32>(text).and_then(|bytes| PublicKey::from_bytes(&bytes));
        let key = key.ok_or_else(|| Code::USAGE.because("not an Ed25519 public key of 64 hex digits"))?;
        self.0.insert(Hex(key.to_bytes()), key);
        Ok(())
    }

    /// Reads one key a line. A `#` starts a comment.
    pub fn pin_lines(&mut self, text: &str) -> Result<(), Failure> {
        for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
            let key = line.split('#').next().unwrap_or_default().trim();
            if !key.is_empty() {
                self.pin(key).map_err(|failure| failure.within(format!("line {number}")))?;
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn signer(&self, named: &str) -> Result<&PublicKey, Failure> {
        let key = decode(named)?;
        self.0.get(&key).ok_or_else(|| UNKNOWN_SIGNER.because(format!("its signer {key} is not a pinned key")))
    }
}

/// What a signature covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recipe {
    Plain,
    /// The third generation's digest of the message and its type.
    Wrapped,
}

/// How `key` signed `message`, if it did. Without a type, the message may not be wrapped.
pub fn recipe(key: &PublicKey, signature: &Signature, message: &Value, wrapped_as: Option<&str>) -> Option<Recipe> {
    canonical::spellings(message).iter().find_map(|text| {
        if key.verifies(text.as_bytes(), signature) {
            return Some(Recipe::Plain);
        }
        let (kind, digest) = (Hash::of(&[wrapped_as?.as_bytes()]), Hash::of(&[text.as_bytes()]));
        key.verifies(&[&b"chio.signing-wrapper.v1\0"[..], &kind.0, &digest.0].concat(), signature)
            .then_some(Recipe::Wrapped)
    })
}

/// Reads a key or a signature.
pub fn decode<const N: usize>(text: &str) -> Result<Hex<N>, Failure> {
    hex(text).ok_or_else(|| match text.split_once(':') {
        Some((algorithm, _)) => unsupported_algorithm(algorithm),
        None => Code::MALFORMED.because(not_hex::<N>(text)),
    })
}

pub fn unsupported_algorithm(name: &str) -> Failure {
    UNSUPPORTED.because(format!("it is signed with `{}`, and only Ed25519 is supported", excerpt(name)))
}

fn hex<const N: usize>(text: &str) -> Option<Hex<N>> {
    Hex::from_hex(text.strip_prefix("0x").unwrap_or(text))
}

fn not_hex<const N: usize>(text: &str) -> String {
    format!("`{}` is not {} lower-case hex digits", excerpt(text), 2 * N)
}

/// A tree hash, which Chio reads with or without `0x` and always hashes with it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TreeHash(pub Hash);

impl Serialize for TreeHash {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("0x{}", self.0))
    }
}

impl<'de> Deserialize<'de> for TreeHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        hex(&text).map(Self).ok_or_else(|| de::Error::custom(not_hex::<32>(&text)))
    }
}
