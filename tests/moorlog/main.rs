//! Tests through the shipped binary, in one test program so that it links once.

mod support;

mod anchoring;
mod api;
mod audit;
mod backup;
mod bad_input;
mod chain_checks;
mod commands;
mod completeness;
mod contract;
mod custody;
mod demo;
mod durability;
mod foreign;
mod forged_packages;
mod fork_proofs;
mod forks;
mod full;
mod history;
mod keys;
mod layers;
mod manual;
mod mirror;
mod monitor;
mod old_copies;
mod packages;
mod receipts;
mod reports;
mod tokens;
mod usability;
mod vectors;
mod witness_protocol;
mod witnessed_log;
mod zip_names;
