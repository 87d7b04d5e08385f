//! A log's directory: `moorlog.toml`, `policy.txt`, `admin.token`, `keys/`, `guard/` and `data/`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml_edit::{DocumentMut, value};

use super::settings::{self, Settings};
use crate::anchor::wallet::Wallet;
use crate::log::{self, OpenError};
use crate::record::Timestamp;
use crate::signer::socket::RemoteSigner;
use crate::signer::{HsmSettings, KeyDirectory, LocalSigner, Signer, SignerError};
use crate::store::{FjallStore, Store};
use crate::support::files::{self, Access, FileError, SMALL_FILE_LIMIT};
use crate::support::http::Url;

use crate::tlog::key::{VerifierKey, check_name};
use crate::tlog::policy::{PinnedContract, Policy};
use crate::verdict::{Code, Failure};

pub const KEYS: &str = "keys";
pub const GUARD: &str = "guard";
const SHORTEST_TOKEN: usize = 16;

pub struct LogDirectory(PathBuf);

impl LogDirectory {
    /// Creates a new log, and gives its verifier key.
    pub fn init(
        path: &Path,
        origin: &str,
        hsm: Option<&HsmSettings>,
        now: Timestamp,
    ) -> Result<(Self, VerifierKey), Failure> {
        check_name(origin).map_err(|error| Code::USAGE.because(error).within("--origin"))?;
        files::create_empty_directory(path)?;
        let directory = Self(path.to_owned());
        let signer = LocalSigner::create(KeyDirectory::create(&path.join(KEYS), hsm)?, origin)?;
        let key = signer.log_key().clone();
        files::create_private_directory(&directory.data())?;
        log::create(directory.store()?, signer, &path.join(GUARD), now)?;
        let token = super::auth::new_secret() + "\n";
        files::write_durably(&directory.token_path(), token.as_bytes(), Access::OwnerOnly)?;
        let policy = format!(
            "# All that a verifier of this log trusts: https://c2sp.org/tlog-policy\n\
             # To require witnesses, add `witness NAME VKEY URL` lines and a group, and name it as the quorum.\n\
             log {key}\nquorum none\n"
        );
        files::write_durably(&directory.policy_path(), policy.as_bytes(), Access::Everyone)?;
        // Last, so that a directory with settings is a whole one. Private, since RPC URLs hold API keys.
        files::write_durably(&directory.settings_path(), settings::TEMPLATE.as_bytes(), Access::OwnerOnly)?;
        Ok((directory, key))
    }

    pub fn open(path: &Path) -> Result<Self, Failure> {
        let directory = Self(path.to_owned());
        Code::USAGE.require(directory.settings_path().exists(), || {
            format!("{} holds no moorlog.toml; create a log with `moorlog init`", path.display())
        })?;
        Ok(directory)
    }

    pub fn settings(&self) -> Result<Settings, FileError> {
        let path = self.settings_path();
        Settings::parse(&files::read_text(&path, SMALL_FILE_LIMIT)?).map_err(|problem| FileError::new(&path, problem))
    }

    pub fn policy(&self) -> Result<Policy, FileError> {
        read_policy(&self.policy_path())
    }

    pub fn admin_token(&self) -> Result<String, FileError> {
        let token = files::read_secret(&self.token_path())?;
        if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(FileError::new(
                &self.token_path(),
                format!("a token is one word of at least {SHORTEST_TOKEN} ASCII characters"),
            ));
        }
        Ok(token)
    }

    pub fn store(&self) -> Result<Arc<dyn Store>, OpenError> {
        if !self.data().is_dir() {
            return Err(OpenError::EmptyStore);
        }
        Ok(Arc::new(FjallStore::open(&self.data())?))
    }

    pub fn wallet(&self, settings: &settings::Anchor) -> Result<Wallet, Failure> {
        let inside = |path: &Option<PathBuf>| path.as_ref().map(|path| self.0.join(path));
        Wallet::load(inside(&settings.key_file).as_deref(), inside(&settings.password_file).as_deref())
    }

    /// Pins a contract in the policy and turns anchoring on, keeping the rest of both files.
    /// With no `endpoints`, the settings keep theirs.
    pub fn adopt_contract(
        &self,
        contract: &PinnedContract,
        from: Timestamp,
        endpoints: &[Url],
    ) -> Result<(), FileError> {
        let policy = files::read_text(&self.policy_path(), SMALL_FILE_LIMIT)?;
        let policy = format!("{}\n#anchor {contract}\n", policy.trim_end());
        files::write_durably(&self.policy_path(), policy.as_bytes(), Access::Everyone)?;

        let path = self.settings_path();
        let mut text = files::read_text(&path, SMALL_FILE_LIMIT)?;
        let parse = |text: &str| text.parse::<DocumentMut>().map_err(|error| FileError::new(&path, error.message()));
        if !parse(&text)?.contains_key("anchor") {
            text += "\n[anchor]\n";
        }
        let mut document = parse(&text)?;
        let anchor = &mut document["anchor"];
        anchor["chain_id"] = value(i64::try_from(contract.chain_id).map_err(|error| FileError::new(&path, error))?);
        anchor["contract"] = value(format!("0x{}", contract.address));
        anchor["from"] = value(from.to_string());
        if !endpoints.is_empty() {
            anchor["rpc"] = value(endpoints.iter().map(Url::expose).collect::<toml_edit::Array>());
        }
        files::write_durably(&path, document.to_string().as_bytes(), Access::OwnerOnly)
    }

    /// The signer on the settings' socket, or else the keys and guard of this directory.
    pub fn signer(&self, settings: &Settings) -> Result<Arc<dyn Signer>, SignerError> {
        Ok(match &settings.keys.signer_socket {
            Some(socket) => Arc::new(RemoteSigner::connect(&self.0.join(socket))?),
            None => Arc::new(LocalSigner::open(&self.0.join(KEYS), &self.0.join(GUARD))?),
        })
    }

    /// The log's origin, found without its keys or its store, which a running log has locked.
    pub fn origin(&self) -> Result<String, FileError> {
        let policy = self.policy()?;
        match policy.logs().split_first() {
            Some((first, others)) if others.iter().all(|key| key.name() == first.name()) => Ok(first.name().to_owned()),
            _ => Err(FileError::new(&self.policy_path(), "a log's own policy must list keys of exactly one origin")),
        }
    }

    pub fn settings_path(&self) -> PathBuf {
        self.0.join("moorlog.toml")
    }

    pub fn policy_path(&self) -> PathBuf {
        self.0.join("policy.txt")
    }

    pub fn token_path(&self) -> PathBuf {
        self.0.join("admin.token")
    }

    fn data(&self) -> PathBuf {
        self.0.join("data")
    }
}

pub fn read_policy(path: &Path) -> Result<Policy, FileError> {
    Policy::parse(&files::read_text(path, SMALL_FILE_LIMIT)?).map_err(|error| FileError::new(path, error))
}

impl From<OpenError> for Failure {
    fn from(error: OpenError) -> Self {
        Code::UNREADABLE.because(error)
    }
}
