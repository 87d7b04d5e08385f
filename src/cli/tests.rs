//! The examples in `--help`.

use clap::{CommandFactory, Parser};

use super::Arguments;
use crate::tlog::key::KeyType;
use crate::tlog::testing::key;

/// What a shell would pass to the program for this line, given values for the examples' variables.
fn arguments(line: &str) -> Option<Vec<String>> {
    let log = key("example.com/audit", KeyType::Ed25519);
    let value = |word: String| match &*word {
        "$LOG_VKEY" => log.verifier().to_string(),
        "$IDENTITY" => hex::encode(log.verifier().public_bytes()),
        "$ADDRESS" => format!("0x{}", "11".repeat(20)),
        "$TRANSFER" | "$INTENT" | "$TX" => "22".repeat(32),
        _ => word,
    };
    let words = shlex::split(line.strip_prefix("  ")?).unwrap();
    let command = words.split(|word| word == "|" || word == ">").find(|words| words[0] == "moorlog")?;
    Some(command.iter().cloned().map(value).collect())
}

fn check(command: &clap::Command, path: &[&str]) {
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples: Vec<_> = help.split_once("Example").unwrap_or_default().1.lines().filter_map(arguments).collect();
    assert!(
        examples.iter().any(|words| words.get(..path.len()).is_some_and(|start| start == path)),
        "`{}` has no example",
        path.join(" ")
    );
    for words in examples {
        if let Err(error) = Arguments::try_parse_from(&words) {
            panic!("{}: {error}", words.join(" "));
        }
    }
    for subcommand in command.get_subcommands() {
        check(subcommand, &[path, &[subcommand.get_name()]].concat());
    }
}

#[test]
fn every_command_has_an_example_and_each_example_parses() {
    check(&Arguments::command(), &["moorlog"]);
}
