//! Note keys and their text forms: <https://c2sp.org/signed-note#verifier-keys>.
//!
//! ```text
//! <name>+<hex key id>+<base64(type + public key)>                 a verifier key, or vkey
//! PRIVATE+KEY+<name>+<hex key id>+<base64(type + seed)>           a signer key
//! ```

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use ml_dsa::{Keypair, MlDsa44, Signer};

use super::checkpoint::Checkpoint;
use super::encoding::{from_base64, to_base64};
use super::note::{SignatureLine, is_key_name};
use super::{Hash, Hex, cosignature, ed25519};

/// The longest key name, in bytes, which is what an ML-DSA cosignature can carry.
pub const MAX_NAME_BYTES: usize = 255;

/// How a key signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum KeyType {
    /// A log's Ed25519 signature over the note text.
    Ed25519 = 0x01,
    /// A timestamped Ed25519 cosignature.
    Ed25519Cosignature = 0x04,
    /// A timestamped ML-DSA-44 cosignature.
    MlDsa44Cosignature = 0x06,
}

/// Why a key cannot be used. It never repeats the key's text, which may be secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text is not three fields joined by `+`.
    #[error("a key looks like NAME+8 hex digits+base64")]
    Malformed,
    /// A signer key stands where a verifier key belongs.
    #[error("this is a private key; keep it secret, and give the verifier key here")]
    Private,
    /// The name is empty or too long, or holds a forbidden character.
    #[error("a name has 1 to {MAX_NAME_BYTES} bytes, and no space, control character or `+`")]
    BadName,
    /// The type byte is not one of [`KeyType`].
    #[error("key type {0:#04x} is not supported; use Ed25519 (0x01, 0x04) or ML-DSA-44 (0x06)")]
    UnsupportedType(u8),
    /// The key has the wrong length, or is weak.
    #[error("the key's bytes are not a valid key of its type")]
    BadKey,
    /// The id does not match the name and key.
    #[error("the key id does not match the name and key; it was probably damaged in copying")]
    WrongId,
}

/// A public key with its name. It displays as a vkey.
#[derive(Clone)]
pub struct VerifierKey {
    name: String,
    id: Hex<4>,
    key_type: KeyType,
    bytes: Vec<u8>,
    key: Public,
}

#[derive(Clone)]
enum Public {
    Ed25519(Arc<ed25519::PublicKey>),
    MlDsa44(Arc<ml_dsa::VerifyingKey<MlDsa44>>),
}

/// What one key says about a checkpoint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signed {
    /// No line claims this key.
    No,
    /// A line claims this key and does not verify.
    Invalid,
    /// Every line that claims this key verifies.
    Yes {
        /// For a cosignature, the latest time among them, in Unix seconds.
        time: Option<u64>,
    },
}

impl VerifierKey {
    /// A key from its parts.
    pub fn new(name: &str, key_type: KeyType, bytes: &[u8]) -> Result<Self, KeyError> {
        check_name(name)?;
        let key = match key_type {
            KeyType::MlDsa44Cosignature => {
                let encoded = bytes.try_into().map_err(|_| KeyError::BadKey)?;
                Public::MlDsa44(Arc::new(ml_dsa::VerifyingKey::decode(encoded)))
            }
            _ => Public::Ed25519(Arc::new(ed25519::PublicKey::from_bytes(bytes).ok_or(KeyError::BadKey)?)),
        };
        let [a, b, c, d, ..] = Hash::of(&[name.as_bytes(), b"\n", &[key_type as u8], bytes]).0;
        Ok(Self { name: name.to_owned(), id: Hex([a, b, c, d]), key_type, bytes: bytes.to_vec(), key })
    }

    /// The key's name: for a log, its origin.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The four bytes that signature lines carry.
    pub fn id(&self) -> Hex<4> {
        self.id
    }

    /// How the key signs.
    pub fn key_type(&self) -> KeyType {
        self.key_type
    }

    /// The public key alone, which is what makes two keys the same party.
    pub fn public_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The Ed25519 key, if this is one.
    pub fn ed25519(&self) -> Option<&ed25519::PublicKey> {
        match &self.key {
            Public::Ed25519(key) => Some(key),
            Public::MlDsa44(_) => None,
        }
    }

    /// Whether a line claims to be from this key.
    pub fn is_claimed_by(&self, line: &SignatureLine) -> bool {
        line.key_id == self.id && line.name == self.name
    }

