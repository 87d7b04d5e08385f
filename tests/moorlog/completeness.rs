//! `verify --complete`, ranges and erasures, against an operator who holds every key.

use std::fs;
use std::path::Path;

use moorlog::Timestamp;
use serde_json::{Value, json};

use crate::anchoring::Anchored;
use crate::support::files::{json_lines, ndjson, recompute_manifest};
use crate::support::forge::{Forge, listed_key, time};
use crate::support::log::{DAY, TestLog};
use crate::support::process::{Finished, moorlog};
use crate::support::witness::TestWitness;

fn verify(forge: &Forge, events: &[Value], flags: &str, edit: impl FnOnce(&Path)) -> Finished {
    let scratch = tempfile::tempdir().unwrap();
    let (package, policy) = (scratch.path().join("package"), scratch.path().join("policy.txt"));
    forge.package(events, &package);
    let entries =
        forge.tree.0.iter().flat_map(|entry| [&u16::try_from(entry.len()).unwrap().to_be_bytes()[..], entry].concat());
    fs::write(package.join("entries.bin"), entries.collect::<Vec<_>>()).unwrap();
    edit(&package);
    recompute_manifest(&package);
    fs::write(&policy, Forge::policy()).unwrap();
    let finished = moorlog("verify --json --policy").arg(&policy).arg(package).args(flags).run();
    if finished.status == 3 {
        fs::write(scratch.path().join("proof"), finished.json()["forkProof"].to_string()).unwrap();
        moorlog("verify --json --policy").arg(policy).arg(scratch.path().join("proof")).run().fails(3, "fork");
    }
    finished
}

/// Events 0 to 3 at entries 1 to 4, and then other entries.
fn four() -> Forge {
    let mut forge = Forge::new();
    for _ in 0..4 {
        forge.event(&json!({}));
    }
    forge.tree.0.extend([vec![1; 32], vec![2; 100], vec![]]);
    forge
}

fn range(value: Value) -> impl FnOnce(&Path) {
    move |package| fs::write(package.join("range.json"), value.to_string()).unwrap()
}

fn without_payload(mut event: Value) -> Value {
    event.as_object_mut().unwrap().retain(|field, _| field != "salt" && field != "payload");
    event
}

#[test]
fn a_cut_off_tail_a_second_version_and_a_hidden_manifest_pass_until_completeness_is_asked_for() {
    let (forge, events) = (four(), four().stream("s"));
    let whole = verify(&forge, &events, "--complete", |_| {}).passes();
    assert!(
        whole.json()["complete"] == false
            && whole.json().get("completeAsOf").is_none()
            && whole.checks("notChecked").contains(&"freshness".into())
    );

    let mut twice = four();
    twice.event(&json!({ "seq": 1, "eventType": "other" }));
    let mut revoking = four();
    revoking.manifest(&[listed_key("a", 0)]);
    revoking.events.pop();
    for (forge, shown, status, code, seq, index) in [
        (&forge, 3, 1, "incomplete", json!(3), 4),
        (&twice, 4, 3, "fork", Value::Null, 8),
        (&revoking, 4, 1, "incomplete", Value::Null, 8),
    ] {
        assert!(
            verify(forge, &events[..shown], "", |_| {}).passes().checks("notChecked").contains(&"completeness".into())
        );
        let failure = verify(forge, &events[..shown], "--complete", |_| {}).fails(status, code);
        assert_eq!((&failure["seq"], &failure["index"]), (&seq, &json!(index)));
    }
}

#[test]
fn entries_that_are_not_the_checkpoints_prove_nothing() {
    let (forge, events) = (four(), four().stream("s"));
    let edits: [fn(&mut Vec<u8>); 3] =
        [|entries| entries[4 * 66 + 9] ^= 1, |entries| entries.truncate(4 * 66), |entries| entries.extend([0, 0])];
    for edit in edits {
        let edited = verify(&forge, &events[..3], "--complete", |package| {
            let mut entries = fs::read(package.join("entries.bin")).unwrap();
            edit(&mut entries);
            fs::write(package.join("entries.bin"), entries).unwrap();
        });
        edited.fails(1, "tile");
    }
    verify(&forge, &events, "--complete", |package| fs::remove_file(package.join("entries.bin")).unwrap())
        .fails(2, "usage");

    let mirror = tempfile::tempdir().unwrap();
    let mut grown = four();
    grown.event(&json!({}));
    crate::monitor::publish(&grown.tree, mirror.path());
    let from_mirror = |shown| {
        verify(&forge, &events[..shown], &format!("--complete --log {}", mirror.path().display()), |package| {
            fs::remove_file(package.join("entries.bin")).unwrap();
        })
    };
    from_mirror(4).passes();
    from_mirror(3).fails(1, "incomplete");

    // What a mirror lacks or has damaged says nothing against the package.
    let bundle = mirror.path().join("tile/entries/000.p/9");
    let mut entries = fs::read(&bundle).unwrap();
    entries[9] ^= 1;
    fs::write(&bundle, entries).unwrap();
    from_mirror(4).fails(4, "unreachable");
    fs::remove_file(bundle).unwrap();
    from_mirror(4).fails(4, "unreachable");
    grown.tree.0.truncate(7);
    crate::monitor::publish(&grown.tree, mirror.path());
    from_mirror(4).says(4, "published only 7 entries");
}

