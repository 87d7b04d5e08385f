//! `moorlog monitor`: each alarm, and none on an honest log.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use moorlog::internals::tlog::prove::Subtrees;
use moorlog::internals::tlog::tiles::TileBuilder;
use serde_json::{Value, json};

use crate::anchoring::Anchored;
use crate::forged_anchors::{Forged, HOUR};
use crate::forks::twins;
use crate::support::eventually;
use crate::support::forge::{Forge, Tree, log_key, sign_note, time};
use crate::support::http::Http;
use crate::support::log::{DAY, TestLog};
use crate::support::process::{Finished, Moorlog, moorlog};
use crate::support::proxy::Proxy;
use crate::support::witness::TestWitness;

fn monitor(log: &TestLog, url: &str) -> Moorlog {
    log.command("monitor --log")
        .arg(url)
        .arg("--policy")
        .arg(log.policy())
        .arg("--state")
        .arg(log.path("watch"))
        .env("MOORLOG_TOKEN", log.token())
}

fn look(log: &TestLog, url: &str, flags: &str) -> Finished {
    monitor(log, url).args("--once --json").args(flags).run()
}

/// Lays a tree out as a static tlog-tiles log, under the forge's key.
pub fn publish(tree: &Tree, directory: &Path) {
    let (mut builder, mut tiles) = (TileBuilder::default(), Vec::new());
    for entry in &tree.0 {
        builder.push(entry, &mut tiles).unwrap();
    }
    for (id, content) in tiles.into_iter().chain(builder.unfinished_since(0)) {
        fs::create_dir_all(directory.join(id.to_string()).parent().unwrap()).unwrap();
        fs::write(directory.join(id.to_string()), content).unwrap();
    }
    fs::write(directory.join("checkpoint"), sign_note(&log_key(), tree.head(tree.size()).unwrap()).to_string())
        .unwrap();
}

fn publish_with_statement(forge: &Forge, changes: &Value, directory: &Path) {
    publish(&forge.tree, directory);
    fs::create_dir_all(directory.join("v1/checkpoints")).unwrap();
    fs::write(directory.join("v1/checkpoints/published"), forge.record_of_checkpoint(changes).to_string()).unwrap();
}

#[test]
fn a_long_honest_run_with_restarts_and_lagging_replicas_raises_no_fork_alarm() {
    let mut witnesses = TestWitness::three();
    let mut log = TestLog::witnessed(&witnesses.each_ref(), 2);
    let (replica, past) = (Proxy::to(log.http()), Arc::new(Mutex::new(Vec::<Vec<u8>>::new())));
    let (mut random, mut rollbacks) = (fastrand::Rng::with_seed(3), 0);
    for round in 0..60 {
        match random.u8(..8) {
            0 => {
                log.kill();
                log.start();
                replica.point_at(log.http());
            }
            1 => {
                let witness = &mut witnesses[random.usize(..3)];
                witness.kill();
                witness.start();
            }
            _ => {}
        }
        log.fill(round * 1000..round * 1000 + random.u64(1..200));
        log.write("s", round);
        past.lock().unwrap().push(log.http().get("/v1/checkpoints/published").body);
        let (lag, shown) = (random.usize(..4), past.clone());
        replica.handle(move |call| {
            let past = shown.lock().unwrap();
            if call.path == "/v1/checkpoints/published" {
                (200, past[(past.len() - 1).saturating_sub(lag)].clone())
            } else {
                call.forward()
            }
        });
        let seen = look(&log, &replica.url, "");
        if seen.status != 0 {
            seen.fails(1, "rollback");
            look(&log, &replica.url, "--replica-lag 1h").passes();
            rollbacks += 1;
        }
    }
    assert!(rollbacks > 3);
    assert_eq!(
        look(&log, log.url(), "").passes().checks("proven"),
        ["freshness", "consistency", "slots", "witness", "witness", "witness"]
    );
    let copy = moorlog("audit --json --log").arg(log.path("watch")).arg("--policy").arg(log.policy()).run().passes();
    assert_eq!(copy.json()["checkpoint"]["size"], log.size());
}

