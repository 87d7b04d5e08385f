//! Side by side with Tessera: short trials find each system's best settings, and then the two alternate.

use std::fmt::Debug;
use std::time::Duration;

use crate::limits;
use crate::load::{BATCH, Load, Run};
use crate::ours::Ours;
use crate::results::{Results, float};
use crate::tessera::Tessera;

pub const ROUNDS: u64 = 3;
const TRIAL: Duration = Duration::from_millis(1500);
const ROUND: Duration = Duration::from_secs(4);
/// Longer than either system's checkpoint interval, so that both are idle again.
const QUIET: Duration = Duration::from_millis(120);
/// With only the cache of recent entries, which a restart empties.
const FORGETFUL: &str = "--persistent=false";

fn best<T: Copy + Debug>(results: &mut Results, name: &str, candidates: &[T], score: impl Fn(T) -> f64) -> T {
    let scores = candidates.iter().map(|candidate| (score(*candidate), *candidate));
    let scores = scores.inspect(|(score, candidate)| eprintln!("  trial {candidate:?}: {score:.1}"));
    let (_, winner) = scores.max_by(|(one, _), (other, _)| one.total_cmp(other)).unwrap();
    results.note(name, format!("{winner:?}"));
    winner
}

pub fn add_latencies(results: &mut Results, name: &str, run: &Run) {
    results.add(&format!("{name}.p50_ms"), run.milliseconds(50));
    results.add(&format!("{name}.p99_ms"), run.milliseconds(99));
}

pub fn lone_writes(count: u64, pause: Duration) -> Load {
    Load { pause, ..Load::of(count, 1) }
}

fn run_tessera(flags: &str, load: Load, batch: u64) -> (Run, f64) {
    let tessera = Tessera::start(flags);
    let run = tessera.write(load, batch);
    let microseconds = tessera.server.processor_seconds() * 1e6 / float(run.requests * batch);
    tessera.audit(&run, batch);
    (run, microseconds)
}

pub fn run_singly(ours: &Ours, load: Load) -> (Run, f64) {
    let run = ours.write_singly(load);
    let microseconds = ours.server.processor_seconds() * 1e6 / float(run.requests);
    ours.check_single_proofs(&run);
    ours.audit(run.requests);
    (run, microseconds)
}

pub fn run_batches(ours: &Ours, load: Load) -> (Run, f64) {
    let run = ours.write_batches(load);
    let microseconds = ours.server.processor_seconds() * 1e6 / float(run.requests * BATCH);
    ours.check_batch_proofs(&run);
    ours.audit(run.requests * BATCH);
    (run, microseconds)
}

fn add_rate(results: &mut Results, name: &str, (run, microseconds): &(Run, f64), batch: u64) -> f64 {
    let rate = run.rate * float(batch);
    results.add(&format!("{name}.per_second"), rate);
    results.add(&format!("{name}.processor_us"), *microseconds);
    add_latencies(results, name, run);
    rate
}

pub fn latency(results: &mut Results) {
    let candidates = ["--batch_size=1 --poll=50us", "--batch_size=1 --poll=200us", "--batch_size=1 --poll=1ms"];
    let flags = best(results, "latency.tessera", &candidates, |flags| {
        -Tessera::start(flags).write(lone_writes(15, QUIET), 1).milliseconds(50)
    });
    for _ in 0..ROUNDS {
        for (name, ratio, pause) in [
            ("lone", "latency_vs_tessera", QUIET),
            ("after_20ms", "after_20ms.ratio", Duration::from_millis(20)),
            ("one_after_another", "one_after_another.ratio", Duration::ZERO),
        ] {
            let (theirs, _) = run_tessera(flags, lone_writes(30, pause), 1);
            let (ours, _) = run_singly(&Ours::start(), lone_writes(30, pause));
            add_latencies(results, &format!("{name}.tessera"), &theirs);
            add_latencies(results, &format!("{name}.moorlog"), &ours);
            results.add(ratio, theirs.milliseconds(50) / ours.milliseconds(50));
        }
    }
}

pub fn single(results: &mut Results) {
    let candidates = [
        (2048, "--batch_size=1024 --batch_age=10ms --gc=200"),
        (4096, "--batch_size=256 --batch_age=5ms --gc=200"),
        (4096, "--batch_size=1024 --batch_age=10ms --gc=400"),
        (4096, "--batch_size=4096 --batch_age=30ms --gc=200"),
        (8192, "--batch_size=1024 --batch_age=10ms --gc=200"),
        (8192, "--batch_size=4096 --batch_age=30ms --gc=100"),
        (16_000, "--batch_size=4096 --batch_age=30ms --gc=100"),
    ];
    let (their_connections, flags) = best(results, "single.tessera", &candidates, |(connections, flags)| {
        Tessera::start(flags).write(Load::lasting(TRIAL, connections), 1).rate
    });
    let connections = best(results, "single.moorlog", &[512, 1024, 2048, 4096], |connections| {
        Ours::start().write_singly(Load::lasting(TRIAL, connections)).rate
    });
    let their_load = Load::lasting(ROUND, their_connections);
    for _ in 0..ROUNDS {
        let theirs = add_rate(results, "single.tessera", &run_tessera(flags, their_load, 1), 1);
        let run = run_singly(&Ours::start(), Load::lasting(ROUND, connections));
        let ours = add_rate(results, "single.moorlog", &run, 1);
        results.add("single_vs_tessera", ours / theirs);
        let run = run_tessera(&format!("{flags} {FORGETFUL}"), their_load, 1);
        let forgetful = add_rate(results, "single.tessera_forgetful", &run, 1);
        results.add("single.ratio_to_forgetful", ours / forgetful);
    }
}

pub fn batch(results: &mut Results) {
    let candidates = [
        (16, "--batch_size=1024 --batch_age=5ms --gc=200"),
        (16, "--batch_size=4096 --batch_age=10ms --gc=200"),
        (32, "--batch_size=4096 --batch_age=10ms --gc=400"),
        (32, "--batch_size=16384 --batch_age=30ms --gc=200"),
        (64, "--batch_size=16384 --batch_age=30ms --gc=100"),
        (64, "--batch_size=16384 --batch_age=30ms --gc=400"),
    ];
    let (their_connections, flags) = best(results, "batch.tessera", &candidates, |(connections, flags)| {
        Tessera::start(flags).write(Load::lasting(TRIAL, connections), BATCH).batched_rate()
    });
    let connections = best(results, "batch.moorlog", &[8, 16, 32, 64], |connections| {
        Ours::start().write_batches(Load::lasting(TRIAL, connections)).batched_rate()
    });
    let their_load = Load::lasting(ROUND, their_connections);
    for _ in 0..ROUNDS {
        let theirs = add_rate(results, "batch.tessera", &run_tessera(flags, their_load, BATCH), BATCH);
        let run = run_batches(&Ours::start(), Load::lasting(ROUND, connections));
        let ours = add_rate(results, "batch.moorlog", &run, BATCH);
        results.add("batch_vs_tessera", ours / theirs);
        let store = limits::store_rate(ROUND);
        results.add("batch.bare_store.per_second", store);
        results.add("batch_vs_store", ours / store);
        let run = run_tessera(&format!("{flags} {FORGETFUL}"), their_load, BATCH);
        let forgetful = add_rate(results, "batch.tessera_forgetful", &run, BATCH);
        results.add("batch.ratio_to_forgetful", ours / forgetful);
    }
}
