//! Asking the contract what the log has anchored, before it signs more.

use super::Finality;
use super::contract::Anchor;
use super::reader::{ChainOptions, read_anchors};
use crate::log::tables::Tables;
use crate::record::Timestamp;
use crate::support::http::Url;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

/// Fails if an anchor is of a tree that the store lacks. A chain that cannot be read only warns.
pub fn compare_with_anchors(tables: &Tables, origin: &str, policy: &Policy, endpoints: &[Url]) -> Result<(), Failure> {
    let read = |endpoint: &Url| {
        let options = ChainOptions { finality: Finality::Latest, ..ChainOptions::new(vec![endpoint.clone()]) };
        let lists = read_anchors(policy, origin, &options);
        lists.inspect_err(|failure| tracing::warn!("the store was not compared with the contract: {failure}")).ok()
    };
    let lists = endpoints.iter().find_map(read).unwrap_or_default();
    let head = tables.head()?;
    let stored = head.size;
    for (list, (number, Anchor { cut, .. })) in
        lists.iter().flat_map(|list| std::iter::repeat(list).zip(list.anchors.iter().enumerate()))
    {
        // A midnight's statement will be made again, byte for byte. One that was asked for will not.
        let is_lost = cut.time() > head.issued_at
            && cut.through != Timestamp::from_millis(cut.time().millis() - 1).next_midnight();
        Code::UNREADABLE.require(!is_lost && tables.holds(cut.tree(), stored)?, || {
            format!(
                "anchor {number} of {} is a checkpoint of {} entries that is not in this store's history of {stored} entries. If the store is an old copy, signing from it would fork the log: restore the newest copy. If the poster's key was stolen, deploy a successor, and add `first={number}` to this contract's line in policy.txt", list.contract,
                cut.size
            )
        })?;
    }
    Ok(())
}
