//! Authorising transfers by policy: an application of the log.
//!
//! [`machine::Machine`] is a pure function of one account's stream. [`Custody`] runs it on the live log, and
//! [`replay`] runs it on evidence. "Rule N" is a numbered rule of docs/custody.md.

mod account;
pub mod command;
mod machine;
pub mod outcome;
mod parameters;
pub mod policy;
#[cfg(feature = "server")]
mod queries;
pub mod replay;
#[cfg(feature = "server")]
mod service;
mod source;
#[cfg(all(test, feature = "server"))]
mod tests;
pub mod transfer;
pub mod values;
#[cfg(feature = "server")]
mod viewing;
pub mod views;

pub use self::machine::Entry;
#[cfg(feature = "server")]
pub use self::machine::Rejection;
#[cfg(feature = "server")]
pub use self::parameters::{LARGEST_COMMAND, Settings};
#[cfg(feature = "server")]
pub use self::queries::Cursor;
#[cfg(feature = "server")]
pub use self::service::{Custody, CustodyError};
pub use self::views::Role;
