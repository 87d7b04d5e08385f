//! The log's server, with its directory and settings.

pub mod auth;
mod body;
mod cluster;
pub mod directory;
mod openapi;
mod page;
mod problem;
pub mod recall;
mod role;
mod routes;
pub mod service;
pub mod settings;

pub use routes::admin::{Erased, NewToken, TokenList};
