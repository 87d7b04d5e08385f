//! Clients that keep writing, and a check of everything that they were told.

use std::thread::JoinHandle;

use moorlog::Hash;
use moorlog::Policy;
use moorlog::Verifier;
use moorlog::internals::tlog::checkpoint::Checkpoint;
use moorlog::internals::tlog::merkle::check_consistency;
use serde_json::{Value, json};

use super::files::{read, sha256};
use super::log::TestLog;

const WRITERS: usize = 6;
const MOST_WRITES: usize = 2000;

/// A request, and its reply if one came.
pub struct Write {
    pub path: String,
    pub body: String,
    pub reply: Option<Value>,
}

/// Each writer carries on until the log goes away.
pub fn start_writers(log: &TestLog, round: usize) -> Vec<JoinHandle<Vec<Write>>> {
    let start = |writer: usize| {
        let http = log.http();
        std::thread::spawn(move || {
            let mut writes = Vec::new();
            for number in 0..MOST_WRITES {
                let id = format!("{round}-{writer}-{number}");
                let (path, body) = match writer % 3 {
                    0 => ("/v1/digests".to_owned(), json!({ "digest": sha256(&id) })),
                    stream => (
                        format!("/v1/streams/s{stream}/events"),
                        json!({ "eventType": "t", "id": id, "payload": number }),
                    ),
                };
                let reply =
                    http.send("POST", &path, body.to_string().as_bytes()).ok().map(|answer| answer.is(200).json());
                let answered = reply.is_some();
                writes.push(Write { path, body: body.to_string(), reply });
                if !answered {
                    break;
                }
            }
            writes
        })
    };
    (0..WRITERS).map(start).collect()
}

pub fn finish(writers: Vec<JoinHandle<Vec<Write>>>) -> Vec<Write> {
    writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
}

/// Every proof must verify offline, and be of a tree that the log's present one extends.
pub fn check_replies(log: &TestLog, writes: &[Write]) {
    let (http, verifier) = (log.http(), Verifier::new(Policy::parse(&read(log.policy())).unwrap()));
    let now = Checkpoint::parse(&http.get("/checkpoint").text()).unwrap().tree;
    for reply in writes.iter().filter_map(|write| write.reply.as_ref()) {
        let then = verifier.verify_text(&reply.to_string()).unwrap().witnessed.checkpoint;
        let proof = http.get(&format!("/v1/proofs/consistency?from={}&to={}", then.size, now.size)).is(200).json();
        let proof: Vec<Hash> = serde_json::from_value(proof["hashes"].clone()).unwrap();
        assert_eq!(check_consistency(&then, &now, &proof), Ok(()));
    }
    log.audit("").passes();
}
