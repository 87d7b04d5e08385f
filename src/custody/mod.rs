//! Authorising transfers by policy: an application of the log.

use std::sync::Arc;

use crate::log::Log;
use crate::support::clock::Clock;

/// The `[custody]` section of the settings. Without it, custody is off.
#[derive(Debug, PartialEq, serde::Deserialize)]
pub struct Settings {}

pub struct Custody {}

impl Custody {
    pub fn start(_log: Arc<Log>, _settings: Settings, _clock: Arc<dyn Clock>) -> Result<Self, crate::verdict::Failure> {
        Ok(Self {})
    }

    /// Ends any thread of its own. Called before the log closes.
    pub fn stop(&self) {}
}
