//! For this repository's own program, tests, benchmarks and fuzzers. **Nothing here is promised**: any release may
//! change or remove it. The same goes for the `#[doc(hidden)]` members of public types.

#[cfg(feature = "server")]
mod example_log;

#[cfg(feature = "server")]
pub use self::example_log::ExampleLog;
pub use crate::cli::main;

/// RFC 6962 and the C2SP formats.
pub mod tlog {
    pub use crate::tlog::*;
}

/// What Moorlog signs.
pub mod record {
    pub use crate::record::*;
}
