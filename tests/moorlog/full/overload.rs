//! Too many clients, slow ones, and ones that hang up.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::support::eventually;
use crate::support::files::read;
use crate::support::log::TestLog;

const BATCH_BYTES: usize = 32 << 20;
/// How many of the largest batches the server takes at once.
const CAPACITY: usize = 4;

fn begin(log: &TestLog, path: &str, length: usize, start: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(log.url().trim_start_matches("http://")).unwrap();
    let token = log.token();
    write!(
        stream,
        "POST {path} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {token}\r\ncontent-length: {length}\r\n\r\n"
    )
    .unwrap();
    let _ = stream.write_all(start);
    stream
}

#[test]
#[ignore = "reads /proc"]
fn ten_times_the_capacity_is_refused_in_bounded_memory_and_the_log_recovers() {
    let log = TestLog::running();
    let nearly_all = vec![b' '; BATCH_BYTES - 1];
    let mut slow: Vec<_> = (0..10 * CAPACITY).map(|_| begin(&log, "/v1/batch", BATCH_BYTES, &nearly_all)).collect();
    for refused in &mut slow[CAPACITY..] {
        let mut status = [0; 12];
        refused.set_read_timeout(Some(Duration::from_mins(1))).unwrap();
        refused.read_exact(&mut status).unwrap();
        assert_eq!(&status, b"HTTP/1.1 503");
    }
    log.http().get("/checkpoint").is(200);
    drop(slow);

    let event = |number| format!(r#"{{"eventType":"t","id":"e{number}","payload":0}}"#);
    eventually("room", || (log.http().post("/v1/streams/s/events", event(0)).status == 200).then_some(()));
    for number in 0..200 {
        let body = event(number);
        begin(&log, "/v1/streams/s/events", body.len(), &body.as_bytes()[..body.len() - number % 2]);
    }
    for number in 0..200 {
        log.http().post("/v1/streams/s/events", event(number)).is(200);
    }
    assert_eq!(log.audit("").passes().json()["checkpoint"]["size"], 201);
    let status = read(format!("/proc/{}/status", log.server.as_ref().unwrap().process.0.id()));
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    assert!(peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() < 400 << 10, "{peak}");
}