#[test]
fn a_range_must_show_the_event_before_it_and_the_one_after_or_the_end() {
    let (forge, events) = (four(), four().stream("s"));
    let middle = json!({ "from": time(3), "to": time(3) });
    assert_eq!(verify(&forge, &events[1..], "--complete", range(middle.clone())).passes().json()["events"], 1);
    verify(&forge, &events[2..], "", range(middle.clone())).fails(1, "sequence");
    verify(&forge, &events[1..], "", |_| {}).fails(1, "sequence");
    verify(&forge, &events[1..3], "--complete", range(middle)).fails(1, "incomplete");
    verify(&forge, &events[..3], "--complete", range(json!({ "to": time(2) }))).passes();
    for malformed in [json!({}), json!({ "from": null, "to": time(3) }), json!({ "from": "2026-06-15" })] {
        verify(&forge, &events, "", range(malformed)).fails(1, "malformed");
    }
}

#[test]
fn only_a_logged_erasure_of_this_stream_turns_withheld_into_erased() {
    let erasing = |stream: &str, event_type: &str, seqs: Value| {
        let mut forge = four();
        forge.record(stream, &json!({ "seqs": seqs, "reason": "" }), &json!({ "eventType": event_type }));
        forge.events[2] = without_payload(forge.events[2].clone());
        forge
    };
    let inline = |forge: Forge| verify(&forge, &forge.stream("s"), "--complete", |_| {});
    assert_eq!(inline(erasing("s", "moorlog.erased", json!([[1, 1]]))).passes().json()["erased"], 1);
    assert_eq!(inline(erasing("s", "moorlog.erased", json!([[2, 3]]))).fails(4, "withheld")["seq"], 1);
    inline(erasing("s", "erased", json!([[1, 1]]))).fails(4, "withheld");
    inline(erasing("s", "moorlog.erased", json!([[1, 4]]))).fails(1, "malformed");
    inline(erasing("s", "moorlog.erased", json!([[2, 1]]))).fails(1, "malformed");

    let beside = |forge: Forge, change: fn(&mut Vec<Value>)| {
        verify(&forge, &forge.stream("s")[..3], "--complete", |package| {
            let other = package.with_extension("other");
            forge.package(&forge.events[5..], &other);
            let mut erasures = json_lines(other.join("events.ndjson"));
            change(&mut erasures);
            fs::write(package.join("erasures.ndjson"), ndjson(&erasures)).unwrap();
            fs::copy(other.join("event-proofs.ndjson"), package.join("erasure-proofs.ndjson")).unwrap();
            range(json!({ "to": time(2) }))(package);
        })
    };
    let honest = || erasing("s", "moorlog.erased", json!([[1, 1]]));
    beside(honest(), |_| {}).passes();
    beside(honest(), |erasures| erasures[0]["signature"] = "11".repeat(64).into()).fails(1, "event_signature");
    beside(honest(), |erasures| erasures[0] = erasing_elsewhere()).fails(1, "inclusion");
    beside(honest(), Vec::clear).fails(1, "malformed");
    beside(erasing("s", "erased", json!([[1, 1]])), |_| {}).fails(1, "sequence");
    beside(erasing("t", "moorlog.erased", json!([])), |_| {}).fails(1, "wrong_stream");
    let mut orphan = four();
    orphan.record("s", &json!({ "seqs": [[1, 1]], "reason": "" }), &json!({ "eventType": "moorlog.erased", "seq": 5 }));
    orphan.events[2] = without_payload(orphan.events[2].clone());
    beside(orphan, |_| {}).says(1, "the log lacks event 4");

    let mut own = Forge::new();
    own.event(&json!({ "eventType": "moorlog.key.revoked" }));
    own.record("s", &json!({ "seqs": [[0, 0]], "reason": "" }), &json!({ "eventType": "moorlog.erased" }));
    own.events[1] = without_payload(own.events[1].clone());
    assert_eq!(inline(own).fails(1, "malformed")["seq"], 0);
}

