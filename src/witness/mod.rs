//! Both sides of the C2SP witness protocol: a witness, and the log's way of asking witnesses.

pub mod client;
mod collector;
mod cosigner;
mod directory;
pub mod puller;
pub mod recall;

pub use collector::{Collector, CollectorOptions};
pub use cosigner::{Refusal, Witness};
pub use directory::WitnessDirectory;
