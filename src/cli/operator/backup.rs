use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ArgGroup;
use serde_json::json;

use crate::cli::common::{Quiet, Token};
use crate::cli::output::Output;
use crate::log::backup;
use crate::log::seen::Sighting;
use crate::log::tables::Tables;
use crate::record::statement::Statement;
use crate::remote::refusal;
use crate::server::directory::LogDirectory;
use crate::server::settings::Settings;
use crate::signer::SignerError;
use crate::store::Engine;
use crate::support::files::{self, At};
use crate::support::http::{Endpoint, Url};
use crate::tlog::key::VerifierKey;
use crate::verdict::{Code, Failure};

const LONGEST_DOWNLOAD: Duration = Duration::from_hours(24);

/// Write a log's store to one file, from its directory or while it serves. Keys are not included
#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true)), after_help = "Examples:\n  moorlog backup mylog --out audit.backup\n  moorlog backup --log http://127.0.0.1:8440 --out audit.backup")]
pub struct Backup {
    /// The log's directory. Unless its store is PostgreSQL, the log must be stopped
    #[arg(group = "source")]
    dir: Option<PathBuf>,
    /// The URL of the running log, for which an admin token is needed
    #[arg(long, group = "source", value_name = "URL", value_parser = Quiet::<Url>::new())]
    log: Option<Url>,
    #[command(flatten)]
    token: Token,
    /// A new file
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

/// Fill an empty store from a backup, rebuilding every tile and index
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mv mylog/data mylog/data.old\n  moorlog restore mylog audit.backup")]
pub struct Restore {
    /// The log's directory, whose settings say which store to fill
    dir: PathBuf,
    /// What `moorlog backup` wrote
    file: PathBuf,
    /// On PostgreSQL, go on though this directory's guard cannot vouch for the backup. If it is not the newest, the log forks
    #[arg(long)]
    force: bool,
}

impl Backup {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let out = &self.out;
        Code::USAGE.require(!out.exists(), || format!("{} exists already", out.display()))?;
        let mut file = tempfile::NamedTempFile::new_in(files::parent(out)).at(out)?;
        if let Some(url) = self.log {
            let server = Endpoint::new(url, LONGEST_DOWNLOAD).with_token(self.token.read()?);
            let mut body = server.download("v1/backup")?.map_err(|reply| refusal(&server, &reply))?;
            std::io::copy(&mut body, &mut file).at(out)?;
        } else {
            let directory = LogDirectory::open(&self.dir.unwrap_or_default())?;
            let settings = directory.settings()?;
            let (tables, key) = Tables::open_any(directory.store(&settings)?.reader())?;
            match directory.guarded(&settings, &key) {
                Ok(signed) if !tables.has_statement(&signed)? => {
                    let behind = SignerError::Behind { store: tables.head()?.into(), signed: signed.into() };
                    return Err(Code::UNREADABLE.because(format!(
                        "no backup was made, because {behind}. To save what is left, use `serve --read-only` and `backup --log`"
                    )));
                }
                Ok(_) => {}
                Err(error) => tracing::warn!("nothing shows that this store is complete: {error}"),
            }
            backup::write(&tables, BufWriter::new(&mut file)).map_err(|error| Code::UNREADABLE.because(error))?;
        }
        file.as_file().sync_all().at(out)?;
        let (_, head) =
            check(file.path()).map_err(|failure| failure.within("no backup was made; see the log's own errors"))?;
        file.persist_noclobber(out).map_err(|failure| failure.error).at(out)?;
        files::sync_directory(files::parent(out))?;
        report(output, "Backed up", &head);
        Ok(())
    }
}

impl Restore {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let directory = LogDirectory::open(&self.dir)?;
        let (policy, (key, head)) =
            (directory.policy()?, check(&self.file).map_err(|failure| failure.within(self.file.display()))?);
        Code::USAGE.require(policy.lists_log(&key), || format!("the backup is of another log, with the key {key}"))?;
        let settings = directory.settings()?;
        let signed = self.guard_to_share(&directory, &settings, &key, &head)?;
        let store = directory.empty_store(&settings)?;
        if let Some(signed) = signed {
            if signed != head {
                tracing::warn!("this backup is behind the guard, so it can be served only with --read-only");
            }
            directory.seen(&directory.store(&settings)?).keep(&Sighting::Guard(signed))?;
        }
        let head = backup::restore(open(&self.file)?, store, &policy).map_err(|error| {
            Code::UNREADABLE.because(format!("{}: {error}. Empty the store before you try again", self.file.display()))
        })?;
        report(output, "Restored", &head);
        Ok(())
    }

    /// On PostgreSQL, a server with an old guard would sign from any backup, so the database must learn of a recent one.
    fn guard_to_share(
        &self,
        directory: &LogDirectory,
        settings: &Settings,
        key: &VerifierKey,
        head: &Statement,
    ) -> Result<Option<Statement>, Failure> {
        if settings.store.engine != Engine::Postgres {
            return Ok(None);
        }
        let problem = match directory.guarded(settings, key) {
            Ok(signed) if signed.seq >= head.seq => return Ok(Some(signed)),
            _ if self.force => return Ok(None),
            Ok(signed) => format!("it stands at checkpoint {}, before the backup's {}", signed.seq, head.seq),
            Err(error) => error.to_string(),
        };
        Err(Code::USAGE.because(format!(
            "this directory's guard cannot show that the backup is the newest ({problem}). Restore on the server that sequenced last, or add --force if you are sure that the log signed nothing later"
        )))
    }
}

fn open(path: &Path) -> Result<BufReader<File>, Failure> {
    Ok(BufReader::new(File::open(path).at(path)?))
}

fn check(path: &Path) -> Result<(VerifierKey, Statement), Failure> {
    backup::check(open(path)?).map_err(|error| Code::UNREADABLE.because(error))
}

fn report(output: Output, done: &str, head: &Statement) {
    output.success(
        json!({ "origin": head.log, "seq": head.seq, "size": head.size, "root": head.root }),
        format!("{done} {} up to checkpoint {} of {}, with {} entries.", head.log, head.seq, head.issued_at, head.size),
    );
}
