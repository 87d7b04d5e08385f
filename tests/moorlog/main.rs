//! Tests through the shipped binary, in one test program so that it links once.

mod support;

mod anchoring;
mod api;
mod audit;
mod bad_input;
mod chain_checks;
mod commands;
mod contract;
mod custody;
mod demo;
mod durability;
mod foreign;
mod forged_packages;
mod fork_proofs;
mod forks;
mod full;
mod manual;
mod monitor;
mod packages;
mod receipts;
mod vectors;
mod witness_protocol;
mod witnessed_log;
