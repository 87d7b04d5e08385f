//! Fetching a Kairo trail from a stand-in for Sui's GraphQL service.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::kairo_trail::{CHAIN, Field, Fields, Trail, id, ledger_type};
use crate::support::http::Http;
use crate::support::process::{Finished, moorlog};
use crate::support::proxy::{Call, Proxy, Response};

const PAGE: usize = 3;

/// Answers as Sui would. `objects` are all the live events.
fn answer(call: &Call, chain: &Fields, objects: &[Fields]) -> Value {
    let request = call.json();
    let (query, variables) = (request["query"].as_str().unwrap(), &request["variables"]);
    let node = |object: &Fields| {
        let mut node = object.node();
        node["asMoveObject"]["contents"].as_object_mut().unwrap().retain(|name, _| query.contains(name));
        node
    };
    if query.contains("object(address: $id)") {
        return json!({ "data": { "object": (variables["id"] == id(CHAIN)).then(|| node(chain)) } });
    }
    assert_eq!(variables["type"], ledger_type("CustodyEvent"));
    let start = variables["after"].as_str().map_or(0, |cursor| cursor.parse().unwrap());
    let nodes: Vec<_> = objects.iter().skip(start).take(PAGE).map(node).collect();
    let info = json!({ "hasNextPage": start + PAGE < objects.len(), "endCursor": (start + PAGE).to_string() });
    json!({ "data": { "objects": { "pageInfo": info, "nodes": nodes } } })
}

fn ok(body: &Value) -> Response {
    (200, body.to_string().into_bytes())
}

/// `respond` gets the number of the request, and the honest answer.
fn service(trail: Trail, respond: impl Fn(usize, Value) -> Response + Send + Sync + 'static) -> Proxy {
    let (server, requests) = (Proxy::to(Http::new("", None)), AtomicUsize::new(0));
    server.handle(move |call| {
        respond(requests.fetch_add(1, Ordering::Relaxed), answer(call, &trail.chain, &trail.events))
    });
    server
}

fn fetch(server: &Proxy, flags: &str) -> Finished {
    moorlog("verify --json").arg(id(CHAIN)).arg("--sui-graphql").arg(&server.url).args(flags).run()
}

#[test]
fn a_trail_is_gathered_from_pages_of_every_chain_and_can_be_kept() {
    let mut trail = Trail { events: Trail::of(9).events, ..Trail::of(8) };
    trail.events.push(trail.events[2].clone().with("chain_id", Field::Id(1)).rehashed());
    trail.events.reverse();
    let server = service(trail, |_, honest| ok(&honest));
    let scratch = tempfile::tempdir().unwrap();
    let saved = scratch.path().join("trail.json");
    let flags = format!("--save-trail {}", saved.display());

    let pass = fetch(&server, &flags).passes();
    assert_eq!(pass.json()["events"], 8);
    pass.lists("notChecked", "source");
    assert_eq!(moorlog("verify --json").arg(&saved).run().passes().json()["head"], pass.json()["head"]);
    fetch(&server, &flags).fails_with(2, "usage", "exists");
    fetch(&server, "--sui-package 0x2").fails(1, "wrong_package");
    let by_environment =
        |object| moorlog("verify --json").arg(id(object)).env("MOORLOG_SUI_GRAPHQL", &server.url).run();
    by_environment(CHAIN).passes();
    by_environment(1).fails_with(2, "usage", "has no object");
}

#[test]
fn passing_faults_are_retried() {
    let server = service(Trail::of(4), |request, honest| match request {
        0 => (503, Vec::new()),
        2 => (429, Vec::new()),
        4 => ok(&json!({ "data": null, "errors": [{ "message": "Query timed out" }] })),
        _ => ok(&honest),
    });
    let start = Instant::now();
    assert_eq!(fetch(&server, "").passes().json()["events"], 4);
    assert!(start.elapsed() > Duration::from_secs(1), "Retry-After was not kept to");
}

#[test]
fn a_failing_service_is_no_pass_and_no_accusation() {
    let changed = |at: usize, place: &'static str, value: Value| {
        let server = service(Trail::of(7), move |request, mut honest| {
            if request == at {
                *honest.pointer_mut(place).unwrap() = value.clone();
            }
            ok(&honest)
        });
        fetch(&server, "")
    };
    let cut = changed(1, "/data/objects/pageInfo/hasNextPage", json!(false));
    assert_eq!(cut.fails_with(4, "unreachable", "did not list the whole trail")["seq"], 3);
    changed(2, "/data/objects/pageInfo/endCursor", json!("3")).fails_with(4, "unreachable", "do not advance");
    changed(1, "/data/objects/nodes/0", json!(7)).fails(4, "unreachable");
    changed(1, "/data/objects/nodes/0", Trail::of(0).chain.node()).fails_with(4, "unreachable", "not an event");
    changed(0, "/data/object", Trail::of(0).chain.with("id", Field::Id(1)).node()).fails_with(
        4,
        "unreachable",
        "another object",
    );
    changed(0, "/data/object", Trail::of(1).events[0].node()).fails_with(2, "usage", "CustodyChain");

    let erring = service(Trail::of(0), |_, mut honest| {
        honest["errors"] = json!([{ "message": "partly pruned" }]);
        ok(&honest)
    });
    fetch(&erring, "").fails_with(4, "unreachable", "partly pruned");
    let refusing = service(
        Trail::of(0),
        |request, honest| if request == 0 { (401, b"bad key SECRETKEY".to_vec()) } else { ok(&honest) },
    );
    let url = format!("{}/SECRETKEY", refusing.url);
    let refused = moorlog("verify --json").arg(id(CHAIN)).env("MOORLOG_SUI_GRAPHQL", url).run();
    refused.fails_with(4, "unreachable", "HTTP 401: bad key ***");
}

#[test]
fn a_fetched_trail_that_is_wrong_fails() {
    let mut trail = Trail::of(5);
    trail.events[4] = trail.events[4].clone().with("kind", Field::Byte(3));
    assert_eq!(fetch(&service(trail, |_, honest| ok(&honest)), "").fails(1, "hash_mismatch")["seq"], 4);
}
