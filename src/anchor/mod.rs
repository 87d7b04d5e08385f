//! Posting the log's cuts to its contract, and checking evidence against what the contract holds.

pub mod audit;
mod contract;
pub mod crosscheck;
pub mod deploy;
mod fees;
pub mod poster;
pub mod postings;
pub mod reader;
pub mod recall;
mod rpc;
pub mod wallet;

pub use contract::Anchor;
pub use rpc::{Finality, Rpc};
