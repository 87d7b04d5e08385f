//! The figures of docs/performance.md. Arguments name the parts to run, and none means all.

mod events;
mod limits;
mod load;
mod ours;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/moorlog/support/postgres.rs"]
mod postgres;
mod process;
mod results;
mod scale;
mod stores;
mod tessera;
mod versus;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::results::Results;

type Part = (&'static str, fn(&mut Results));

const PARTS: [Part; 7] = [
    ("latency", versus::latency),
    ("single", versus::single),
    ("batch", versus::batch),
    ("witnessed", stores::witnessed),
    ("stores", stores::compare),
    ("events", events::write_and_verify),
    ("scale", scale::ten_million),
];

fn main() {
    let asked: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let names = PARTS.map(|(name, _)| name);
    assert!(asked.iter().all(|name| names.contains(&name.as_str())), "the parts are {names:?}");
    // Thousands of connections, in this process and in the servers that inherit the limit.
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();

    let mut results = Results::start();
    for (name, part) in PARTS.into_iter().filter(|(name, _)| asked.is_empty() || asked.iter().any(|one| one == name)) {
        eprintln!("== {name}");
        part(&mut results);
    }
    results.save();
}
