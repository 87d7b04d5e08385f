//! Verifying evidence offline, and against the chain.

mod alone;
pub(crate) mod application;
mod checks;
mod complete;
pub(crate) mod export;
pub(crate) mod foreign;
mod package;
mod policy_file;
pub(crate) mod report;
pub(crate) mod side;
mod single;
mod stream;
mod verified;
mod verifier;

pub use application::Section;
pub use policy_file::read_policy;
pub use verified::{Chooser, Cosigner, EventMark, StreamSummary, Verified, Witnessed};
pub use verifier::Verifier;
