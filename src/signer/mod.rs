//! The log's private keys, and the guard that keeps them from signing two histories.

#[cfg(feature = "server")]
mod guard;
mod hsm;
#[cfg(feature = "server")]
mod interface;
mod key_directory;
#[cfg(feature = "server")]
mod local;
#[cfg(feature = "server")]
pub mod socket;

#[cfg(feature = "server")]
pub use self::guard::Guard;
pub use self::hsm::HsmSettings;
#[cfg(feature = "server")]
pub use self::interface::{NewEventKey, Signer};
pub use self::key_directory::{KeyDirectory, NoteKey};
#[cfg(feature = "server")]
pub use self::local::LocalSigner;
use crate::record::statement::Statement;
use crate::support::files::FileError;
use crate::verdict::{Code, Failure};

#[derive(Debug, thiserror::Error)]
pub enum SignerError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "the guard cannot be used ({0}), so nothing shows that this store holds all that the log has signed. If you are sure that it is the newest copy, run `moorlog guard rebuild` on this directory"
    )]
    NoGuard(FileError),
    #[error("the store is behind the guard: it ends at checkpoint {} with {} entries, but this log has signed checkpoint {} with {}. Signing now would fork the log. Restore the newest copy of the data; if that is lost, start a new log under a new origin", .store.seq, .store.size, .signed.seq, .signed.size)]
    Behind { store: Box<Statement>, signed: Box<Statement> },
    #[error("refusing to sign checkpoint {seq}, which is not the successor of the last one signed: {cause}")]
    NotSuccessor { seq: u64, cause: Failure },
    #[error("refusing to sign: {0}")]
    Refused(&'static str),
    #[error("the HSM: {0}")]
    Hsm(String),
    #[error("the HSM: it has no key labelled `{0}`")]
    NotInHsm(String),
    #[error("this signer speaks protocol version {ours}, and the log version {theirs}; run the same release for both")]
    OtherProtocol { ours: u32, theirs: u32 },
    #[error("the signer at {path}: {problem}")]
    Remote { path: String, problem: String },
}

impl From<SignerError> for Failure {
    fn from(error: SignerError) -> Self {
        Code::UNREADABLE.because(error)
    }
}
