//! Tests that need system packages or Go. `make test-full` runs them.

mod peers;
