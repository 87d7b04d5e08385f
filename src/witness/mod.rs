//! Both sides of the C2SP witness protocol: a witness, and the log's way of asking witnesses.

pub mod client;
#[cfg(feature = "server")]
mod collector;
#[cfg(feature = "witness")]
mod cosigner;
#[cfg(feature = "witness")]
mod directory;
#[cfg(feature = "witness")]
pub mod puller;
#[cfg(feature = "server")]
pub mod recall;
#[cfg(feature = "witness")]
pub mod routes;

#[cfg(feature = "server")]
pub use collector::{Collector, CollectorOptions};
#[cfg(feature = "witness")]
pub use cosigner::{Refusal, Witness};
#[cfg(feature = "witness")]
pub use directory::WitnessDirectory;
