//! Files, text, time and HTTP, with no knowledge of logs.

pub mod clock;
pub mod files;
pub mod http;
pub mod metrics;
#[cfg(feature = "server")]
mod paced;
pub mod page;
pub mod random;
pub mod span;
pub mod stop;
pub mod text;
