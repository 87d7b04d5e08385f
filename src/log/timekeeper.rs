//! The log's own time, which never goes back, and so must not leap ahead by mistake.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{OpenError, Options};
use crate::record::Timestamp;
use crate::support::clock::Clock;

pub(super) struct Timekeeper {
    clock: Arc<dyn Clock>,
    max_jump: Duration,
    last: Timestamp,
    read_at: Instant,
}

impl Timekeeper {
    pub fn start(options: &Options, last: Timestamp) -> Result<Self, OpenError> {
        let now = Timestamp::from_millis(options.clock.now_millis());
        if options.max_downtime.is_some_and(|limit| between(last, now) > limit) {
            return Err(OpenError::ClockAhead { now, last });
        }
        Ok(Self {
            clock: options.clock.clone(),
            max_jump: options.max_clock_jump,
            last: last.max(now),
            read_at: Instant::now(),
        })
    }

    /// The time to record, or why there is none.
    pub fn now(&mut self) -> Result<Timestamp, String> {
        let now = Timestamp::from_millis(self.clock.now_millis());
        if between(self.last, now) > self.read_at.elapsed().saturating_add(self.max_jump) {
            return Err(format!(
                "the clock leapt from {} to {now}; put it right, or restart the log to accept it",
                self.last
            ));
        }
        (self.last, self.read_at) = (self.last.max(now), Instant::now());
        Ok(self.last)
    }

    /// How long until these Unix seconds, as of the last reading.
    pub fn until(&self, seconds: u64) -> Duration {
        between(self.last, Timestamp::from_seconds(seconds))
    }
}

fn between(earlier: Timestamp, later: Timestamp) -> Duration {
    Duration::from_millis(u64::try_from(later.millis() - earlier.millis()).unwrap_or(0))
}
