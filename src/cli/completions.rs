use clap::CommandFactory;
use clap_complete::Shell;

use super::Arguments;
use super::output::Output;

/// Print the script that lets a shell complete these commands
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  moorlog completions bash > ~/.local/share/bash-completion/completions/moorlog
  moorlog completions zsh > ~/.zfunc/_moorlog
  moorlog completions fish > ~/.config/fish/completions/moorlog.fish")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, output: Output) {
        // Into memory, since the generator panics when its reader has gone.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "moorlog", &mut script);
        let script = String::from_utf8_lossy(&script);
        output.success(serde_json::json!({ "script": script }), script.trim_end());
    }
}
