//! A directory of private keys. Each file holds a note signer key, or `pkcs11:<label>:<vkey>` for a
//! key in the HSM that `hsm.toml` names.

use std::path::{Path, PathBuf};

use super::SignerError;
use super::hsm::{Hsm, HsmKey, HsmSettings};
#[cfg(feature = "server")]
use crate::support::files::At;
use crate::support::files::{self, Access, FileError, SMALL_FILE_LIMIT};
use crate::support::random;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::{KeyType, SignerKey, VerifierKey};
use crate::tlog::note::SignatureLine;

const HSM_FILE: &str = "hsm.toml";
const POINTER_PREFIX: &str = "pkcs11:";

pub struct KeyDirectory {
    path: PathBuf,
    hsm: Option<Hsm>,
}

/// A private key with its name, wherever it is kept.
pub enum NoteKey {
    Memory(SignerKey),
    Hsm { key: Box<HsmKey>, label: String, verifier: VerifierKey },
}

impl KeyDirectory {
    /// With `hsm`, every key is made inside it. It is opened before anything is written.
    pub fn create(path: &Path, hsm: Option<&HsmSettings>) -> Result<Self, SignerError> {
        let opened = hsm.map(|settings| Hsm::open(settings, path)).transpose()?;
        files::create_private_directory(path)?;
        if let Some(settings) = hsm {
            let text = toml::to_string(settings).map_err(|error| FileError::new(&settings.module, error))?;
            files::write_durably(&path.join(HSM_FILE), text.as_bytes(), Access::OwnerOnly)?;
        }
        Ok(Self { path: path.to_owned(), hsm: opened })
    }

    pub fn open(path: &Path) -> Result<Self, SignerError> {
        let file = path.join(HSM_FILE);
        let settings = files::optional(files::read_text(&file, SMALL_FILE_LIMIT))?.map(|text| toml::from_str(&text));
        let settings: Option<HsmSettings> =
            settings.transpose().map_err(|error| FileError::new(&file, error.message()))?;
        Ok(Self { path: path.to_owned(), hsm: settings.map(|settings| Hsm::open(&settings, path)).transpose()? })
    }

    /// Makes a key, which [`Self::store`] must then keep.
    pub fn generate(&self, name: &str, key_type: KeyType) -> Result<NoteKey, SignerError> {
        let unfit = |error| SignerError::File(FileError::new(Path::new(name), error));
        let Some(hsm) = &self.hsm else {
            return Ok(NoteKey::Memory(SignerKey::from_seed(name, key_type, random::bytes()).map_err(unfit)?));
        };
        let label = format!("moorlog-{}", hex::encode(random::bytes::<8>()));
        let key = Box::new(hsm.generate(&label)?);
        Ok(NoteKey::Hsm {
            verifier: VerifierKey::new(name, key_type, &key.public.to_bytes()).map_err(unfit)?,
            key,
            label,
        })
    }

    pub fn store(&self, file: &str, keys: &[&NoteKey]) -> Result<(), FileError> {
        let line = |key: &&NoteKey| match key {
            NoteKey::Memory(key) => key.expose() + "\n",
            NoteKey::Hsm { label, verifier, .. } => format!("{POINTER_PREFIX}{label}:{verifier}\n"),
        };
        files::write_durably(
            &self.path.join(file),
            keys.iter().map(line).collect::<String>().as_bytes(),
            Access::OwnerOnly,
        )
    }

    /// The keys of one file, which holds at least one.
    pub fn load(&self, file: &str) -> Result<Vec<NoteKey>, SignerError> {
        let path = self.path.join(file);
        let invalid = |problem: String| SignerError::File(FileError::new(&path, problem));
        let parse = |line: &str| match (
            line.strip_prefix(POINTER_PREFIX).and_then(|pointer| pointer.split_once(':')),
            &self.hsm,
        ) {
            (None, _) => SignerKey::parse(line).map(NoteKey::Memory).map_err(|error| invalid(error.to_string())),
            (Some(_), None) => Err(invalid(format!("the key is in an HSM, and {HSM_FILE} is missing"))),
            (Some((label, vkey)), Some(hsm)) => {
                let key = Box::new(hsm.key(label)?);
                let verifier =
                    vkey.parse::<VerifierKey>().ok().filter(|verifier| verifier.ed25519() == Some(&key.public));
                Ok(NoteKey::Hsm {
                    verifier: verifier.ok_or_else(|| invalid("the HSM holds another key under this label".into()))?,
                    key,
                    label: label.to_owned(),
                })
            }
        };
        let keys: Vec<_> = files::read_secret(&path)?.split_whitespace().map(parse).collect::<Result<_, _>>()?;
        if keys.is_empty() { Err(invalid("holds no key".into())) } else { Ok(keys) }
    }

    #[cfg(feature = "server")]
    pub fn files(&self) -> Result<Vec<String>, FileError> {
        let names = std::fs::read_dir(&self.path)
            .at(&self.path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        names.collect::<std::io::Result<_>>().at(&self.path)
    }

    #[cfg(feature = "server")]
    pub fn destroy(&self, file: &str) -> Result<(), SignerError> {
        let path = self.path.join(file);
        let text = files::read_text(&path, SMALL_FILE_LIMIT)?;
        if let (Some((label, _)), Some(hsm)) =
            (text.strip_prefix(POINTER_PREFIX).and_then(|pointer| pointer.split_once(':')), &self.hsm)
        {
            hsm.destroy(label)?;
        }
        std::fs::remove_file(&path).at(&path)?;
        Ok(files::sync_directory(&self.path)?)
    }
}

impl NoteKey {
    pub fn verifier(&self) -> &VerifierKey {
        match self {
            Self::Memory(key) => key.verifier(),
            Self::Hsm { verifier, .. } => verifier,
        }
    }

    /// A plain Ed25519 signature.
    #[cfg(feature = "server")]
    pub fn sign(&self, message: &[u8]) -> Result<crate::tlog::ed25519::Signature, SignerError> {
        match self {
            Self::Memory(key) => {
                Ok(key.ed25519().ok_or(SignerError::Refused("this is not an Ed25519 key"))?.sign(message))
            }
            Self::Hsm { key, .. } => key.sign(message),
        }
    }

    /// Gives `None` if the origin is too long for this type of key.
    pub fn sign_note(&self, checkpoint: &Checkpoint, time: u64) -> Result<Option<SignatureLine>, SignerError> {
        match self {
            Self::Memory(key) => Ok(key.sign(checkpoint, time)),
            Self::Hsm { key, verifier, .. } => {
                verifier.line_signed_by(checkpoint, time, |message| Ok(key.sign(message)?.0.into())).transpose()
            }
        }
    }
}
