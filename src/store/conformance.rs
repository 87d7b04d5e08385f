//! What every store must do, run against each.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::postgres::{Claim, Postgres};
use super::{Durable, Engine, HEAD, Order, Store, StoreError, Table};

#[path = "../../tests/moorlog/support/postgres.rs"]
#[expect(dead_code, reason = "the integration tests use the rest")]
mod cluster;

/// `open` gives the same store each time, once the last handle is gone.
fn conforms(open: impl Fn() -> Arc<dyn Store>) {
    let store = open();
    only_the_expected_head_is_swapped(&*store);
    one_of_many_racing_commits_wins(&*store);
    scans_keep_byte_order_and_their_bounds(&*store);
    let odd: Vec<u8> = (0..=255).cycle().take(3 << 20).collect();
    let rows =
        vec![Table::Contents.row("a", "first"), Table::Contents.row("b", &*odd), Table::Events.row("b", "header")];
    store.commit(Some(b"raced"), b"stored", rows).unwrap();
    store.put(Table::Tokens.row("t", "put"), Durable::ByTheNextCommit).unwrap();
    store.commit(Some(b"stored"), b"erased", vec![Table::Contents.row("a", [])]).unwrap();
    drop(store);

    let store = open();
    let get = |table, key: &[u8]| store.get(table, key).unwrap().unwrap_or_default();
    assert_eq!(
        [get(Table::Meta, HEAD), get(Table::Tokens, b"t"), get(Table::Events, b"b")],
        [&b"erased"[..], b"put", b"header"]
    );
    assert!(get(Table::Contents, b"a").is_empty() && get(Table::Contents, b"b") == odd);
    assert_eq!(
        store.contains(Table::Events, &[b"a".into(), b"b".into(), b"t".into(), b"b".into()]).unwrap(),
        [false, true, false, true]
    );
}

fn only_the_expected_head_is_swapped(store: &dyn Store) {
    let refused = |expected: Option<&[u8]>| {
        let outcome = store.commit(expected, b"wrong", vec![Table::Digests.row("lost", "x")]);
        assert!(matches!(outcome, Err(StoreError::HeadMoved)) && store.get(Table::Digests, b"lost").unwrap().is_none());
    };
    refused(Some(b"first"));
    store.commit(None, b"first", vec![Table::Tiles.row("k", "earlier"), Table::Tiles.row("k", "later")]).unwrap();
    refused(None);
    refused(Some(b"firs"));
    assert_eq!(store.get(Table::Tiles, b"k").unwrap().unwrap(), b"later");
}

fn one_of_many_racing_commits_wins(store: &dyn Store) {
    let race = |racer: u8| store.commit(Some(b"first"), b"raced", vec![Table::Cuts.row([racer], [])]).is_ok();
    let won: Vec<_> = std::thread::scope(|scope| {
        [0, 1, 2, 3, 4, 5].map(|racer| scope.spawn(move || race(racer))).map(|racer| racer.join().unwrap()).into()
    });
    assert_eq!(won.iter().filter(|won| **won).count(), 1);
    assert_eq!(store.contains(Table::Cuts, &(0..6).map(|racer| vec![racer]).collect::<Vec<_>>()).unwrap(), won);
}

fn scans_keep_byte_order_and_their_bounds(store: &dyn Store) {
    let mut random = fastrand::Rng::with_seed(6);
    let mut key = || (0..random.usize(1..7)).map(|_| [0, 1, 0x7f, 0x80, 0xff][random.usize(..5)]).collect::<Vec<u8>>();
    let keys: std::collections::BTreeSet<_> = (0..5000).map(|_| key()).collect();
    let rows = keys.iter().map(|key| Table::EventTypes.row(key.clone(), key.repeat(2)));
    store.commit(Some(b"raced"), b"raced", rows.chain([Table::StateChanges.row([1], [])]).collect()).unwrap();
    for limit in [1, 2, 40, usize::MAX].repeat(8) {
        let mut ends = [key(), key()];
        ends.sort();
        let mut expected: Vec<_> = keys.range(ends[0].clone()..ends[1].clone()).cloned().collect();
        for order in [Order::Rising, Order::Falling] {
            let mut found = Vec::new();
            let mut visit = |key: &[u8], value: &[u8]| {
                assert_eq!(value, key.repeat(2));
                found.push(key.to_vec());
                if found.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            store.scan(Table::EventTypes, &ends[0]..&ends[1], order, &mut visit).unwrap();
            assert_eq!(found, expected[..limit.min(expected.len())]);
            expected.reverse();
        }
    }
}

fn embedded(engine: Engine) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    let open = || engine.open_embedded(directory.path()).map(|opened| opened.reader());
    conforms(|| open().unwrap());
    let _held = open().unwrap();
    assert!(matches!(open(), Err(StoreError::Locked)));
    directory
}

#[test]
fn fjall() {
    embedded(Engine::Fjall);
}

#[test]
#[cfg(feature = "rocksdb")]
fn rocksdb() {
    assert!(matches!(Engine::Fjall.open_embedded(embedded(Engine::Rocksdb).path()), Err(StoreError::OtherEngine(_))));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres() {
    let cluster = cluster::Cluster::start();
    let database = Postgres::connect(&cluster.url().parse().unwrap(), None).unwrap();
    let lease = || match database.claim("here").unwrap() {
        Claim::Won(lease) => lease,
        Claim::Held(_) => panic!("the lease is held"),
    };
    conforms(|| lease());

    let old = lease();
    cluster.sql("UPDATE moorlog_fence SET lease_end = 'infinity'");
    assert!(matches!(database.claim("there").unwrap(), Claim::Held(holder) if holder.address == "here"));
    cluster.sql("UPDATE moorlog_fence SET lease_end = '-infinity'");
    let new = lease();
    for fenced in [
        old.commit(Some(b"erased"), b"old", Vec::new()),
        old.put(Table::Tokens.row("t", "old"), Durable::BeforeReturning),
        old.renew(),
    ] {
        assert!(matches!(fenced, Err(StoreError::HeadMoved)));
    }
    drop(old);
    new.commit(Some(b"erased"), b"new", Vec::new()).unwrap();
    assert_eq!(database.get(Table::Tokens, b"t").unwrap().unwrap(), b"put");
}
