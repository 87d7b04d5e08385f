//! A real log for the examples in the documentation.

use std::error::Error;

use tempfile::TempDir;

use crate::record::Timestamp;
use crate::server::directory::LogDirectory;
use crate::server::service::Service;
use crate::serving::bind;
use crate::store::Engine;
use crate::support::clock;

/// Serves on a free port until it is dropped.
pub struct ExampleLog {
    /// Where it listens.
    pub url: String,
    /// Its admin token.
    pub token: String,
    _service: Service,
    _scratch: TempDir,
}

impl ExampleLog {
    /// Also moves this process into a temporary directory that holds the log's `policy.txt`.
    pub fn start() -> Result<Self, Box<dyn Error>> {
        let (scratch, clock) = (tempfile::tempdir()?, clock::from_environment());
        let now = Timestamp::from_millis(clock.now_millis());
        let (directory, _) = LogDirectory::init(scratch.path(), "example.com/audit", None, Engine::Fjall, now)?;
        let service = Service::start(&directory, bind(([127, 0, 0, 1], 0).into())?, clock, false)?;
        std::env::set_current_dir(scratch.path())?;
        let (url, token) = (format!("http://{}", service.address), directory.admin_token()?);
        Ok(Self { url, token, _service: service, _scratch: scratch })
    }
}
