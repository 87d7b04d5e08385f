//! Whether the log takes writes.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::record::quarantine::Case;

/// How long one step of the sequencer may take. It is longer than the wait for a signer that restarts.
const STALL: Duration = Duration::from_secs(15);
/// What a slow HSM may add to that for each signature.
const PER_EVENT: Duration = Duration::from_millis(60);

#[derive(Default)]
pub(super) struct Health {
    halted: OnceLock<String>,
    paused: Mutex<Option<String>>,
    quarantine: Mutex<Option<Case>>,
    /// When the sequencer began its present step, and how long that may take.
    step: Mutex<Option<(Instant, Duration)>>,
}

impl Health {
    /// Stops all writing until a restart. The first cause is kept.
    pub fn halt(&self, cause: impl std::fmt::Display) {
        if self.halted.set(cause.to_string()).is_ok() {
            tracing::error!("writes are stopped until a restart: {cause}");
        }
    }

    pub fn shut_down(&self) {
        self.halted.get_or_init(|| "it is shutting down".into());
    }

    pub fn halted(&self) -> Option<&String> {
        self.halted.get()
    }

    /// Sets or clears a cause that may pass by itself.
    pub fn pause(&self, cause: Option<String>) {
        let mut paused = self.paused.lock();
        match (&*paused, &cause) {
            (None, Some(cause)) => tracing::error!("writes are paused: {cause}"),
            (Some(_), None) => tracing::info!("writes are taken again"),
            _ => {}
        }
        *paused = cause;
    }

    /// The sequencer begins a step, in which it waits for `pause` and has up to `events` signed.
    pub fn begin_step(&self, pause: Duration, events: usize) {
        let signing = PER_EVENT.saturating_mul(u32::try_from(events).unwrap_or(u32::MAX));
        *self.step.lock() = Some((Instant::now(), STALL.saturating_add(pause).saturating_add(signing)));
    }

    pub fn stalled(&self) -> Option<String> {
        let (_, limit) = self.step.lock().filter(|(since, limit)| since.elapsed() > *limit)?;
        Some(format!("the signer, its HSM or the store has given no answer for over {} seconds", limit.as_secs()))
    }

    pub fn set_quarantine(&self, case: Option<Case>) {
        *self.quarantine.lock() = case;
    }

    pub fn quarantine(&self) -> Option<Case> {
        self.quarantine.lock().clone()
    }

    pub fn trouble(&self) -> Option<String> {
        let quarantine =
            || self.quarantine().map(|case| format!("it is under quarantine, because {}", case.explanation));
        self.halted.get().cloned().or_else(quarantine).or_else(|| self.paused.lock().clone()).or_else(|| self.stalled())
    }
}
