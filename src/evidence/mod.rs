//! Verifying evidence offline, and against the chain.
//!
//! ```no_run
//! use moorlog::evidence::Verifier;
//! use moorlog::tlog::policy::Policy;
//!
//! let policy = Policy::parse(&std::fs::read_to_string("policy.txt")?)?;
//! let verified = Verifier::new(policy).verify_path("evidence".as_ref())?;
//! for open in &verified.findings.not_checked {
//!     println!("not checked: {}", open.detail);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod application;
mod checks;
mod complete;
pub(crate) mod export;
pub(crate) mod foreign;
mod package;
pub(crate) mod report;
pub(crate) mod side;
mod single;
mod stream;
mod verified;
mod verifier;

pub use application::Section;
pub use verified::{Cosigner, EventMark, StreamSummary, Verified, Witnessed};
pub use verifier::Verifier;

pub use crate::anchor::reader::{ChainOptions, LocatedAnchor};
pub use crate::anchor::{Anchor, Finality};
pub use crate::log::remote::Location;
