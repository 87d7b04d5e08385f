pub mod anvil;
pub mod files;
pub mod forge;
pub mod http;
pub mod log;
pub mod postgres;
pub mod process;
pub mod proxy;
mod second_opinion;
pub mod witness;
pub mod writers;

use std::time::{Duration, Instant};

/// Polls until `probe` gives a value. The deadline only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(90), "timed out waiting for {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}
