//! The one load generator. Each connection sends a request, waits for its answer, and sends the next.
//!
//! It speaks just enough HTTP/1.1, on one thread, since it shares the cores with the server.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::{JoinSet, LocalSet};

use crate::results::{float, per_second, percentile};

pub const BATCH: u64 = 1000;
const SAMPLES: usize = 16;
const GIVE_UP_AFTER: Duration = Duration::from_mins(5);

/// Writes the request of a number into a buffer.
pub type Requests = Rc<dyn Fn(u64, &mut Vec<u8>)>;

#[derive(Clone, Copy)]
pub struct Load {
    pub connections: usize,
    /// The number of the first request.
    pub first: u64,
    /// It stops sending at either limit.
    pub requests: u64,
    pub duration: Duration,
    /// After each answer.
    pub pause: Duration,
}

#[derive(Default)]
pub struct Run {
    pub requests: u64,
    /// Requests a second, from the first sent to the last answered.
    pub rate: f64,
    milliseconds: Vec<f64>,
    /// Some requests' numbers and answers, picked evenly at random.
    pub samples: Vec<(u64, String)>,
}

impl Run {
    pub fn milliseconds(&self, percent: usize) -> f64 {
        percentile(&self.milliseconds, percent)
    }

    pub fn batched_rate(&self) -> f64 {
        self.rate * float(BATCH)
    }

    fn record(&mut self, number: u64, took: Duration, body: &[u8]) {
        self.requests += 1;
        self.milliseconds.push(took.as_secs_f64() * 1000.0);
        let sample = || (number, String::from_utf8(body.into()).unwrap());
        if self.samples.len() < SAMPLES {
            self.samples.push(sample());
        } else if let Some(replaced) = self.samples.get_mut(fastrand::usize(..self.milliseconds.len())) {
            *replaced = sample();
        }
    }
}

/// Distinct for each number, and in no order.
pub fn entry(number: u64) -> [u8; 32] {
    let mut entry = [0; 32];
    fastrand::Rng::with_seed(number).fill(&mut entry);
    entry
}

/// The length is filled in once `body` has written it.
pub fn post(request: &mut Vec<u8>, path: &str, headers: &str, body: impl FnOnce(&mut Vec<u8>)) {
    const DIGITS: usize = 8;
    write!(request, "POST {path} HTTP/1.1\r\nHost: log\r\n{headers}Content-Length: {:DIGITS$}\r\n\r\n", "").unwrap();
    let start = request.len();
    body(request);
    let length = request.len() - start;
    write!(&mut request[start - 4 - DIGITS..], "{length}").unwrap();
}

impl Load {
    pub fn of(requests: u64, connections: usize) -> Self {
        Self { connections, first: 0, requests, duration: GIVE_UP_AFTER, pause: Duration::ZERO }
    }

    pub fn lasting(duration: Duration, connections: usize) -> Self {
        Self { duration, ..Self::of(u64::from(u32::MAX), connections) }
    }

    /// Panics at any answer but 200.
    pub fn run(self, address: SocketAddr, requests: &Requests) -> Run {
        assert!(address.ip().is_loopback());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        LocalSet::new().block_on(&runtime, async {
            let mut streams = Vec::new();
            for _ in 0..self.connections {
                streams.push(TcpStream::connect(address).await.unwrap());
            }
            let (next, run, mut tasks) =
                (Rc::new(Cell::new(self.first)), Rc::<RefCell<Run>>::default(), JoinSet::new());
            let started = Instant::now();
            for stream in streams {
                tasks.spawn_local(self.drive(stream, requests.clone(), next.clone(), run.clone(), started));
            }
            // The connections stay open until the clock has stopped.
            let _streams = tokio::time::timeout(2 * GIVE_UP_AFTER, tasks.join_all()).await.unwrap();
            let run = run.take();
            Run { rate: per_second(run.requests, started), ..run }
        })
    }

    async fn drive(
        self,
        mut stream: TcpStream,
        requests: Requests,
        next: Rc<Cell<u64>>,
        run: Rc<RefCell<Run>>,
        started: Instant,
    ) -> TcpStream {
        stream.set_nodelay(true).unwrap();
        let mut buffer = Vec::with_capacity(2048);
        while next.get() < self.first + self.requests && started.elapsed() < self.duration {
            let number = next.replace(next.get() + 1);
            buffer.clear();
            requests(number, &mut buffer);
            let sent = Instant::now();
            stream.write_all(&buffer).await.unwrap();
            let body = answer(&mut stream, &mut buffer).await;
            run.borrow_mut().record(number, sent.elapsed(), &buffer[body..]);
            if !self.pause.is_zero() {
                tokio::time::sleep(self.pause).await;
            }
        }
        stream
    }
}

/// Reads one answer, and gives where its body starts.
async fn answer(stream: &mut TcpStream, buffer: &mut Vec<u8>) -> usize {
    buffer.clear();
    loop {
        assert!(stream.read_buf(buffer).await.unwrap() > 0, "the server hung up");
        let Some(body) = memchr::memmem::find(buffer, b"\r\n\r\n").map(|end| end + 4) else { continue };
        let head = std::str::from_utf8(&buffer[..body]).unwrap();
        let mut fields = head.lines().filter_map(|line| line.split_once(": "));
        let (_, length) = fields.find(|(name, _)| name.eq_ignore_ascii_case("content-length")).unwrap();
        if buffer.len() == body + length.parse::<usize>().unwrap() {
            assert!(head.starts_with("HTTP/1.1 200"), "{}", String::from_utf8_lossy(buffer));
            return body;
        }
    }
}
