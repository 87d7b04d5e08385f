use std::path::{Path, PathBuf};

use serde_json::json;

use crate::cli::output::Output;
use crate::log::rebuild_guard;
use crate::log::tables::Tables;
use crate::server::directory::{GUARD, KEYS, LogDirectory};
use crate::server::recall::recall;
use crate::signer::{KeyDirectory, LocalSigner, Signer};
use crate::verdict::{Code, Failure};

/// Repair the record that keeps a log from signing two histories
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  moorlog guard rebuild mylog")]
pub enum Guard {
    /// Replace a lost guard, if the witnesses and the contract know of nothing that the store lacks
    #[command(
        after_help = "Examples:\n  moorlog guard rebuild mylog\n  moorlog guard rebuild mylog --signer-dir signer"
    )]
    Rebuild {
        /// The log's directory. The log must be stopped
        dir: PathBuf,
        /// Go on without a quorum's answer. If the store is not the newest copy, this forks the log
        #[arg(long)]
        force: bool,
        /// The directory of `moorlog signer`, if keys/ and guard/ are there. It must be stopped too
        #[arg(long, value_name = "DIR")]
        signer_dir: Option<PathBuf>,
    },
    /// Forget the anchors and witnesses' sizes that stopped the log. What its own key signed is kept
    #[command(after_help = "Example:\n  moorlog guard forget mylog")]
    Forget {
        /// The log's directory. The log must be stopped. If what was seen is true, starting it then forks it
        dir: PathBuf,
    },
}

impl Guard {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        match self {
            Self::Rebuild { dir, force, signer_dir } => {
                rebuild(&dir, signer_dir.as_ref().unwrap_or(&dir), force, output)
            }
            Self::Forget { dir } => forget(&dir, output),
        }
    }
}

fn rebuild(dir: &Path, holder: &Path, force: bool, output: Output) -> Result<(), Failure> {
    let directory = LogDirectory::open(dir)?;
    let signer = LocalSigner::unguarded(KeyDirectory::open(&holder.join(KEYS))?)?;
    let settings = directory.settings()?;
    let store = directory.store(&settings)?;
    let tables = Tables::open(store.reader(), signer.log_key())?;
    let confirmed = recall(&tables, &signer, &directory.seen(&store), &directory.policy()?, &settings, None)?;
    Code::USAGE.require(
        confirmed || force,
        || "too few witnesses confirmed this store. If you are sure that no newer copy ever ran, add --force",
    )?;
    let head = rebuild_guard(&tables, signer, &holder.join(GUARD))?;
    output.success(
        json!({ "seq": head.seq, "size": head.size, "confirmedByWitnesses": confirmed }),
        format!("The guard now stands at checkpoint {}, with {} entries.", head.seq, head.size),
    );
    Ok(())
}

fn forget(dir: &Path, output: Output) -> Result<(), Failure> {
    let directory = LogDirectory::open(dir)?;
    let forgotten = directory.seen(&directory.store(&directory.settings()?)?).forget_hearsay()?;
    output.success(json!({ "forgotten": forgotten }), format!("Records forgotten: {forgotten}."));
    Ok(())
}
