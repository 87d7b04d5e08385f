//! The checks on a trail, in a fixed order, so that the first failure does not depend on the order of the input.

use std::collections::BTreeMap;

use super::objects::{Chain, Event};
use super::replies::{Objects, Typed};
use super::{
    BROKEN_LINK, DUPLICATE_SEQ, EXTRA_EVENT, HASH_MISMATCH, HEAD_MISMATCH, Id, MISSING_EVENT, Options, Summary,
    WRONG_CHAIN, WRONG_PACKAGE, intents,
};
use crate::evidence::foreign::Pass;
use crate::support::text::counted;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure, Findings};

const MAX_ADDRESS_BYTES: usize = 64;

pub fn verify(objects: Objects, options: &Options) -> Result<Pass<Summary>, Failure> {
    let Objects { chains, mut events, paged_events, intents } = objects;
    let mut findings = Findings::default();
    let (ours, others): (Vec<_>, Vec<_>) =
        paged_events.into_iter().partition(|event| chains.iter().all(|chain| chain.fields.id == event.fields.chain_id));
    events.extend(ours);

    let (kind, headline, package, chain, head) = match (&chains[..], &events[..]) {
        ([Typed { package, fields: chain }], _) => {
            check_package(*package, options, &mut findings)?;
            let head = check_trail(chain, *package, &events, &mut findings)?;
            let headline = format!("{} of the Kairo custody trail {}", counted(chain.length.0, "event"), chain.id);
            ("kairo.trail", headline, *package, chain.id, head)
        }
        ([], [Typed { package, fields: event }]) => {
            check_package(*package, options, &mut findings)?;
            let hash = check_alone(event, &mut findings).map_err(at_event(event.seq.0))?;
            let headline = format!("event {} of the Kairo custody trail {}, on its own", event.seq.0, event.chain_id);
            ("kairo.event", headline, *package, event.chain_id, hash)
        }
        _ => {
            let [chains, events] = [("chain object", chains.len()), ("event", events.len())]
                .map(|(noun, count)| counted(count as u64, noun));
            return Err(Code::UNREADABLE.because(format!(
                "it holds {chains} and {events}; give one event, or one chain object with its events"
            )));
        }
    };
    let last = events.iter().map(|event| event.fields.seq.0).max().unwrap_or(0);
    check_pinned_head(head, options, &mut findings).map_err(at_event(last))?;
    let intents = intents::compare(events.iter().map(|event| &event.fields), &intents, &mut findings)?;
    if !others.is_empty() {
        findings.leave(
            "other_chains",
            format!("{} of other chains, in the saved pages.", counted(others.len() as u64, "event")),
        );
    }
    leave_what_kairo_cannot_prove(&mut findings);
    Ok(Pass {
        kind,
        headline,
        summary: Summary { package, chain, events: events.len() as u64, head, intents },
        findings,
    })
}

/// Gives the head.
fn check_trail(chain: &Chain, package: Id, events: &[Typed<Event>], findings: &mut Findings) -> Result<Hash, Failure> {
    let mut by_seq = BTreeMap::<u64, Vec<_>>::new();
    for event in events {
        by_seq.entry(event.fields.seq.0).or_default().push(event);
    }
    let (length, mut head) = (chain.length.0, Hash::ZERO);
    // The length is untrusted, and the first gap ends this loop.
    for seq in 0..length {
        let candidates = by_seq.remove(&seq).unwrap_or_default();
        head = check_next(&candidates, chain, package, head).map_err(at_event(seq))?;
    }
    if let Some(&seq) = by_seq.keys().next() {
        return Err(at_event(seq)(
            EXTRA_EVENT.because(format!("it lies beyond the chain object's length of {length}")),
        ));
    }
    HEAD_MISMATCH
        .require(chain.head_hash.0 == head.0, || {
            format!("the trail ends in {head}, which is not the chain object's head_hash")
        })
        .map_err(at_event(length.saturating_sub(1)))?;
    if length > 0 {
        findings.prove("hashes", "Each event gives its hash, and names this chain.");
        findings.prove(
            "hash_chain",
            format!("Events 0 to {} form an unbroken chain, with no second version of any.", length - 1),
        );
    }
    findings.prove("head", format!("The chain object has the trail's length, {length}, and its head, {head}."));
    findings.leave("asset", "The chain object's asset, which no hash covers.");
    Ok(head)
}