#[test]
fn a_fork_of_any_size_is_proven_from_the_monitors_own_copy_and_stays_an_alarm() {
    for (forked_entries, kind) in [(2, "not_prefix"), (5, "two_roots"), (400, "same_seq")] {
        let (a, b) = twins(|log| log.fill(0..300));
        if kind == "not_prefix" {
            for number in 1000..1005 {
                a.fill(number..number + 1);
            }
        } else {
            a.fill(1000..1005);
        }
        b.fill(2000..2000 + forked_entries);
        look(&a, a.url(), "--no-entries").passes();
        look(&a, a.url(), "").fails(2, "usage");
        assert_eq!(look(&a, b.url(), "--no-entries").json()["forkProof"]["kind"], kind);
        look(&a, a.url(), "--no-entries").fails(3, "fork");
    }
}

#[test]
fn a_slot_used_twice_is_a_fork_under_a_statement_wrong_in_a_mirror_and_nothing_in_another_log() {
    let (log, mut forge) = (TestLog::init(), Forge::new());
    let served = log.path("static");
    fs::write(log.policy(), Forge::policy()).unwrap();
    forge.event(&json!({}));
    forge.tree.0.extend(Tree::numbered(300).0);
    publish(&forge.tree, &served);
    let look = || look(&log, served.to_str().unwrap(), "");
    look().passes();
    forge.event(&json!({ "seq": 0 }));
    publish(&forge.tree, &served);
    assert_eq!(look().fails(1, "slot_reused")["index"], 302);
    let audit = || {
        moorlog("audit --json --log")
            .arg(&served)
            .arg("--policy")
            .arg(log.policy())
            .arg("--fork-proof")
            .arg(log.new_path(""))
            .run()
    };
    audit().fails(1, "slot_reused");
    publish_with_statement(&forge, &json!({}), &served);
    assert_eq!(look().fails(3, "fork")["index"], 302);
    log.verify(&log.path("watch/fork.json"), "").says(3, "entries 1 and 302");
    audit().fails(3, "fork");

    fs::remove_dir_all(served.join("v1")).unwrap();
    fs::remove_dir_all(log.path("watch")).unwrap();
    forge.tree.0[0] = b"not a key manifest".to_vec();
    publish(&forge.tree, &served);
    assert!(look().passes().checks("notChecked").contains(&"slots".into()));
    assert!(!audit().passes().checks("proven").contains(&"slots".into()));
}

#[test]
fn entries_that_do_not_fit_the_checkpoint_are_an_alarm_and_do_not_spoil_the_copy() {
    let log = TestLog::running();
    log.fill(0..600);
    let damaging = Proxy::to(log.http());
    damaging.handle(|call| {
        let (status, mut body) = call.forward();
        *body.last_mut().unwrap() ^= u8::from(call.path == "/tile/entries/001");
        (status, body)
    });
    look(&log, &damaging.url, "").fails(1, "tile");
    look(&log, log.url(), "").passes();
}

#[test]
fn a_stale_checkpoint_and_a_missed_anchor_are_alarms() {
    let mut anchored = Anchored::running();
    let with_chain = anchored.with_chain();
    look(&anchored.log, anchored.log.url(), &with_chain).fails(4, "missed_anchor");
    anchored.anchor_now();
    assert!(look(&anchored.log, anchored.log.url(), &with_chain).passes().checks("proven").contains(&"chain".into()));

    anchored.rpc.handle(|_| (500, Vec::new()));
    anchored.advance(DAY / 2 + 5 * 3600);
    eventually("the midnight cut", || (anchored.log.metric("moorlog_anchor_pending") == Some(1.0)).then_some(()));
    look(&anchored.log, anchored.log.url(), &with_chain).passes();
    anchored.advance(2 * 3600);
    look(&anchored.log, anchored.log.url(), &with_chain).fails(4, "missed_anchor");
    look(&anchored.log, anchored.log.url(), "--max-age 1h").fails(4, "stale");

    anchored.log.stop();
    let other = Anchored::running();
    other.log.write("s", 0);
    other.anchor_now();
    let policy = crate::support::files::read(other.log.policy()).replace(&other.log.vkey(), &anchored.log.vkey());
    fs::write(anchored.log.policy(), policy).unwrap();
    anchored.log.start();
    anchored.log.write("s", 0);
    look(&anchored.log, anchored.log.url(), &other.with_chain()).fails(1, "anchor_mismatch");
}

