//! The command line. Results go to standard output, and progress to standard error.

mod append;
mod audit;
mod common;
mod completions;
mod custody;
mod event_file;
mod export;
mod features;
mod foreign;
mod fork;
#[cfg(feature = "witness")]
mod hsm;
mod listening;
mod monitor;
mod notarize;
#[cfg(feature = "server")]
mod operator;
mod output;
mod questions;
mod report;
mod signals;
mod snapshot;
#[cfg(all(test, feature = "server"))]
mod tests;
mod verify;
#[cfg(feature = "witness")]
mod witness;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use self::output::Output;
use crate::verdict::{Code, Failure};

const AFTER_HELP: &str = "\
Exit status:
  0  every requested check passed
  1  the evidence is wrong
  2  wrong usage, or input that cannot be read
  3  a fork is proven
  4  a requested check could not be finished

Examples:
  moorlog demo
  moorlog init mylog --origin example.com/audit
  moorlog verify evidence.zip --policy policy.txt";

/// A tamper-evident audit log.
#[derive(Parser)]
#[command(name = "moorlog", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the result as one JSON object, and log lines as JSON too
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "server")]
    #[command(flatten)]
    Operator(operator::Operator),
    Append(append::Append),
    Export(export::Export),
    Verify(verify::Verify),
    Report(report::Report),
    Snapshot(snapshot::Snapshot),
    Audit(audit::Audit),
    Notarize(notarize::Notarize),
    #[cfg(feature = "witness")]
    #[command(subcommand)]
    Witness(witness::Witness),
    Monitor(monitor::Monitor),
    #[command(subcommand)]
    Fork(fork::Fork),
    #[command(subcommand)]
    Custody(custody::Custody),
    #[command(display_order = 200)]
    Completions(completions::Completions),
}

/// Runs the program.
pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => return refuse(&error),
    };
    let quiet = cfg_select! {
        feature = "server" => matches!(arguments.command, Command::Operator(operator::Operator::Demo(_))),
        _ => false,
    };
    let filter = EnvFilter::try_from_env("MOORLOG_LOG")
        .unwrap_or_else(|_| EnvFilter::new(if quiet { "error" } else { "warn,moorlog=info" }));
    let lines = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    if arguments.json {
        lines.json().flatten_event(true).init();
    } else {
        lines.init();
    }
    let output = Output { json: arguments.json };
    run(arguments.command, output).map_or_else(|failure| output.failure(&failure), |()| ExitCode::SUCCESS)
}

fn refuse(error: &clap::Error) -> ExitCode {
    let output = Output { json: std::env::args_os().any(|argument| argument == "--json") };
    match features::missing_command(error) {
        Some(failure) => output.failure(&failure),
        None if output.json && error.use_stderr() => {
            output.failure(&Code::USAGE.because(error.render().to_string().trim()))
        }
        None => error.exit(),
    }
}

fn run(command: Command, output: Output) -> Result<(), Failure> {
    match command {
        #[cfg(feature = "server")]
        Command::Operator(command) => command.run(output),
        Command::Append(command) => command.run(output),
        Command::Export(command) => command.run(output),
        Command::Verify(command) => command.run(output),
        Command::Audit(command) => command.run(output),
        Command::Notarize(command) => command.run(output),
        #[cfg(feature = "witness")]
        Command::Witness(command) => command.run(output),
        Command::Monitor(command) => command.run(output),
        Command::Fork(command) => command.run(output),
        Command::Report(command) => command.run(output),
        Command::Snapshot(command) => command.run(output),
        Command::Custody(command) => command.run(output),
        Command::Completions(command) => {
            command.run(output);
            Ok(())
        }
    }
}
