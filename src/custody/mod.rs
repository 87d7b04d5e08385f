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
mod queries;
pub mod replay;
mod service;
mod source;
#[cfg(test)]
mod tests;
pub mod transfer;
pub mod values;
pub mod views;

pub use self::machine::{Entry, Rejection};
pub use self::parameters::{LARGEST_COMMAND, Settings};
pub use self::queries::{Cursor, Role};
pub use self::service::{Custody, CustodyError};
