use std::net::SocketAddr;
use std::path::PathBuf;

use serde_json::json;

use super::output::Output;
use super::signals::stop_on_signal;
use crate::server::bind;
use crate::server::directory::LogDirectory;
use crate::server::service::Service;
use crate::support::clock;
use crate::verdict::Failure;

/// Run a log, asking the witnesses that have a URL in its policy.txt
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moorlog serve mylog --listen 127.0.0.1:8440")]
pub struct Serve {
    /// The directory that `moorlog init` made
    dir: PathBuf,
    /// Listen here instead of where moorlog.toml says. Port 0 takes any free port
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    listen: Option<SocketAddr>,
    /// Confirm that the clock is right, though the last checkpoint was long ago
    #[arg(long)]
    accept_clock: bool,
    /// Serve reads and sign nothing. Needs no key and no guard, so it also opens an old backup
    #[arg(long, conflicts_with = "accept_clock")]
    read_only: bool,
}

impl Serve {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let stop = stop_on_signal()?;
        let directory = LogDirectory::open(&self.dir)?;
        let listener = bind(self.listen.unwrap_or(directory.settings()?.server.listen))?;
        let service = if self.read_only {
            Service::read_only(&directory, listener, clock::from_environment())?
        } else {
            Service::start(&directory, listener, clock::from_environment(), self.accept_clock)?
        };
        announce(output, &service.origin, service.address);
        stop.wait();
        tracing::info!("finishing the writes under way");
        drop(service);
        Ok(())
    }
}

pub fn announce(output: Output, name: &str, address: SocketAddr) {
    let url = format!("http://{address}");
    output.success(json!({ "url": url }), format!("{name} is listening on {url}"));
}

pub fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    text.replacen("localhost:", "127.0.0.1:", 1)
        .parse()
        .map_err(|_| "expected an address and a port, such as 127.0.0.1:8440")
}
