//! What a server on PostgreSQL asks before it first signs.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::support::eventually;
use crate::support::log::TestLog;
use crate::support::postgres::Cluster;
use crate::support::witness::TestWitness;

#[test]
#[ignore = "needs PostgreSQL"]
fn the_first_server_asks_a_witness_again_only_if_the_answer_has_aged() {
    let (cluster, witness) = (Cluster::start(), TestWitness::running("w"));
    let mut log = TestLog::on_postgres(&cluster.url());
    log.require(&[&witness], 1);
    let mut questions_at_start = |delay| {
        let asked = Arc::new(AtomicUsize::new(0));
        let counter = asked.clone();
        witness.proxy.handle(move |call| {
            if call.path.ends_with("/checkpoint") && counter.fetch_add(1, Ordering::Relaxed) == 0 {
                std::thread::sleep(delay);
            }
            call.forward()
        });
        log.start();
        log.stop();
        asked.load(Ordering::Relaxed)
    };
    assert_eq!(questions_at_start(Duration::from_secs(1)), 2);
    // A busy machine ages the answer too.
    eventually("a start that asks once", || (questions_at_start(Duration::ZERO) == 1).then_some(()));
}
