//! Waiting to be told to stop.

use tokio::signal::unix::{SignalKind, signal};

use crate::support::stop::Stop;
use crate::verdict::{Code, Failure};

/// From now on, Ctrl-C and SIGTERM request a stop instead of ending the process.
pub fn stop_on_signal() -> Result<Stop, Failure> {
    let listen = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let signals = runtime.block_on(async {
            Ok::<_, std::io::Error>((signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?))
        })?;
        Ok((runtime, signals))
    };
    let (runtime, (mut interrupt, mut terminate)) = listen()
        .map_err(|error: std::io::Error| Code::UNREADABLE.because(format!("cannot listen for signals: {error}")))?;
    let stop = Stop::default();
    let requester = stop.clone();
    std::thread::spawn(move || {
        runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        });
        requester.request();
    });
    Ok(stop)
}
