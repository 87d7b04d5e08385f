//! Tests that need system packages or Go. `make test-full` runs them.

mod hsm;
mod pdf;
mod peers;
