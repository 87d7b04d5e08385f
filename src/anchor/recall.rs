//! Asking the contract what the log has anchored, before it signs more.

use super::Finality;
use super::reader::{AnchorList, ChainOptions, read_anchors};
use crate::log::OpenError;
use crate::log::seen::{Seen, Sighting};
use crate::log::tables::Tables;
use crate::support::http::Url;
use crate::tlog::policy::Policy;

/// The anchors as the first endpoint that answers has them. A chain that cannot be read only warns.
pub fn latest_anchors(origin: &str, policy: &Policy, endpoints: &[Url]) -> Vec<AnchorList> {
    let read = |endpoint: &Url| {
        let options = ChainOptions { finality: Finality::Latest, ..ChainOptions::new(vec![endpoint.clone()]) };
        let lists = read_anchors(policy, origin, &options);
        lists.inspect_err(|failure| tracing::warn!("the store was not compared with the contract: {failure}")).ok()
    };
    endpoints.iter().find_map(read).unwrap_or_default()
}

/// Fails if an anchor is of a checkpoint that the store lacks.
pub fn compare_with_anchors(
    lists: &[AnchorList],
    tables: &Tables,
    policy: &Policy,
    seen: &Seen,
) -> Result<(), OpenError> {
    let head = tables.head()?;
    for list in lists {
        // Each anchor extends those before it, so a takeover need not read years of them from the store.
        let mut settled = list.anchors.len();
        for anchor in list.anchors.iter().rev() {
            if anchor.cut.time() <= head.issued_at && tables.holds(anchor.cut.tree(), head.size)? {
                break;
            }
            settled -= 1;
        }
        for (number, anchor) in (0..).zip(&list.anchors).skip(settled) {
            let sighting = Sighting::Anchor { contract: list.contract.to_string(), number, cut: anchor.cut };
            seen.require(&sighting, tables, policy)?;
        }
    }
    Ok(())
}
