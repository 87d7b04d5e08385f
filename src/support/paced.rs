//! Giving up on a long download that stalls or drips, for which one time-out on the whole is no help.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc;
use std::time::Duration;

const CHUNK_BYTES: u64 = 256 << 10;

/// Gives `None` if the work takes longer, and leaves it to end by itself.
pub fn within<T: Send + 'static>(patience: Duration, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (sender, outcome) = mpsc::channel();
    std::thread::spawn(move || drop(sender.send(work())));
    outcome.recv_timeout(patience).ok()
}

/// A reader that must deliver each chunk in time.
pub struct Paced<R> {
    /// Gone once it has been too slow.
    input: Option<R>,
    patience: Duration,
    chunk: VecDeque<u8>,
}

impl<R> Paced<R> {
    pub fn new(input: R, patience: Duration) -> Self {
        Self { input: Some(input), patience, chunk: VecDeque::new() }
    }
}

impl<R: Read + Send + 'static> Read for Paced<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.is_empty() {
            let next = |mut input: R| {
                let mut chunk = Vec::new();
                let read = input.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk);
                (input, read.map(|_| chunk))
            };
            let Some((input, chunk)) = self.input.take().and_then(|input| within(self.patience, move || next(input)))
            else {
                let problem = format!("the server sent less than {CHUNK_BYTES} bytes in {:?}", self.patience);
                return Err(io::Error::new(io::ErrorKind::TimedOut, problem));
            };
            self.input = Some(input);
            self.chunk = chunk?.into();
        }
        self.chunk.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_steady_reader_is_read_whole_and_a_stalled_one_is_given_up() {
        let steady = Paced::new(io::repeat(b'x').take(3 * CHUNK_BYTES + 1), Duration::from_mins(1));
        assert_eq!(io::read_to_string(steady).unwrap().len() as u64, 3 * CHUNK_BYTES + 1);

        let (stalled, mut server) = io::pipe().unwrap();
        server.write_all(b"a start").unwrap();
        let error = io::read_to_string(Paced::new(stalled, Duration::from_millis(20))).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::TimedOut);
    }
}