#[test]
fn a_running_monitor_raises_and_clears_its_metrics_and_webhook() {
    let (log, webhook) = (TestLog::running(), Proxy::to(Http::new("", None)));
    let (front, (posted, posts)) = (Proxy::to(log.http()), std::sync::mpsc::channel());
    let attempts = std::sync::atomic::AtomicUsize::new(0);
    webhook.handle(move |call| match attempts.fetch_add(1, std::sync::atomic::Ordering::Relaxed) {
        0 => (500, Vec::new()),
        _ => (posted.send(call.json()).map_or(500, |()| 204), Vec::new()),
    });
    let old = log.http().get("/v1/checkpoints/published").body;
    log.write("s", 0);
    let running = monitor(&log, &front.url)
        .args("--interval 50ms --listen 127.0.0.1:0")
        .env("MOORLOG_WEBHOOK", format!("{}/secret-path", webhook.url))
        .serve()
        .unwrap();
    let shows = |line: &str| {
        eventually(line, || Http::new(&running.url, None).get("/metrics").text().contains(line).then_some(()));
    };
    shows("moorlog_monitor_entries 2\n");

    front.handle(move |_| (200, old.clone()));
    shows("moorlog_monitor_alarm{code=\"rollback\"} 1\n");
    assert_eq!(posts.recv().unwrap()["alarms"][0]["code"], "rollback");
    front.heal();
    shows("moorlog_monitor_alarms 0\n");
    assert!(posts.iter().any(|post| post["ok"] == true) && !running.stderr().contains("secret-path"));
    running.terminate();
}

/// Looks at this second of the forged history, when the log's statement `seq` is that of `issued`.
fn look_at(forged: &Forged, seq: u64, issued: u64, now: u64) -> Finished {
    let (log, served) = (&forged.log, forged.log.path("static"));
    let changes = json!({ "seq": 2 * seq, "prev": format!("{seq:064}"), "issuedAt": time(issued) });
    publish_with_statement(&forged.forge, &changes, &served);
    forged.set_clock(now);
    look(log, served.to_str().unwrap(), &forged.with_chain())
}

#[test]
fn an_anchor_that_leaves_out_what_the_log_had_signed_is_an_alarm_even_once_the_log_has_moved_on() {
    let mut forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    forged.event_at(2 * HOUR);
    assert!(look_at(&forged, 0, 2 * HOUR, 2 * HOUR).passes().checks("notChecked").contains(&"anchor_times".into()));
    forged.event_at(20 * HOUR);
    look_at(&forged, 1, 20 * HOUR, 8 * HOUR).says(4, "in this monitor's future");
    forged.anchor(2, 8 * HOUR, 8 * HOUR);
    look_at(&forged, 2, 21 * HOUR, 21 * HOUR).fails(1, "backdated");
}

#[test]
fn a_log_that_stops_serving_its_statements_is_an_alarm_until_it_serves_them_again() {
    let mut forged = Forged::new();
    forged.anchor(2, HOUR, HOUR);
    look_at(&forged, 0, HOUR, HOUR).passes();
    let served = forged.log.path("static");
    fs::remove_dir_all(served.join("v1")).unwrap();
    forged.event_at(2 * HOUR);
    publish(&forged.forge.tree, &served);
    for _ in 0..2 {
        look(&forged.log, served.to_str().unwrap(), &forged.with_chain()).says(4, "stopped serving its statements");
    }
    look_at(&forged, 1, 2 * HOUR, 2 * HOUR).passes();
}

#[test]
fn an_anchor_of_entries_that_the_log_never_serves_is_an_alarm() {
    let mut forged = Forged::new();
    forged.forge.tree.0.push(b"the thief's".to_vec());
    forged.anchor(3, HOUR, HOUR);
    forged.forge.tree.0.pop();
    assert!(look_at(&forged, 0, 10, 2 * HOUR).passes().checks("notChecked").contains(&"chain".into()));
    look_at(&forged, 0, 10, 8 * HOUR).fails(4, "stale");
    look_at(&forged, 1, 2 * HOUR, 2 * HOUR).fails(1, "anchor_mismatch");
}