fn check_next(candidates: &[&Typed<Event>], chain: &Chain, package: Id, previous: Hash) -> Result<Hash, Failure> {
    let Typed { package: own_package, fields: event } = match candidates {
        [] => return Err(MISSING_EVENT.because(format!("it is missing from a trail of length {}", chain.length.0))),
        [only] => only,
        [first, second, ..] => {
            return Err(DUPLICATE_SEQ
                .because(format!("the objects {} and {} both claim this place", first.fields.id, second.fields.id)));
        }
    };
    WRONG_CHAIN.require(event.chain_id == chain.id, || format!("it is of the chain {}", event.chain_id))?;
    WRONG_PACKAGE.require(*own_package == package, || {
        format!("its type is from {own_package}, and the chain's from {package}")
    })?;
    check_event(event, Some(previous))
}

fn check_alone(event: &Event, findings: &mut Findings) -> Result<Hash, Failure> {
    let hash = check_event(event, (event.seq.0 == 0).then_some(Hash::ZERO))?;
    findings.prove("hashes", format!("The event gives its hash, {hash}."));
    findings.leave("hash_chain", "That it is part of its trail; verify it with the chain object and the other events.");
    Ok(hash)
}

fn check_event(event: &Event, previous: Option<Hash>) -> Result<Hash, Failure> {
    let hash = event.hash();
    HASH_MISMATCH.require(event.event_hash.0 == hash.0, || {
        "its fields do not give its event_hash. Either it was changed, or it came through one of Kairo's two legacy \
         append functions, which store whatever hash the caller gives"
    })?;
    BROKEN_LINK.require(previous.is_none_or(|previous| event.prev_hash.0 == previous.0), || {
        if event.seq.0 == 0 {
            "the first prev_hash is not zero"
        } else {
            "its prev_hash is not the hash of the event before it"
        }
    })?;
    let fits = [&event.prev_hash, &event.intent_hash].iter().all(|hash| hash.0.len() == 32)
        && [&event.to_addr, &event.src_tx_hash].iter().all(|field| field.0.len() <= MAX_ADDRESS_BYTES);
    Code::MALFORMED.require(fits, || {
        format!("prev_hash and intent_hash have 32 bytes, and to_addr and src_tx_hash at most {MAX_ADDRESS_BYTES}")
    })?;
    Ok(hash)
}

fn check_package(package: Id, options: &Options, findings: &mut Findings) -> Result<(), Failure> {
    if let Some(pinned) = options.package {
        WRONG_PACKAGE
            .require(package == pinned, || format!("its types are from the package {package}, not the pinned one"))?;
        findings.prove("package", format!("The replies give types from the pinned package {package}."));
    } else {
        findings.leave(
            "package",
            format!(
                "That the package {package} is Kairo's: anyone can publish a lookalike. Pin it with --sui-package."
            ),
        );
    }
    Ok(())
}

fn check_pinned_head(head: Hash, options: &Options, findings: &mut Findings) -> Result<(), Failure> {
    if let Some(pinned) = options.head {
        HEAD_MISMATCH.require(head == pinned, || format!("the evidence ends in {head}, not in the pinned head"))?;
        findings.prove("pinned_head", "The evidence ends in the pinned head.");
        findings.leave("freshness", "That no event has been appended since the head was pinned.");
    } else {
        findings.leave(
            "freshness",
            "That this is the current trail: an old or wholly rewritten one passes too. Pin a head that you trust with --sui-head.",
        );
    }
    Ok(())
}

fn leave_what_kairo_cannot_prove(findings: &mut Findings) {
    findings.leave(
        "approval",
        "That a policy allowed what happened: Kairo records denials too, and an event does not hold the decision.",
    );
    findings.leave(
        "authorship",
        "Who appended an event, that it is true, or that every transfer was recorded: Kairo checks no sender, and its logging can be off.",
    );
    findings.leave("witnesses", "When this copy existed. No witness signs it; `moorlog notarize` adds witnesses.");
}

fn at_event(seq: u64) -> impl Fn(Failure) -> Failure {
    move |failure| Failure { seq: Some(seq), ..failure }.within(format!("event {seq}"))
}
