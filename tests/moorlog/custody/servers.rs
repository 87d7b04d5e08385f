//! Custody on two servers that share a PostgreSQL.

use super::*;
use crate::support::eventually;
use crate::support::postgres::Cluster;

#[test]
#[ignore = "needs PostgreSQL"]
fn votes_through_both_servers_count_and_a_takeover_forgets_no_receipt() {
    let cluster = Cluster::start();
    let mut vault = Vault::on(TestLog::on_postgres(&cluster.url()), "");
    let mut other = vault.log.copy();
    other.start();
    let id = vault.send("600wei", "paid");
    std::thread::scope(|scope| {
        for (url, who) in [(vault.log.url(), "c1"), (other.url(), "c2")] {
            let vote = vault.command(url, who, &format!("approve {id}"));
            scope.spawn(|| vote.run().passes());
        }
    });
    vault.command(other.url(), "owner", &redeeming(&id, "paid")).run().passes();

    vault.log.server = other.server.take();
    eventually("the takeover", || (vault.log.http().get("/readyz").status == 200).then_some(()));
    vault.is_refused("owner", &redeeming(&id, "paid"), "already_redeemed");
    vault.is_refused("owner", &sending("401wei", "more"), "over_limit");
    assert!(vault.log.verify(&vault.trail(), "").passes().checks("proven").contains(&"custody".into()));
}
