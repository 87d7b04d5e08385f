//! A log's directory: `moorlog.toml`, `policy.txt`, `admin.token`, `keys/`, `guard/`, `seen/` and `data/`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml_edit::{DocumentMut, value};

use super::settings::{self, Settings};
use crate::anchor::wallet::Wallet;
use crate::evidence::read_policy;
use crate::log::seen::Seen;
use crate::log::{self, OpenError};
use crate::record::statement::Statement;
use crate::record::{Timestamp, json};
use crate::signer::socket::RemoteSigner;
use crate::signer::{Guard, HsmSettings, KeyDirectory, LocalSigner, Signer, SignerError};
use crate::store::postgres::Postgres;
use crate::store::{Engine, HEAD, Opened, Store, StoreError, Table};
use crate::support::files::{self, Access, FileError, SMALL_FILE_LIMIT};
use crate::support::http::Url;

use crate::tlog::key::{VerifierKey, check_name};
use crate::tlog::policy::{PinnedContract, Policy};
use crate::verdict::{Code, Failure};

pub const KEYS: &str = "keys";
pub const GUARD: &str = "guard";
const SEEN: &str = "seen";
const DATA: &str = "data";
const SHORTEST_TOKEN: usize = 16;

pub struct LogDirectory(PathBuf);

impl LogDirectory {
    /// Creates a new log, and gives its verifier key.
    pub fn init(
        path: &Path,
        origin: &str,
        hsm: Option<&HsmSettings>,
        engine: Engine,
        now: Timestamp,
    ) -> Result<(Self, VerifierKey), Failure> {
        check_name(origin).map_err(|error| Code::USAGE.because(error).within("--origin"))?;
        let chosen = settings::TEMPLATE.replace("engine = \"fjall\"", &format!("engine = {}", json::to_text(&engine)));
        let settings = Settings::parse(&chosen).map_err(|problem| Code::USAGE.because(problem))?;
        engine.check_built()?;
        files::create_empty_directory(path)?;
        let directory = Self(path.to_owned());
        let key = directory.create_log(origin, hsm, &settings, now).inspect_err(|_| {
            // The directory was empty, so a second try can start from nothing again.
            for made in [DATA, KEYS, GUARD] {
                let _ = std::fs::remove_dir_all(path.join(made));
            }
        })?;
        let token = super::auth::new_secret() + "\n";
        files::write_durably(&directory.token_path(), token.as_bytes(), Access::OwnerOnly)?;
        let policy = format!(
            "# All that a verifier of this log trusts: https://c2sp.org/tlog-policy\n\
             # To require witnesses, add `witness NAME VKEY URL` lines and a group, and name it as the quorum.\n\
             log {key}\nquorum none\n"
        );
        files::write_durably(&directory.policy_path(), policy.as_bytes(), Access::Everyone)?;
        // Last, so that a directory with settings is a whole one. Private, since RPC URLs hold API keys.
        files::write_durably(&directory.settings_path(), chosen.as_bytes(), Access::OwnerOnly)?;
        Ok((directory, key))
    }

    fn create_log(
        &self,
        origin: &str,
        hsm: Option<&HsmSettings>,
        settings: &Settings,
        now: Timestamp,
    ) -> Result<VerifierKey, Failure> {
        let store = self.empty_store(settings)?;
        let signer = LocalSigner::create(KeyDirectory::create(&self.inside(KEYS), hsm)?, origin)?;
        let key = signer.log_key().clone();
        log::create(store, signer, &self.inside(GUARD), now)?;
        Ok(key)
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

    pub fn store(&self, settings: &Settings) -> Result<Opened, Failure> {
        let store = &settings.store;
        if store.engine == Engine::Postgres {
            let url = store.database().map_err(|problem| Code::USAGE.because(problem))?;
            let authorities = store.ca_file.as_ref().map(|file| files::read_text(&self.inside(file), SMALL_FILE_LIMIT));
            return Ok(Opened::Shared(Postgres::connect(&url, authorities.transpose()?.as_deref())?));
        }
        if !self.data().is_dir() {
            return Err(OpenError::EmptyStore.into());
        }
        Ok(store.engine.open_embedded(&self.data())?)
    }

    /// A store that holds nothing yet, to write a log into.
    pub fn empty_store(&self, settings: &Settings) -> Result<Arc<dyn Store>, Failure> {
        if settings.store.engine != Engine::Postgres {
            files::create_private_directory(&self.data())?;
            files::create_empty_directory(&self.data())?;
        }
        let opened = self.store(settings)?;
        Code::USAGE.require(
            opened.reader().get(Table::Meta, HEAD)?.is_none(),
            || "the database already holds a log, or part of one; choose an empty database",
        )?;
        Ok(opened.writer()?)
    }

    /// Where a path from the settings points.
    pub fn inside(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.join(path)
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

    /// What the guard holds, found without the keys, and while the log may be running.
    pub fn guarded(&self, settings: &Settings, key: &VerifierKey) -> Result<Statement, SignerError> {
        let Some(socket) = settings.keys.signer_socket.as_ref().map(|socket| self.inside(socket)) else {
            return Guard::read(&self.inside(GUARD), key);
        };
        // A signer that was stopped has removed its socket, and is not waited for.
        files::At::at(socket.metadata(), &socket)?;
        let signer = RemoteSigner::connect(&socket)?;
        if signer.log_key().to_string() != key.to_string() {
            return Err(FileError::new(&socket, "this signer holds another log's key").into());
        }
        signer.last_signed()
    }

    pub fn seen(&self, store: &Opened) -> Seen {
        let database = match store {
            Opened::Own(_) => None,
            Opened::Shared(database) => Some(database.clone()),
        };
        Seen::new(self.inside(SEEN), database)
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
        self.inside(DATA)
    }
}

impl From<OpenError> for Failure {
    fn from(error: OpenError) -> Self {
        Code::UNREADABLE.because(error)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Code::UNREADABLE.because(error)
    }
}
