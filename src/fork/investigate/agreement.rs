//! What it proves when one view extends the other, and what the anchors say of that history.

use super::Side;
use crate::record::cut::Cut;
use crate::support::text::counted;
use crate::verdict::{Code, Failure, Findings};

/// For two views that do not fork. `anchors` is `None` if the chain was not asked for.
pub fn check_agreement(a: &Side, b: &Side, anchors: Option<&[(Cut, String)]>) -> Result<Findings, Failure> {
    let mut findings = Findings::default();
    findings.prove("consistency", "The log signed both checkpoints, and one tree extends the other.");
    findings.leave("quorum", "That the witnesses cosigned either.");
    findings.leave("other_views", "Any other view of the log.");
    let Some(anchors) = anchors else {
        findings.leave("chain", "The anchors on the chain; add --with-chain --rpc URL.");
        return Ok(findings);
    };
    let mut matched = Vec::new();
    for (cut, place) in anchors {
        let holds = a.holds(&cut.tree()).or_else(|| b.holds(&cut.tree()));
        Code::ANCHOR_MISMATCH.require(holds != Some(false), || {
            format!("A and B are one history, and its first {} entries are not those anchored in {place}", cut.size)
        })?;
        matched.extend(holds.map(|_| cut.size));
    }
    let size = a.view.tree().size.max(b.view.tree().size);
    let (cut, place) = (anchors.iter().filter(|(cut, _)| cut.size <= size).max_by_key(|(cut, _)| cut.size))
        .ok_or_else(|| Code::NOT_ANCHORED.because("A and B are one history, which reaches no anchor"))?;
    Code::UNDECIDED.require(matched.contains(&cut.size), || {
        format!("A and B are one history, but lack the hashes that join it to the anchor in {place}. Give one as a log's URL or a mirror")
    })?;
    findings.prove("chain", format!("Its first {} entries are those anchored in {place}.", cut.size));
    if matched.len() < anchors.len() {
        let others = counted((anchors.len() - matched.len()) as u64, "anchor");
        findings.leave("other_anchors", format!("The {others} that the hashes of these views do not reach."));
    }
    Ok(findings)
}
