//! Posting the log's cuts to its contract, and checking evidence against what the contract holds.

pub mod audit;
mod contract;
pub mod crosscheck;
#[cfg(feature = "server")]
pub mod deploy;
#[cfg(feature = "server")]
mod fees;
#[cfg(feature = "server")]
pub mod poster;
pub mod postings;
pub mod reader;
#[cfg(feature = "server")]
pub mod recall;
mod rpc;
#[cfg(feature = "server")]
mod sending;
#[cfg(feature = "server")]
pub mod wallet;

pub use contract::Anchor;
pub use rpc::{Finality, RPC_VARIABLE, Rpc, endpoints_from_environment};
