//! Other ways to run the log: on another store, and with witnesses.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use crate::load::Load;
use crate::ours::{Ours, moorlog};
use crate::postgres::Cluster;
use crate::process::{Server, scratch, succeed};
use crate::results::Results;
use crate::versus::{ROUNDS, add_latencies, lone_writes, run_batches, run_singly};
use crate::{events, load};

const SPELL: Duration = Duration::from_secs(1);
/// Longer than the checkpoint interval.
const QUIET: Duration = Duration::from_millis(15);

pub fn compare(results: &mut Results) {
    let cluster = Path::new("/usr/lib/postgresql").exists().then(Cluster::start);
    for (store, is_here) in [("fjall", true), ("rocksdb", cfg!(feature = "rocksdb")), ("postgres", cluster.is_some())] {
        if !is_here {
            results.note(&format!("stores.{store}"), "not measured: it is not in this build, or not installed".into());
            continue;
        }
        let start = || {
            let database = cluster.as_ref().filter(|_| store == "postgres").map(new_database);
            Ours::start_with(store, database, |_| {})
        };
        for _ in 0..ROUNDS {
            let (lone, _) = run_singly(&start(), lone_writes(50, QUIET));
            add_latencies(results, &format!("stores.{store}.lone"), &lone);
            let (single, _) = run_singly(&start(), Load::lasting(SPELL, 2048));
            results.add(&format!("stores.{store}.single_per_second"), single.rate);
            let (batches, _) = run_batches(&start(), Load::lasting(SPELL, 32));
            results.add(&format!("stores.{store}.batch_per_second"), batches.batched_rate());
            let ours = start();
            let events = events::write(&ours, Load::lasting(SPELL, events::CONNECTIONS), 1);
            ours.audit(events.requests * load::BATCH);
            results.add(&format!("stores.{store}.events_per_second"), events.batched_rate());
        }
    }
}

fn new_database(cluster: &Cluster) -> String {
    cluster.sql("DROP DATABASE IF EXISTS log WITH (FORCE)");
    cluster.sql("CREATE DATABASE log");
    format!("postgres://moorlog@127.0.0.1:{}/log", cluster.port)
}

/// All three must cosign, and the sampled proofs are checked against that policy.
pub fn witnessed(results: &mut Results) {
    for _ in 0..ROUNDS {
        let (directory, mut witnesses) = (scratch(), Vec::new());
        let ours = Ours::start_with("fjall", None, |log| {
            let policy = std::fs::read_to_string(log.join("policy.txt")).unwrap();
            let log_key = policy.lines().find_map(|line| line.strip_prefix("log ")).unwrap();
            let mut policy = format!("log {log_key}\n");
            for name in ["w1", "w2", "w3"] {
                let witness = |words: &str| {
                    let mut command = moorlog(&format!("witness {words}"));
                    command.current_dir(&directory);
                    command
                };
                let key =
                    String::from_utf8(succeed(&mut witness(&format!("init {name} --name {name}"))).stdout).unwrap();
                succeed(&mut witness(&format!("add-log {name} {log_key}")));
                let server =
                    Server::start(&mut witness(&format!("serve {name} --listen 127.0.0.1:0")), directory.path());
                writeln!(policy, "witness {name} {} {}", key.trim(), server.url()).unwrap();
                witnesses.push(server);
            }
            std::fs::write(log.join("policy.txt"), policy + "group three all w1 w2 w3\nquorum three\n").unwrap();
        });
        add_latencies(results, "witnessed", &run_singly(&ours, lone_writes(150, QUIET)).0);
    }
}
