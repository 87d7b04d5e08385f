//! Moorlog is a tamper-evident audit log. Applications write events with [`client::Client`], and
//! anyone who holds the log's [`tlog::policy::Policy`] checks them with [`evidence::Verifier`].

// Each module imports only from those above it.
mod support;

pub mod tlog;

pub mod verdict;

pub mod record;

mod store;

mod signer;

mod log;

mod witness;

mod fork;

mod anchor;

pub mod evidence;

mod custody;

mod server;

pub mod client;

#[doc(hidden)]
pub mod cli;
