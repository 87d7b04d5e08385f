//! Runs the demo's steps as the real commands that they are, and shows them.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::anchor::RPC_VARIABLE;
use crate::anchor::wallet::KEY_VARIABLE;
use crate::cli::common::TOKEN_VARIABLE;
use crate::cli::output::say;
use crate::support::files::At;
use crate::support::stop::Stop;
use crate::verdict::{Code, Failure};

pub struct Shell {
    pub program: PathBuf,
    pub directory: PathBuf,
    pub stop: Stop,
    pub token: String,
}

impl Shell {
    /// Shows and runs `moorlog <arguments>`, which must end with the status `expected`.
    pub fn show(&self, arguments: &str, expected: i32) -> Result<(), Failure> {
        say(format!("$ moorlog {arguments}"));
        self.run(arguments, expected, Stdio::inherit())
    }

    pub fn quietly(&self, arguments: &str) -> Result<(), Failure> {
        self.run(arguments, 0, Stdio::null())
    }

    fn run(&self, arguments: &str, expected: i32, output: Stdio) -> Result<(), Failure> {
        let mut command = Command::new(&self.program);
        command.args(arguments.split(' ')).current_dir(&self.directory).stdin(Stdio::null()).stdout(output);
        let mut child = command
            .env(TOKEN_VARIABLE, &self.token)
            .env_remove(KEY_VARIABLE)
            .env_remove(RPC_VARIABLE)
            .spawn()
            .at(&self.program)?;
        let status = loop {
            if let Some(status) = child.try_wait().at(&self.program)? {
                break status;
            }
            if self.stop.sleep(Duration::from_millis(10)) {
                let _ = child.kill();
            }
        };
        Code::UNREADABLE.require(status.code() == Some(expected), || {
            format!("`moorlog {arguments}` should have ended with status {expected}, and gave {status}")
        })
    }
}

/// A path as a shell reads it.
pub fn quoted(path: &Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