/// A well-signed erasure that is in no log shown.
fn erasing_elsewhere() -> Value {
    let mut forge = four();
    forge.record("s", &json!({ "seqs": [[0, 3]], "reason": "" }), &json!({ "eventType": "moorlog.erased" }));
    forge.events.pop().unwrap()
}

#[test]
fn an_old_package_cannot_answer_for_a_later_time() {
    let (forge, events) = (four(), four().stream("s"));
    verify(&forge, &events, &format!("--complete --at {}", time(3)), |_| {}).passes();
    verify(&forge, &events, &format!("--complete --at {}", time(4)), |_| {})
        .says(4, "no witness or anchor dates this package");

    let (witness, mut log) = (TestWitness::running("w"), TestLog::init_at(-60));
    log.require(&[&witness], 1);
    log.start();
    log.write("s", 0);
    let package = log.new_path(".zip");
    log.client("export --stream s --with-entries --out").arg(&package).run().passes();
    let verified = log.verify(&package, "--complete").passes().json();
    let as_of = verified["completeAsOf"].as_str().unwrap();
    assert_eq!((&json!(as_of), &verified["complete"]), (&verified["witnesses"][0]["time"], &json!(true)));
    let ranged = log.new_path("");
    log.client("export --stream s --with-entries --from 2001-01-01 --out").arg(&ranged).run().passes();
    assert_eq!(log.verify(&ranged, "--complete").passes().json()["complete"], false);
    assert_eq!(log.verify(&ranged, "--complete --from 2001-01-01").passes().json()["complete"], true);
    log.verify(&package, &format!("--complete --at {as_of}")).passes();
    for flag in ["--at", "--to"] {
        log.verify(&package, &format!("--complete {flag} {}", as_of.replace(".000Z", ".001Z"))).fails(4, "too_recent");
    }
    log.verify(&log.save(log.write("s", 1).to_string()), "--complete").fails(2, "usage");

    witness.proxy.handle(|call| {
        std::thread::sleep(std::time::Duration::from_millis(500));
        call.forward()
    });
    log.client("erase --stream s --all").run().passes();
    assert_eq!(log.verify(&log.export("s"), "").passes().json()["erased"], 2);
}

#[test]
fn the_daily_anchor_makes_a_package_complete_to_the_end_of_that_day() {
    let mut anchored = Anchored::running();
    let date = anchored.log.write("s", 0)["event"]["recordedAt"].as_str().unwrap()[..10].to_owned();
    anchored.advance(DAY);
    anchored.settle(1);
    let package = anchored.log.new_path("");
    anchored.log.client("export --stream s --with-entries --out").arg(&package).run().passes();
    anchored.log.verify(&package, &format!("--complete --at {date}")).fails(4, "too_recent");
    let verified = anchored.log.verify(&package, &format!("--complete --at {date} {}", anchored.with_chain())).passes();
    assert_eq!(verified.json()["completeAsOf"], format!("{date}T23:59:59.999Z"));
}

#[test]
fn no_range_hides_what_the_question_depends_on() {
    let (forge, events) = (four(), four().stream("s"));
    verify(&forge, &events[..2], &format!("--complete --to {}", time(1)), |_| {}).passes();
    verify(&forge, &events[..2], &format!("--complete --to {} --at {}", time(1), time(3)), |_| {})
        .fails(1, "incomplete");

    let early = || range(json!({ "to": time(1) }));
    assert!(
        verify(&forge, &events[..2], "--complete", early())
            .passes()
            .checks("notChecked")
            .contains(&"outside_range".into())
    );
    verify(&forge, &events[..2], &format!("--complete --from {}", time(3)), early()).fails(4, "not_covered");
    verify(&forge, &events, "--complete", range(json!({ "to": time(9) }))).fails(4, "too_recent");
    let cut_short = verify(&forge, &events[..1], &format!("--from {}", time(3)), |_| {}).passes();
    assert!(cut_short.checks("notChecked").contains(&"range".into()));

    let mut rotated = four();
    rotated.manifest(&[listed_key("a", 0)]);
    verify(&rotated, &rotated.stream("_keys")[..1], "--complete", |_| {}).fails(1, "incomplete");
}

