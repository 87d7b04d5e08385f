use std::net::SocketAddr;
use std::path::PathBuf;

use crate::cli::listening::{announce, listen_address};
use crate::cli::output::Output;
use crate::cli::signals::stop_on_signal;
use crate::server::directory::LogDirectory;
use crate::server::service::Service;
use crate::serving::bind;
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
