//! One log, grown to ten million entries.

use std::io::Write;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::events;
use crate::load::{BATCH, Load, Requests};
use crate::ours::Ours;
use crate::process::disk_bytes;
use crate::results::{Results, float, per_second};
use crate::versus::{ROUNDS, add_latencies};

const CONNECTIONS: usize = 32;
/// In batches: three windows around each size, each long enough to hold its share of background work.
const WINDOW: u64 = 600;
const AROUND: [u64; 2] = [1000, 10_000];
const READING: Duration = Duration::from_secs(3);

struct Growing {
    ours: Ours,
    batches: u64,
}

impl Growing {
    fn write(&mut self, load: Load) -> f64 {
        let run = self.ours.write_batches(Load { first: self.batches, ..load });
        self.batches += run.requests;
        run.batched_rate()
    }
}

pub fn ten_million(results: &mut Results) {
    let mut log = Growing { ours: Ours::start(), batches: 0 };
    // The stream whose completeness is proved at the end.
    events::write(&log.ours, Load::of(1, 1), 1);
    let started = Instant::now();
    let [small, large] = AROUND.map(|middle| {
        log.write(Load::of(middle - WINDOW * ROUNDS / 2 - log.batches, CONNECTIONS));
        (0..ROUNDS).map(|_| log.write(Load::of(WINDOW, CONNECTIONS))).collect::<Vec<_>>()
    });
    results.add("scale.overall.per_second", per_second(log.batches * BATCH, started));
    for (small, large) in small.into_iter().zip(large) {
        results.add("scale.at_1m.per_second", small);
        results.add("scale.at_10m.per_second", large);
        results.add("large_vs_small", large / small);
    }
    results.add("scale.peak_mib", log.ours.server.peak_mebibytes());
    results.add("scale.disk_bytes", float(disk_bytes(&log.ours.path("log/data"))) / float(log.batches * BATCH));

    for _ in 0..ROUNDS {
        proofs_under_load(results, &mut log);
        // After SIGKILL, until a write is acknowledged.
        let started = Instant::now();
        log.ours.kill_and_start();
        log.write(Load::of(1, 1));
        results.add("scale.restart_seconds", started.elapsed().as_secs_f64());
    }

    let repeated = log.ours.write_batches(Load::of(100, CONNECTIONS));
    results.add("scale.repeats.per_second", repeated.batched_rate());
    log.ours.check_batch_proofs(&repeated);
    let (size, started) = ((log.batches + 1) * BATCH, Instant::now());
    log.ours.audit(size);
    results.add("scale.audit.per_second", per_second(size, started));

    log.ours.run("export --log URL --stream agent-0 --with-entries --out package");
    for _ in 0..ROUNDS {
        let started = Instant::now();
        log.ours.run("verify package --policy log/policy.txt --complete");
        results.add("scale.completeness.per_second", per_second(size, started));
    }
}

/// Proofs of entries picked at random from the whole log, while batches are written as fast as it takes them.
fn proofs_under_load(results: &mut Results, log: &mut Growing) {
    let (address, size) = (log.ours.server.address, log.batches * BATCH);
    let reader = std::thread::spawn(move || {
        let requests: Requests = Rc::new(move |_, request| {
            write!(request, "GET /v1/proofs/{} HTTP/1.1\r\nHost: log\r\n\r\n", fastrand::u64(BATCH + 1..size)).unwrap();
        });
        Load::lasting(READING, 64).run(address, &requests)
    });
    results.add("proofs.writes_meanwhile.per_second", log.write(Load::lasting(READING, CONNECTIONS)));
    let run = reader.join().unwrap();
    results.add("proofs.per_second", run.rate);
    add_latencies(results, "proofs", &run);
}
