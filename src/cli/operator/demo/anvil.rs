//! A local chain for the demo.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::support::http::Endpoint;
use crate::verdict::{Code, Failure};

const PROGRAM_VARIABLE: &str = "MOORLOG_ANVIL";
const PATIENCE: Duration = Duration::from_secs(30);

/// Runs until it is dropped.
pub struct Anvil {
    process: Child,
    pub url: String,
}

impl Anvil {
    pub fn start(cache: &Path) -> Result<Self, Failure> {
        let program = find_program();
        let mut command = Command::new(&program);
        // With one slot in an epoch, `finalized` trails `latest` by two blocks.
        command
            .args([
                "--host",
                "127.0.0.1",
                "--port",
                "0",
                "--block-time",
                "1",
                "--slots-in-an-epoch",
                "1",
                "--accounts",
                "1",
                "--cache-path",
            ])
            .arg(cache);
        let process = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(|error| {
            Code::USAGE.because(format!(
                "the demo needs anvil, a local Ethereum node, and cannot start {}: {error}. In a checkout, `make run` installs it. Elsewhere, install Foundry (https://getfoundry.sh) so that `anvil` is on the PATH, or set {PROGRAM_VARIABLE} to the program",
                program.display()
            ))
        })?;
        let mut anvil = Self { process, url: String::new() };
        let (found, address) = mpsc::channel();
        if let Some(output) = anvil.process.stdout.take() {
            // Read to the end, or anvil would block on a full pipe.
            std::thread::spawn(move || {
                for line in BufReader::new(output).lines().map_while(Result::ok) {
                    if let Some(address) = line.strip_prefix("Listening on ") {
                        let _ = found.send(address.to_owned());
                    }
                }
            });
        }
        anvil.url = format!(
            "http://{}",
            address.recv_timeout(PATIENCE).map_err(|_| Code::UNREACHABLE.because("anvil did not start"))?
        );
        Ok(anvil)
    }

    /// Gives an address one ether of play money.
    pub fn fund(&self, address: impl std::fmt::Display) -> Result<(), Failure> {
        let request = format!(
            r#"{{"jsonrpc":"2.0","id":1,"method":"anvil_setBalance","params":["{address}","0xde0b6b3a7640000"]}}"#
        );
        let endpoint = Endpoint::new(self.url.parse().map_err(|error| Code::UNREACHABLE.because(error))?, PATIENCE);
        endpoint.post("", "application/json", request.as_bytes(), 4096)?;
        Ok(())
    }
}

impl Drop for Anvil {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The npm package's own launcher would leave anvil running when stopped, so its platform binary is used.
fn find_program() -> PathBuf {
    let installed = || {
        let packages = std::fs::read_dir("anvil/node_modules/@foundry-rs").ok()?;
        packages.flatten().map(|package| package.path().join("bin/anvil")).find(|program| program.is_file())
    };
    std::env::var_os(PROGRAM_VARIABLE).map(PathBuf::from).or_else(installed).unwrap_or_else(|| "anvil".into())
}
