//! What the log's server, the witness's and the monitor's share. It knows nothing of logs.

pub mod body;
mod listener;
pub mod problem;
pub mod reply;

pub use listener::{HttpServer, bind};
