//! Writing a million events, and verifying them, against the signatures alone.

use std::io::Write;
use std::time::{Duration, Instant};

use crate::limits;
use crate::load::{BATCH, Load, Run, entry};
use crate::ours::Ours;
use crate::process::disk_bytes;
use crate::results::{Results, float, per_second};
use crate::versus::{ROUNDS, add_latencies};

pub const CONNECTIONS: usize = 8;
/// A million events in all.
const BATCHES: [u64; 3] = [334, 333, 333];
const PAYLOAD_BYTES: usize = 500;
const SETTLE: Duration = Duration::from_secs(1);

/// Each has an id, as a careful writer's would, and a payload of ten fields in no order.
fn event_line(number: u64, streams: u64, body: &mut Vec<u8>) {
    let (stream, random) = (number % streams, const_hex::encode(entry(number)));
    let id = &random[..32];
    write!(body, r#"{{"stream":"agent-{stream}","eventType":"guardrail.decision","id":"{id}","payload":"#).unwrap();
    let start = body.len();
    write!(body, r#"{{"order":{number},"decision":"blocked","limitUsd":25000,"price":101.25,"urgent":false,"#).unwrap();
    write!(body, r#""rules":["max-order","allow-list"],"actor":{{"kind":"agent","version":7}},"#).unwrap();
    write!(body, r#""requestHash":"{random}","venue":"example","reason":""#).unwrap();
    body.extend(
        b"the order is past the limit of its mandate; ".iter().cycle().take(start + PAYLOAD_BYTES - 2 - body.len()),
    );
    body.extend(b"\"}}\n");
}

pub fn write(ours: &Ours, load: Load, streams: u64) -> Run {
    let lines = move |batch, body: &mut Vec<u8>| {
        (0..BATCH).for_each(|item| event_line(batch * BATCH + item, streams, body));
    };
    load.run(ours.server.address, &ours.posts("/v1/batch", lines))
}

pub fn write_and_verify(results: &mut Results) {
    let (mut ours, mut first) = (Ours::start(), 0);
    for batches in BATCHES {
        let load = Load { first, ..Load::of(batches, CONNECTIONS) };
        // Measured only before, since the store goes on working afterwards, which would lower the limit.
        std::thread::sleep(SETTLE);
        let (signing, run) = (limits::signing_rate(), write(&ours, load, 1));
        first += batches;
        results.add("events.signing.per_second", signing);
        results.add("events.per_second", run.batched_rate());
        add_latencies(results, "events", &run);
        results.add("events_vs_signing", run.batched_rate() / signing);
    }
    let count = first * BATCH;
    results.add("events.processor_us", ours.server.processor_seconds() * 1e6 / float(count));
    results.add("events.peak_mib", ours.server.peak_mebibytes());
    let started = Instant::now();
    ours.kill_and_start();
    results.add("events.restart_seconds", started.elapsed().as_secs_f64());
    ours.audit(count);

    let started = Instant::now();
    ours.run("export --log URL --stream agent-0 --out package");
    results.add("events.export.per_second", per_second(count, started));
    ours.server.kill();
    results.add("events.disk_bytes", float(disk_bytes(&ours.path("log/data"))) / float(count));
    for _ in 0..ROUNDS {
        let (rate, verifying) = limits::around(limits::verifying_rate, || {
            let started = Instant::now();
            assert_eq!(ours.run("verify package --policy log/policy.txt")["events"], count);
            per_second(count, started)
        });
        results.add("verify.signatures.per_second", verifying);
        results.add("verify.per_second", rate);
        results.add("verify_vs_signatures", rate / verifying);
    }

    for _ in 0..ROUNDS {
        let ours = Ours::start();
        let run = write(&ours, Load::of(60, CONNECTIONS), 1000);
        ours.audit(run.requests * BATCH);
        results.add("events.in_1000_streams.per_second", run.batched_rate());
    }
}
