//! Moorlog is a tamper-evident audit log. Applications write events with a [`Client`], and anyone who holds the log's
//! [`Policy`] checks them with a [`Verifier`].
//!
//! What these pages show keeps working in later releases. It needs no Cargo feature, so an application can depend on
//! this crate with `default-features = false`.

// Each module imports only from those above it.
mod support;

mod tlog;

mod verdict;

mod record;

mod remote;

#[cfg(feature = "witness")]
mod serving;

#[cfg(feature = "server")]
mod store;

#[cfg(feature = "witness")]
mod signer;

#[cfg(feature = "server")]
mod log;

mod witness;

mod fork;

mod anchor;

mod evidence;

mod custody;

#[cfg(feature = "server")]
mod server;

mod client;

mod cli;

#[doc(hidden)]
pub mod internals;

pub use anchor::reader::{ChainOptions, LocatedAnchor};
pub use anchor::{Anchor, Finality};
pub use client::{BatchReceipt, Client, Receipt};
pub use evidence::export::{ExportOptions, Exported};
pub use evidence::{Chooser, Cosigner, EventMark, Section, StreamSummary, Verified, Verifier, Witnessed};
pub use record::cut::Cut;
pub use record::event::{Content, Event, Header};
pub use record::json::{Canonical, JsonError};
pub use record::snapshot::{Absence, Snapshot};
pub use record::submission::{NewEvent, Submission};
pub use record::{Period, StreamName, StreamNameError, TimeError, Timestamp};
pub use remote::Location;
pub use support::http::{Url, UrlError};
pub use tlog::merkle::TreeHead;
pub use tlog::policy::Policy;
pub use tlog::{FormatError, Hash, Hex};
pub use verdict::{Code, Failure, Finding, Findings, Outcome};
