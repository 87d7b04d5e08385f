//! The wall clock, injected wherever a time is signed or acted on.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

/// Names a file holding a number of seconds to add to the clock, for drills and tests.
const OFFSET_FILE_VARIABLE: &str = "MOORLOG_CLOCK_OFFSET_FILE";

pub trait Clock: Send + Sync {
    /// Milliseconds since the Unix epoch.
    fn now_millis(&self) -> i64;

    #[cfg(feature = "witness")]
    fn now_seconds(&self) -> u64 {
        u64::try_from(self.now_millis() / 1000).unwrap_or(0)
    }
}

pub struct SystemClock;

impl Clock for SystemClock {
    fn now_millis(&self) -> i64 {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        i64::try_from(elapsed.as_millis()).unwrap_or(i64::MAX)
    }
}

struct OffsetClock(PathBuf);

impl Clock for OffsetClock {
    fn now_millis(&self) -> i64 {
        let text = std::fs::read_to_string(&self.0).unwrap_or_default();
        let seconds: i64 = text.trim().parse().unwrap_or(0);
        SystemClock.now_millis().saturating_add(seconds.saturating_mul(1000))
    }
}

pub fn from_environment() -> Arc<dyn Clock> {
    match std::env::var_os(OFFSET_FILE_VARIABLE) {
        Some(path) => {
            tracing::warn!("{OFFSET_FILE_VARIABLE} is set: this process does not use the true time");
            Arc::new(OffsetClock(path.into()))
        }
        None => Arc::new(SystemClock),
    }
}
