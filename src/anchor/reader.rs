//! Reading every anchor of the contracts that a policy pins.

use std::collections::HashSet;
use std::time::Duration;

use serde::Serialize;

use super::contract::{Anchor, Contract};
use super::rpc::{ChainError, Finality, Rpc};
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::support::http::Url;
use crate::tlog::policy::{PinnedContract, Policy};
use crate::tlog::witness::origin_hash;
use crate::verdict::{Code, Failure};

/// How evidence is checked against the chain.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChainOptions {
    /// JSON-RPC endpoints. All of those that serve a contract's chain must agree.
    pub endpoints: Vec<Url>,
    /// Only the anchors up to this block count.
    pub finality: Finality,
    /// How long after an event its anchor may come and still confirm its time.
    pub max_anchor_delay: Duration,
}

impl ChainOptions {
    /// Reads at `finalized`, and allows an anchor 48 hours.
    pub fn new(endpoints: Vec<Url>) -> Self {
        Self { endpoints, finality: Finality::Finalized, max_anchor_delay: Duration::from_hours(48) }
    }
}

/// One contract's anchors, oldest first.
pub struct AnchorList {
    pub contract: PinnedContract,
    pub anchors: Vec<Anchor>,
    /// The time of the last block whose anchors count.
    pub as_of: Timestamp,
    /// How many different servers gave them.
    pub sources: usize,
}

impl AnchorList {
    /// The last anchor whose `through` is at or before `time`, and the first after it.
    pub fn around(&self, time: Timestamp) -> (Option<&Anchor>, Option<&Anchor>) {
        self.split(|anchor| anchor.cut.time() <= time)
    }

    /// The last anchor of at most `size` entries, and the first of more.
    pub fn around_size(&self, size: u64) -> (Option<&Anchor>, Option<&Anchor>) {
        self.split(|anchor| anchor.cut.size <= size)
    }

    fn split(&self, is_early: impl Fn(&Anchor) -> bool) -> (Option<&Anchor>, Option<&Anchor>) {
        let (early, late) = self.anchors.split_at(self.anchors.partition_point(is_early));
        (early.last(), late.first())
    }

    pub fn located(&self, anchor: &Anchor) -> LocatedAnchor {
        LocatedAnchor { contract: self.contract.to_string(), anchor: *anchor }
    }
}

/// An anchor, and the contract that holds it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LocatedAnchor {
    /// `eip155:<chain id>:<address>`.
    pub contract: String,
    /// The anchor.
    #[serde(flatten)]
    pub anchor: Anchor,
}

impl std::fmt::Display for LocatedAnchor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Anchor { cut, block_number, block_time } = &self.anchor;
        write!(
            formatter,
            "block {block_number} at {block_time}, under root {} of {} entries, in contract {}",
            cut.root, cut.size, self.contract
        )
    }
}

/// Reads the anchors of each contract that the policy pins for this log.
pub fn read_anchors(policy: &Policy, origin: &str, options: &ChainOptions) -> Result<Vec<AnchorList>, Failure> {
    let unpinned =
        || Code::USAGE.because("--with-chain needs an `#anchor` line for this log in the policy, and it has none");
    if policy.contracts().is_empty() {
        return Err(unpinned());
    }
    let endpoints = options.endpoints.iter().cloned().map(Rpc::new).map(|rpc| Ok((rpc.chain_id()?, rpc)));
    let endpoints: Vec<(u64, Rpc)> = endpoints.collect::<Result<_, ChainError>>()?;
    // An endpoint that was named must count, or "they agree" would be said of fewer than the user thinks.
    if let Some((actual, rpc)) =
        endpoints.iter().find(|(id, _)| policy.contracts().iter().all(|pin| pin.chain_id != *id))
    {
        return Err(ChainError::WrongChain {
            server: rpc.to_string(),
            expected: policy.contracts()[0].chain_id,
            actual: *actual,
        }
        .into());
    }
    let mut lists = Vec::new();
    for contract in policy.contracts() {
        let on_chain = endpoints.iter().filter(|(id, _)| *id == contract.chain_id);
        let sources = on_chain.clone().map(|(_, rpc)| rpc.to_string()).collect::<HashSet<_>>().len();
        let views = on_chain.map(|(_, rpc)| Ok((rpc, read_one(rpc, contract, policy, origin, options.finality)?)));
        let mut views: Vec<_> = views.collect::<Result<_, ChainError>>()?;
        let unserved = || Code::CHAIN_UNAVAILABLE.because(format!("no --rpc serves the chain of contract {contract}"));
        let (last_rpc, list) = views.pop().ok_or_else(unserved)?;
        let anchors = |list: &Option<AnchorList>| list.as_ref().map(|list| list.anchors.clone());
        if let Some((rpc, _)) = views.iter().find(|(_, other)| anchors(other) != anchors(&list)) {
            return Err(Code::CHAIN_UNAVAILABLE.because(format!(
                "{rpc} and {last_rpc} disagree about the anchors of {contract}; one may be lagging"
            )));
        }
        // An endpoint that is stuck must not hide how long the log has gone without an anchor.
        let newest = views.iter().filter_map(|(_, other)| Some(other.as_ref()?.as_of)).max();
        lists.extend(list.map(|list| AnchorList {
            sources,
            as_of: newest.unwrap_or(list.as_of).max(list.as_of),
            ..list
        }));
    }
    if lists.is_empty() { Err(unpinned()) } else { Ok(lists) }
}

/// Each anchored cut, and where it is, for those who need no more than that.
pub fn read_cuts(policy: &Policy, origin: &str, options: &ChainOptions) -> Result<Vec<(Cut, String)>, Failure> {
    let lists = read_anchors(policy, origin, options)?;
    let cuts = |list: &AnchorList| {
        list.anchors
            .iter()
            .map(|anchor| (anchor.cut, format!("block {} of {}", anchor.block_number, list.contract)))
            .collect::<Vec<_>>()
    };
    Ok(lists.iter().flat_map(cuts).collect())
}

/// Gives `None` for the contract of another log in the same policy. It reads the newest state, since nodes prune
/// that of a settled block. The list only grows, so its start is what that block held, if it is still in the chain.
fn read_one(
    rpc: &Rpc,
    pinned: &PinnedContract,
    policy: &Policy,
    origin: &str,
    finality: Finality,
) -> Result<Option<AnchorList>, ChainError> {
    let (address, settled) = (pinned.address.0.into(), rpc.block(finality)?);
    let latest = if finality == Finality::Latest { settled } else { rpc.block(Finality::Latest)? };
    let contract = Contract::at(rpc, address, latest)?;
    let served = contract.origin_hash;
    if served != origin_hash(origin) {
        let is_listed = policy.logs().iter().any(|key| origin_hash(key.name()) == served);
        return if is_listed { Ok(None) } else { Err(ChainError::WrongOrigin(address)) };
    }
    let (mut anchors, as_of) = (contract.anchors(0, pinned.first)?, Timestamp::from_seconds(settled.timestamp.to()));
    rpc.require_unchanged(&settled, &latest)?;
    anchors.retain(|anchor| anchor.block_number <= settled.number.to() && anchor.block_time <= as_of);
    Ok(Some(AnchorList { contract: *pinned, anchors, as_of, sources: 1 }))
}
