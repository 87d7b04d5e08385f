//! Ed25519 under the one set of rules that every Moorlog verifier applies.

use ed25519_dalek::{Signer, SigningKey, VerifyingKey};

use super::Hex;

/// An Ed25519 signature.
pub type Signature = Hex<64>;

/// A public key that is canonically encoded and not of small order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PublicKey(VerifyingKey);

impl PublicKey {
    /// Gives `None` for a key that verifiers could disagree on, or that anyone could sign for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let key = VerifyingKey::from_bytes(bytes.try_into().ok()?).ok()?;
        let canonical = key.to_edwards().compress().as_bytes() == bytes;
        (canonical && !key.is_weak()).then_some(Self(key))
    }

    /// The key's 32 bytes.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0.to_bytes()
    }

    /// Checks a signature without the cofactor, refusing a non-canonical or small-order `R` and an unreduced `S`.
    #[must_use]
    pub fn verifies(&self, message: &[u8], signature: &Signature) -> bool {
        self.0.verify_strict(message, &ed25519_dalek::Signature::from_bytes(&signature.0)).is_ok()
    }
}

/// A private key. It has no `Debug`, so that it cannot reach a log line.
#[derive(Clone)]
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// The key for an RFC 8032 seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The matching public key.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// Signs a message.
    pub fn sign(&self, message: &[u8]) -> Signature {
        Hex(self.0.sign(message).to_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_order_and_non_canonical_keys_are_refused() {
        let mut identity = [0; 32];
        identity[0] = 1;
        assert!(PublicKey::from_bytes(&identity).is_none());
        // y = 3 is on the curve, and y = p + 3 spells the same point.
        let (mut three, mut wrapped) = ([0; 32], [0xff; 32]);
        (three[0], wrapped[0], wrapped[31]) = (3, 0xf0, 0x7f);
        assert!(PublicKey::from_bytes(&three).is_some());
        assert!(VerifyingKey::from_bytes(&wrapped).is_ok());
        assert!(PublicKey::from_bytes(&wrapped).is_none());
    }

    #[test]
    fn a_signature_with_the_group_order_added_is_refused() {
        let key = SecretKey::from_seed(&[7; 32]);
        let mut signature = key.sign(b"message");
        assert!(key.public_key().verifies(b"message", &signature));
        let order = hex::decode("edd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010").unwrap();
        let mut carry = 0;
        for (byte, add) in signature.0[32..].iter_mut().zip(order) {
            let [low, high] = (u16::from(*byte) + u16::from(add) + carry).to_le_bytes();
            (*byte, carry) = (low, u16::from(high));
        }
        assert!(!key.public_key().verifies(b"message", &signature));
    }
}