    /// Checks every signature line that claims this key.
    pub fn check(&self, checkpoint: &Checkpoint) -> Signed {
        let mut verdict = Signed::No;
        for line in checkpoint.note.signatures.iter().filter(|line| self.is_claimed_by(line)) {
            verdict = match (verdict, self.check_signature(checkpoint, &line.signature)) {
                (Signed::Yes { time: earlier }, Signed::Yes { time }) => Signed::Yes { time: time.max(earlier) },
                (_, valid @ Signed::Yes { .. }) => valid,
                _ => return Signed::Invalid,
            };
        }
        verdict
    }

    /// The line for a signature that `sign` makes over the right message, as when the key is in an HSM.
    /// Only cosignatures use `time`. Gives `None` if the origin is too long for this type of key.
    pub fn line_signed_by<E>(
        &self,
        checkpoint: &Checkpoint,
        time: u64,
        sign: impl FnOnce(&[u8]) -> Result<Vec<u8>, E>,
    ) -> Option<Result<SignatureLine, E>> {
        let time = (self.key_type != KeyType::Ed25519).then_some(time);
        let line = |signature| SignatureLine {
            name: self.name.clone(),
            key_id: self.id,
            signature: time.into_iter().flat_map(u64::to_be_bytes).chain(signature).collect(),
        };
        Some(sign(&self.message(checkpoint, time)?).map(line))
    }

    fn check_signature(&self, checkpoint: &Checkpoint, signature: &[u8]) -> Signed {
        let (time, signature) = match (self.key_type, cosignature::split(signature)) {
            (KeyType::Ed25519, _) => (None, signature),
            (_, Some((time, signature))) => (Some(time), signature),
            (_, None) => return Signed::Invalid,
        };
        let valid = self.message(checkpoint, time).is_some_and(|message| match &self.key {
            Public::Ed25519(key) => signature.try_into().is_ok_and(|bytes| key.verifies(&message, &Hex(bytes))),
            Public::MlDsa44(key) => ml_dsa::Signature::try_from(signature)
                .is_ok_and(|signature| key.verify_with_context(&message, &[], &signature)),
        });
        if valid { Signed::Yes { time } } else { Signed::Invalid }
    }

    fn message(&self, checkpoint: &Checkpoint, time: Option<u64>) -> Option<Vec<u8>> {
        match self.key_type {
            KeyType::Ed25519 => Some(checkpoint.note.text.clone().into_bytes()),
            KeyType::Ed25519Cosignature => Some(cosignature::ed25519_message(checkpoint, time?)),
            KeyType::MlDsa44Cosignature => cosignature::ml_dsa_message(checkpoint, time?, &self.name),
        }
    }

    fn encode(&self, bytes: &[u8]) -> String {
        format!("{}+{}+{}", self.name, self.id, to_base64(&[&[self.key_type as u8], bytes].concat()))
    }
}

impl FromStr for VerifierKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        if text.starts_with(PRIVATE_PREFIX) {
            return Err(KeyError::Private);
        }
        let (name, id, key_type, bytes) = split(text)?;
        Some(Self::new(name, key_type, &bytes)?).filter(|key| key.id == id).ok_or(KeyError::WrongId)
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.encode(&self.bytes))
    }
}

impl fmt::Debug for VerifierKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}+{}", self.name, self.id)
    }
}

const PRIVATE_PREFIX: &str = "PRIVATE+KEY+";

/// A private note key. It has no `Debug` or `Display`, so that it cannot reach a log line.
#[derive(Clone)]
pub struct SignerKey {
    verifier: VerifierKey,
    seed: [u8; 32],
    key: Secret,
}

#[derive(Clone)]
enum Secret {
    Ed25519(Arc<ed25519::SecretKey>),
    MlDsa44(Arc<ml_dsa::SigningKey<MlDsa44>>),
}

impl SignerKey {
    /// The key for 32 random bytes.
    pub fn from_seed(name: &str, key_type: KeyType, seed: [u8; 32]) -> Result<Self, KeyError> {
        let (public, key) = if key_type == KeyType::MlDsa44Cosignature {
            let key = ml_dsa::SigningKey::<MlDsa44>::from_seed(&seed.into());
            (key.verifying_key().encode().to_vec(), Secret::MlDsa44(Arc::new(key)))
        } else {
            let key = ed25519::SecretKey::from_seed(&seed);
            (key.public_key().to_bytes().to_vec(), Secret::Ed25519(Arc::new(key)))
        };
        Ok(Self { verifier: VerifierKey::new(name, key_type, &public)?, seed, key })
    }

