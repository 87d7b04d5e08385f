//! Asking background threads to end.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Clone, Default)]
pub struct Stop(Arc<(Mutex<bool>, Condvar)>);

impl Stop {
    pub fn request(&self) {
        *self.0.0.lock() = true;
        self.0.1.notify_all();
    }

    #[cfg(feature = "witness")]
    pub fn wait(&self) {
        self.0.1.wait_while(&mut self.0.0.lock(), |requested| !*requested);
    }

    /// Sleeps, and says whether a stop was requested before or during the sleep.
    pub fn sleep(&self, duration: Duration) -> bool {
        let mut requested = self.0.0.lock();
        self.0.1.wait_while_for(&mut requested, |requested| !*requested, duration);
        *requested
    }
}
