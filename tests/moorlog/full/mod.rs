//! Tests that need system packages or Go. `make test-full` runs them.

mod cluster_faults;
mod cluster_start;
mod disk;
mod hsm;
mod openapi;
mod overload;
mod pdf;
mod peers;
mod postgres;
mod s3;