    /// Reads the form that [`Self::expose`] writes.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        let (name, id, key_type, seed) = split(text.strip_prefix(PRIVATE_PREFIX).ok_or(KeyError::Malformed)?)?;
        let key = Self::from_seed(name, key_type, seed.try_into().map_err(|_| KeyError::BadKey)?)?;
        (key.verifier.id == id).then_some(key).ok_or(KeyError::WrongId)
    }

    /// The secret text form, for a key file.
    pub fn expose(&self) -> String {
        format!("{PRIVATE_PREFIX}{}", self.verifier.encode(&self.seed))
    }

    /// The matching public key.
    pub fn verifier(&self) -> &VerifierKey {
        &self.verifier
    }

    /// The Ed25519 key, if this is one.
    pub fn ed25519(&self) -> Option<&ed25519::SecretKey> {
        match &self.key {
            Secret::Ed25519(key) => Some(key),
            Secret::MlDsa44(_) => None,
        }
    }

    /// Signs a checkpoint. Only cosignatures use `time`, in Unix seconds.
    /// Gives `None` if the origin is too long for an ML-DSA-44 cosignature.
    pub fn sign(&self, checkpoint: &Checkpoint, time: u64) -> Option<SignatureLine> {
        let sign = |message: &[u8]| match &self.key {
            Secret::Ed25519(key) => Ok(key.sign(message).0.to_vec()),
            Secret::MlDsa44(key) => key.try_sign(message).map(|signature| signature.encode().to_vec()),
        };
        self.verifier.line_signed_by(checkpoint, time, sign)?.ok()
    }
}

/// Checks a name before a key is made for it.
pub fn check_name(name: &str) -> Result<(), KeyError> {
    if is_key_name(name) && name.len() <= MAX_NAME_BYTES { Ok(()) } else { Err(KeyError::BadName) }
}

fn split(text: &str) -> Result<(&str, Hex<4>, KeyType, Vec<u8>), KeyError> {
    let mut fields = text.splitn(3, '+');
    let (Some(name), Some(id), Some(key)) = (fields.next(), fields.next(), fields.next()) else {
        return Err(KeyError::Malformed);
    };
    let id = Hex::from_hex(&id.to_ascii_lowercase()).ok_or(KeyError::Malformed)?;
    let bytes = from_base64(key).ok_or(KeyError::Malformed)?;
    let (type_byte, bytes) = bytes.split_first().ok_or(KeyError::Malformed)?;
    let key_type = [KeyType::Ed25519, KeyType::Ed25519Cosignature, KeyType::MlDsa44Cosignature]
        .into_iter()
        .find(|known| *known as u8 == *type_byte)
        .ok_or(KeyError::UnsupportedType(*type_byte))?;
    Ok((name, id, key_type, bytes.to_vec()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tlog::testing::{key, signed};

    const TYPES: [KeyType; 3] = [KeyType::Ed25519, KeyType::Ed25519Cosignature, KeyType::MlDsa44Cosignature];

    #[test]
    fn each_type_signs_and_survives_its_text_forms() {
        for key_type in TYPES {
            let signer = SignerKey::parse(&key("a.example", key_type).expose()).unwrap();
            let verifier: VerifierKey = signer.verifier().to_string().parse().unwrap();
            let time = (key_type != KeyType::Ed25519).then_some(99);
            let checkpoint = signed("log", &[(&signer, 99)]);
            assert_eq!(verifier.check(&checkpoint), Signed::Yes { time });
            assert_eq!(key("b.example", key_type).verifier().check(&checkpoint), Signed::No);

            let mut moved = signed("another-log", &[]);
            moved.note.signatures.clone_from(&checkpoint.note.signatures);
            assert_eq!(verifier.check(&moved), Signed::Invalid);
            for byte in [0, 7, 40] {
                let mut damaged = signed("log", &[(&signer, 99), (&signer, 99)]);
                damaged.note.signatures[1].signature[byte] ^= 1;
                assert_eq!(verifier.check(&damaged), Signed::Invalid);
            }
        }
    }

    #[test]
    fn damaged_keys_say_why() {
        let signer = key("a.example", KeyType::Ed25519);
        let vkey = signer.verifier().to_string();
        let error = |text: &str| text.parse::<VerifierKey>().unwrap_err();
        assert_eq!(error(&vkey.replace("a.example", "b.example")), KeyError::WrongId);
        assert_eq!(error(&vkey[..vkey.len() - 4]), KeyError::BadKey);
        assert_eq!(error(&signer.expose()), KeyError::Private);
        assert_eq!(error("a.example+00000000+Ag=="), KeyError::UnsupportedType(2));
        assert_eq!(error("a.example"), KeyError::Malformed);
    }
}
