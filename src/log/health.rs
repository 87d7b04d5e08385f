//! Whether the log takes writes.

use std::sync::OnceLock;

use parking_lot::Mutex;

use crate::record::quarantine::Case;

#[derive(Default)]
pub(super) struct Health {
    halted: OnceLock<String>,
    paused: Mutex<Option<String>>,
    quarantine: Mutex<Option<Case>>,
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

    pub fn set_quarantine(&self, case: Option<Case>) {
        *self.quarantine.lock() = case;
    }

    pub fn quarantine(&self) -> Option<Case> {
        self.quarantine.lock().clone()
    }

    pub fn trouble(&self) -> Option<String> {
        let quarantine =
            || self.quarantine().map(|case| format!("it is under quarantine, because {}", case.explanation));
        self.halted.get().cloned().or_else(quarantine).or_else(|| self.paused.lock().clone())
    }
}
