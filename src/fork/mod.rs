//! Catching a log that shows two histories, and finding out where they part.
//!
//! The proofs themselves are in `record::equivocation`, since the log and the witness check them too.

pub mod investigate;
pub mod monitor;
mod report;

pub use report::report_everywhere;
