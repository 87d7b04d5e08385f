//! The HTTP edges: the log's server with its directory and settings, and the witness's server.

pub mod auth;
mod body;
mod cluster;
pub mod directory;
mod listener;
pub mod metrics;
mod openapi;
mod page;
mod problem;
pub mod recall;
mod role;
mod routes;
pub mod service;
pub mod settings;
pub mod witness;

pub use listener::{HttpServer, bind};
pub use routes::admin::{Erased, NewToken, TokenList};
