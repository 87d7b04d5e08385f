//! Saying which Cargo feature a build lacks.

use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue};

use super::Arguments;
use crate::verdict::{Code, Failure};

const SERVER_COMMANDS: [&str; 11] =
    ["demo", "init", "serve", "erase", "backup", "restore", "anchor", "keys", "token", "signer", "guard"];

pub fn lacking(feature: &str, what: &str) -> Failure {
    Code::USAGE.because(format!(
        "`{what}` needs the Cargo feature `{feature}`, which this build lacks; install it again with `--features {feature}`"
    ))
}

/// The failure for a command that clap does not know, but another build has.
pub fn missing_command(error: &clap::Error) -> Option<Failure> {
    let Some(ContextValue::String(name)) = error.get(ContextKind::InvalidSubcommand) else { return None };
    let feature = if name == "witness" { "witness" } else { SERVER_COMMANDS.contains(&&**name).then_some("server")? };
    // In `moorlog fork init`, the unknown word is not the command.
    let command = std::env::args_os().skip(1).find(|word| word != "--json" && word != "help")?;
    (command == **name && Arguments::command().find_subcommand(name).is_none())
        .then(|| lacking(feature, &format!("moorlog {name}")))
}

#[cfg(all(test, feature = "server"))]
mod tests {
    use clap::Subcommand;

    #[test]
    fn the_list_names_every_command_of_the_server_feature() {
        let operator = crate::cli::operator::Operator::augment_subcommands(clap::Command::new("moorlog"));
        assert_eq!(operator.get_subcommands().map(clap::Command::get_name).collect::<Vec<_>>(), super::SERVER_COMMANDS);
    }
}