#[test]
fn an_event_dated_after_the_cosignatures_does_not_make_a_package_current() {
    let (witness, mut log) = (TestWitness::running("w"), TestLog::init_at(30 * DAY));
    log.require(&[&witness], 1);
    log.start();
    let recorded: Timestamp = log.write("s", 0)["event"]["recordedAt"].as_str().unwrap().parse().unwrap();
    let package = log.new_path("");
    log.client("export --stream s --with-entries --out").arg(&package).run().passes();
    log.verify(&package, &format!("--complete --at {}", Timestamp::from_seconds(recorded.seconds() - 1)))
        .fails(4, "too_recent");
}

#[test]
fn with_the_chain_the_event_that_ends_a_range_must_be_anchored_too() {
    let mut anchored = Anchored::running();
    anchored.log.write("s", 0);
    anchored.anchor_now();
    anchored.advance(600);
    let recorded: Timestamp = anchored.log.write("s", 1)["event"]["recordedAt"].as_str().unwrap().parse().unwrap();
    let before = Timestamp::from_seconds(recorded.seconds() - 1);
    let verify = |flags: &str| {
        let package = anchored.log.new_path("");
        anchored.log.client("export --stream s --with-entries --out").arg(&package).run().passes();
        anchored.log.verify(&package, &format!("--to {before} {flags} {}", anchored.with_chain()))
    };
    verify("").passes();
    assert_eq!(verify("--complete").fails(4, "not_anchored")["seq"], 1);
    assert_eq!(verify(&format!("--at {recorded}")).fails(4, "not_anchored")["seq"], 1);
    anchored.anchor_now();
    verify("--complete").passes();
}

#[test]
fn a_range_cannot_start_on_an_event_that_the_stream_does_not_lead_up_to() {
    let from_entry = |seqs: &[u64], entry: usize| {
        let mut forge = Forge::new();
        for seq in seqs {
            forge.event(&json!({ "seq": seq }));
        }
        let start = time(entry as u64 + 1);
        let ranged = || range(json!({ "from": start }));
        verify(&forge, &forge.events[entry..=entry], "", ranged()).passes();
        verify(&forge, &forge.events[entry..=entry], &format!("--complete --from {start}"), ranged())
    };
    from_entry(&[0, 1, 2], 3).passes();
    for (decoy, entry) in [(&[0, 1000, 1][..], 2), (&[0, 2, 1], 2), (&[1, 0, 2], 3), (&[0, (1 << 53) - 2], 2)] {
        from_entry(decoy, entry).fails(1, "sequence");
    }
    assert_eq!(from_entry(&[0, 1, 2, 1], 3).fails(3, "fork")["index"], 4);
}

#[test]
fn a_package_chooses_the_range_only_if_the_auditor_states_no_part_of_the_question() {
    let (forge, events) = (four(), four().stream("s"));
    let cut =
        |flags: &str| verify(&forge, &events[..3], &format!("--complete {flags}"), range(json!({ "to": time(2) })));
    let chosen = cut("").passes();
    assert!(
        chosen.json()["rangeChosenBy"] == "package" && chosen.checks("notChecked").contains(&"chosen_range".into())
    );
    for open in ["--stream s".to_owned(), format!("--from {}", time(1)), format!("--from {0} --at {0}", time(1))] {
        let message = cut(&open).fails(4, "not_covered")["message"].to_string();
        assert!(message.contains(&format!("add --to {}", time(2))), "{message}");
    }
    cut(&format!("--to {}", time(3))).fails(4, "not_covered");
    for closed in ["--to", "--at"] {
        let passed = cut(&format!("--stream s {closed} {}", time(1))).passes().json();
        assert_eq!((&passed["range"], &passed["rangeChosenBy"]), (&json!({ "to": time(1) }), &json!("auditor")));
    }

    let stripped: Vec<_> = events.iter().cloned().map(without_payload).collect();
    let late =
        |flags: &str| verify(&forge, &stripped, &format!("--complete {flags}"), range(json!({ "from": time(9) })));
    late("").passes();
    for open in ["--stream s".to_owned(), format!("--to {}", time(2)), format!("--at {}", time(2))] {
        late(&open).says(4, &format!("add --from {}", time(9)));
    }

    let log = TestLog::running();
    log.write("s", 0);
    let package = log.new_path("");
    log.client("export --stream s --from 2001-01-01 --out").arg(&package).run().passes();
    moorlog("verify --policy").arg(log.policy()).arg(package).run().says(0, "(a range that the package chose)");
}

#[test]
fn an_event_after_a_skipped_seq_is_said_to_be_unchecked() {
    let mut forge = four();
    forge.event(&json!({ "seq": 5 }));
    let verified = verify(&forge, &forge.stream("s")[..4], "--complete", |_| {}).passes();
    assert!(verified.checks("notChecked").contains(&"gaps".into()));
}
