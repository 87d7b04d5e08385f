//! Ed25519 keys that never leave a PKCS#11 token.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error, RvError};
use cryptoki::mechanism::Mechanism;
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::types::AuthPin;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::SignerError;
use crate::support::files;
use crate::tlog::Hex;
use crate::tlog::ed25519::{PublicKey, Signature};

const PIN_VARIABLE: &str = "MOORLOG_HSM_PIN";
/// The curve's object identifier, 1.3.101.112, in DER.
const ED25519_PARAMETERS: [u8; 5] = [0x06, 0x03, 0x2b, 0x65, 0x70];

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HsmSettings {
    /// The vendor's PKCS#11 library.
    pub module: PathBuf,
    /// The token's label.
    pub token: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pin_file: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Hsm(Arc<Mutex<Session>>);

pub struct HsmKey {
    hsm: Hsm,
    handle: ObjectHandle,
    pub public: PublicKey,
}

impl From<Error> for SignerError {
    fn from(error: Error) -> Self {
        Self::Hsm(error.to_string())
    }
}

impl Hsm {
    /// A relative `pin_file` is found in `directory`.
    pub fn open(settings: &HsmSettings, directory: &Path) -> Result<Self, SignerError> {
        let pin = match (std::env::var(PIN_VARIABLE), &settings.pin_file) {
            (Ok(pin), _) => pin,
            (_, Some(file)) => files::read_secret(&directory.join(file))?,
            _ => return Err(SignerError::Hsm(format!("set {PIN_VARIABLE}, or pin_file in hsm.toml"))),
        };
        let library = Pkcs11::new(&settings.module)?;
        // Both are for the whole process, so a second opening finds them done.
        unless(
            RvError::CryptokiAlreadyInitialized,
            library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)),
        )?;
        let mut slots = library.get_slots_with_token()?.into_iter();
        let slot = slots.find(|slot| library.get_token_info(*slot).is_ok_and(|token| token.label() == settings.token));
        let session = library.open_rw_session(
            slot.ok_or_else(|| SignerError::Hsm(format!("it has no token labelled `{}`", settings.token)))?,
        )?;
        unless(RvError::UserAlreadyLoggedIn, session.login(UserType::User, Some(&AuthPin::new(pin.into()))))?;
        Ok(Self(Arc::new(Mutex::new(session))))
    }

    pub fn generate(&self, label: &str) -> Result<HsmKey, SignerError> {
        let named = || [Attribute::Token(true), Attribute::Label(label.into()), Attribute::Id(label.into())];
        let public =
            [&named()[..], &[Attribute::Verify(true), Attribute::EcParams(ED25519_PARAMETERS.into())]].concat();
        let private = [
            &named()[..],
            &[
                Attribute::Sign(true),
                Attribute::Private(true),
                Attribute::Sensitive(true),
                Attribute::Extractable(false),
            ],
        ]
        .concat();
        self.0.lock().generate_key_pair(&Mechanism::EccEdwardsKeyPairGen, &public, &private)?;
        self.key(label)
    }

    pub fn key(&self, label: &str) -> Result<HsmKey, SignerError> {
        let session = self.0.lock();
        let find = |class| {
            let found = session.find_objects(&[Attribute::Class(class), Attribute::Label(label.into())])?;
            found.first().copied().ok_or_else(|| SignerError::NotInHsm(label.to_owned()))
        };
        // Some tokens wrap the point in a DER octet string, so its last 32 bytes are taken.
        let public = match session.get_attributes(find(ObjectClass::PUBLIC_KEY)?, &[AttributeType::EcPoint])?.as_slice()
        {
            [Attribute::EcPoint(point)] => point.last_chunk::<32>().and_then(|bytes| PublicKey::from_bytes(bytes)),
            _ => None,
        };
        let public = public.ok_or_else(|| SignerError::Hsm(format!("`{label}` is not an Ed25519 key")))?;
        Ok(HsmKey { hsm: self.clone(), handle: find(ObjectClass::PRIVATE_KEY)?, public })
    }

    #[cfg(feature = "server")]
    pub fn destroy(&self, label: &str) -> Result<(), SignerError> {
        let session = self.0.lock();
        Ok(session
            .find_objects(&[Attribute::Label(label.into())])?
            .into_iter()
            .try_for_each(|object| session.destroy_object(object))?)
    }
}

impl HsmKey {
    /// The signature is verified, since a bad one in the log could never be taken back.
    pub fn sign(&self, message: &[u8]) -> Result<Signature, SignerError> {
        let mechanism = Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure));
        let signature = self.hsm.0.lock().sign(&mechanism, self.handle, message)?.try_into().ok().map(Hex);
        signature
            .filter(|signature| self.public.verifies(message, signature))
            .ok_or_else(|| SignerError::Hsm("it made an invalid signature".into()))
    }
}

fn unless(harmless: RvError, outcome: Result<(), Error>) -> Result<(), Error> {
    match outcome {
        Err(Error::Pkcs11(code, _)) if code == harmless => Ok(()),
        other => other,
    }
}
