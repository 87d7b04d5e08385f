//! Verifying a package: the checkpoint, then the keys, then the events.

use super::{ANCHOR_PROOFS, AnchorProof, CHECKPOINT, EVENT_PROOFS, EVENTS, KEY_PROOFS, KEYS, Lines, Package, README};
use crate::evidence::checks::{Checks, Subject};
use crate::evidence::stream::walk;
use crate::evidence::{Verified, Verifier};
use crate::record::statement::CheckpointRecord;
use crate::record::{StreamName, json};
use crate::tlog::merkle::{TreeHead, check_consistency};
use crate::verdict::{Code, Failure};

pub fn verify(package: &Package, verifier: &Verifier) -> Result<Verified, Failure> {
    Code::USAGE
        .require(verifier.digest.is_none(), || "--digest and --file go with a tlog-proof, not with a package")?;
    let mut checks = package.read(CHECKPOINT, |lines| {
        open_checkpoint(&lines.whole()?, verifier).map_err(|failure| failure.within(CHECKPOINT))
    })?;

    let manifests = package.read(KEYS, |events| {
        package.read(KEY_PROOFS, |proofs| {
            walk(events, proofs, Some(&StreamName::keys()), &mut checks, |event, checks| checks.keys.push(event))
        })
    });
    // `failure.seq` is a place in the package's own stream, which this is not.
    let manifests = manifests.map_err(|failure| Failure { seq: None, ..failure })?;
    let last_manifest =
        manifests.ok_or_else(|| Code::UNKNOWN_KEY.because(format!("{KEYS} holds no key manifest")))?.head;

    let summary = package.read(EVENTS, |events| {
        package.read(EVENT_PROOFS, |proofs| {
            walk(events, proofs, verifier.stream.as_ref(), &mut checks, |event, checks| {
                // The rules for manifests were applied to those in the keys file, and to no other.
                let unexamined = event.header.stream.is_keys()
                    && (event.content.is_none() || !checks.keys.holds(event.header.index));
                Code::KEY_MANIFEST.require(!unexamined, || {
                    format!("it is not among the manifests in {KEYS}, which end at {}", last_manifest.seq)
                })?;
                checks.require_anchor(event);
                Ok(())
            })
        })
    })?;
    let summary = summary
        .ok_or_else(|| Code::SEQUENCE.because(format!("{EVENTS} holds no event, so there is nothing to prove")))?;

    package.read(ANCHOR_PROOFS, |lines| check_anchor_proofs(lines, &mut checks))?;
    package.read(README, |lines| lines.whole().map(drop))?;
    let mut verified = checks.conclude(Subject::Package(summary))?;
    verified.findings.prove("files", "Every file has the hash that the manifest lists.");
    Ok(verified)
}

fn open_checkpoint<'a>(text: &str, verifier: &'a Verifier) -> Result<Checks<'a>, Failure> {
    let record: CheckpointRecord = json::parse_exact(text).map_err(|error| Code::MALFORMED.because(error))?;
    Code::MALFORMED.require(record.consistency.is_none(), || "`consistency` does not belong in a package")?;
    let checkpoint = verifier.policy.verify(record.check_signed(&verifier.policy)?)?;
    Ok(Checks::new(verifier, checkpoint, Some(record.body)))
}

fn check_anchor_proofs(lines: &mut Lines<'_>, checks: &mut Checks<'_>) -> Result<(), Failure> {
    let mut last_size = 0;
    while let Some(line) = lines.next()? {
        let mut check = || {
            let AnchorProof { size, root, hashes } =
                json::parse_object(line.text()?, 0).map_err(|error| Code::MALFORMED.because(error.problem))?;
            Code::MALFORMED.require(size > std::mem::replace(&mut last_size, size), || "the sizes must rise")?;
            let earlier = TreeHead { size, root };
            check_consistency(&earlier, &checks.checkpoint.tree(), &hashes).map_err(|error| {
                Code::CONSISTENCY
                    .because(format!("the checkpoint is not shown to extend the tree of {size} entries: {error}"))
            })?;
            Ok::<_, Failure>(earlier)
        };
        let earlier = check().map_err(|failure| failure.within(format!("{ANCHOR_PROOFS} line {}", line.number)))?;
        if let Some(chain) = checks.chain() {
            chain.learn_prefix(earlier);
        }
    }
    Ok(())
}
