//! The command line. Results go to standard output, and progress to standard error.

mod anchor;
mod append;
mod audit;
mod backup;
mod common;
mod custody;
mod demo;
mod erase;
mod event_file;
mod export;
mod foreign;
mod fork;
mod guard;
mod init;
mod keys;
mod monitor;
mod notarize;
mod output;
mod questions;
mod report;
mod serve;
mod signals;
mod signer;
mod snapshot;
mod token;
mod verify;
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

Start with `moorlog demo`, or `moorlog init mylog --origin example.com/audit`.";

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
    Demo(demo::Demo),
    Init(init::Init),
    Serve(serve::Serve),
    Append(append::Append),
    Export(export::Export),
    Verify(verify::Verify),
    Report(report::Report),
    Snapshot(snapshot::Snapshot),
    Erase(erase::Erase),
    Audit(audit::Audit),
    Backup(backup::Backup),
    Restore(backup::Restore),
    Notarize(notarize::Notarize),
    #[command(subcommand)]
    Witness(witness::Witness),
    #[command(subcommand)]
    Anchor(anchor::Anchor),
    Monitor(monitor::Monitor),
    #[command(subcommand)]
    Fork(fork::Fork),
    #[command(subcommand)]
    Custody(custody::Custody),
    #[command(subcommand)]
    Keys(keys::Keys),
    #[command(subcommand)]
    Token(token::Token),
    Signer(signer::Signer),
    #[command(subcommand)]
    Guard(guard::Guard),
}

pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") => {
            return Output { json: true }.failure(&Code::USAGE.because(error.render().to_string().trim()));
        }
        Err(error) => error.exit(),
    };
    let quiet = matches!(arguments.command, Command::Demo(_));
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

fn run(command: Command, output: Output) -> Result<(), Failure> {
    match command {
        Command::Demo(command) => command.run(),
        Command::Init(command) => command.run(output),
        Command::Backup(command) => command.run(output),
        Command::Restore(command) => command.run(output),
        Command::Serve(command) => command.run(output),
        Command::Append(command) => command.run(output),
        Command::Export(command) => command.run(output),
        Command::Verify(command) => command.run(output),
        Command::Audit(command) => command.run(output),
        Command::Notarize(command) => command.run(output),
        Command::Witness(command) => command.run(output),
        Command::Anchor(command) => command.run(output),
        Command::Monitor(command) => command.run(output),
        Command::Fork(command) => command.run(output),
        Command::Report(command) => command.run(output),
        Command::Snapshot(command) => command.run(output),
        Command::Erase(command) => command.run(output),
        Command::Custody(command) => command.run(output),
        Command::Keys(command) => command.run(output),
        Command::Token(command) => command.run(output),
        Command::Signer(command) => command.run(output),
        Command::Guard(command) => command.run(output),
    }
}
