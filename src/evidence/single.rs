//! Verifying one entry: the saved reply to a write, or a tlog-proof and its digest.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::checks::{Checks, Subject};
use super::stream::check_stream;
use super::verified::{EventMark, StreamSummary};
use super::{Verified, Verifier};
use crate::record::event::Event;
use crate::record::json::{self, present};
use crate::record::receipt::GoverningKeys;
use crate::record::{StreamName, V1};
use crate::tlog::Hash;
use crate::tlog::proof::TlogProof;
use crate::tlog::sparse::SparseChecker;
use crate::verdict::{Code, Failure};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reply<'a> {
    #[serde(default, borrow, deserialize_with = "present")]
    event: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "present")]
    index: Option<u64>,
    #[serde(default, deserialize_with = "present")]
    digest: Option<Hash>,
    proof: String,
}

pub(super) fn verify_reply(text: &str, verifier: &Verifier) -> Result<Verified, Failure> {
    #[derive(Deserialize)]
    struct Shape<'a> {
        proof: Option<serde::de::IgnoredAny>,
        #[serde(borrow)]
        event: Option<&'a RawValue>,
    }
    let shape: Shape<'_> =
        serde_json::from_str(text).map_err(|error| Code::UNREADABLE.because(json::JsonError::from(error)))?;
    Code::UNREADABLE.require(
        shape.proof.is_some(),
        || "this JSON has no `proof`, so it is not the reply to one write; for a batch or a stream, verify an export",
    )?;
    Code::refuse_newer("the event", shape.event.and_then(|event| V1::claimed_by(event.get())))?;
    let reply: Reply<'_> = json::parse_object(text, 2).map_err(|error| Code::MALFORMED.because(error))?;
    let proof = parse_proof(&reply.proof).map_err(|failure| failure.within("the proof"))?;
    match reply {
        Reply { event: Some(event), index: None, digest: None, .. } => {
            let event = Event::parse(event.get())
                .map_err(|error| Code::MALFORMED.because(error.problem).within("the event"))?;
            verify_event(&event, &proof, verifier)
        }
        Reply { event: None, index: Some(index), digest, .. } => {
            Code::INCLUSION.require(index == proof.index, || {
                format!("the reply says index {index}, and its proof says {}", proof.index)
            })?;
            let agree = digest.zip(verifier.digest).is_none_or(|(stated, asked)| stated == asked);
            Code::INCLUSION.require(agree, || "the reply is for another digest than the one asked about")?;
            verify_digest(digest.or(verifier.digest), proof, verifier)
        }
        _ => Err(Code::MALFORMED.because("a reply holds a proof, and either an event or an index")),
    }
}

pub(super) fn verify_proof(text: &str, verifier: &Verifier) -> Result<Verified, Failure> {
    // Shells and editors add and drop final newlines, which no signature covers.
    verify_digest(verifier.digest, parse_proof(&format!("{}\n", text.trim_end()))?, verifier)
}

fn parse_proof(text: &str) -> Result<TlogProof, Failure> {
    TlogProof::parse(text).map_err(|error| Code::MALFORMED.because(error))
}

fn verify_digest(digest: Option<Hash>, proof: TlogProof, verifier: &Verifier) -> Result<Verified, Failure> {
    Code::USAGE.require(
        verifier.stream.is_none(),
        || "this is the proof of a digest, which belongs to no stream; drop --stream",
    )?;
    let digest = digest
        .ok_or_else(|| Code::USAGE.because("a proof does not say what it is for; add --digest HEX or --file PATH"))?;
    let TlogProof { extra, index, hashes, checkpoint } = proof;
    let mut checks = Checks::new(verifier, verifier.policy.verify(checkpoint)?, None);
    let mut path = SparseChecker::new(checks.checkpoint.tree());
    checks
        .check_included(&mut path, index, &digest.0, &hashes)
        .map_err(|failure| failure.at_index(index).within(format!("digest {digest}")))?;
    if let Some(chain) = checks.chain() {
        chain.require_cover(index, None);
    }
    let mut verified = checks.conclude(Subject::Digest { digest, index })?;
    if extra.is_some() {
        verified.findings.leave("extra", "The proof's `extra` line, which nothing signs.");
    }
    Ok(verified)
}

fn verify_event(event: &Event, proof: &TlogProof, verifier: &Verifier) -> Result<Verified, Failure> {
    Code::USAGE.require(
        verifier.digest.is_none(),
        || "this is the reply for an event, not for a digest; drop --digest or --file",
    )?;
    let mut checks = Checks::new(verifier, verifier.policy.verify(proof.checkpoint.clone())?, None);
    let extra = proof
        .extra
        .as_deref()
        .ok_or_else(|| Code::UNKNOWN_KEY.because("the proof lacks its `extra` line, which holds the key manifest"))?;
    accept_manifest(extra, &mut checks).map_err(|failure| failure.within("the key manifest in the proof"))?;

    let header = &event.header;
    let mut check = || {
        checks.alone.check(event)?;
        check_stream(event, verifier.stream.as_ref())?;
        Code::INCLUSION.require(header.index == proof.index, || format!("its proof is for entry {}", proof.index))?;
        checks.check_placed(&mut SparseChecker::new(proof.checkpoint.tree), event, &proof.hashes)
    };
    check().map_err(|failure| {
        Failure { seq: Some(header.seq), ..failure }.at_index(header.index).within(format!("event {}", header.seq))
    })?;
    checks.require_anchor(header.seq, header.index, header.recorded_at);
    let (mark, withheld) = (EventMark::of(event), u64::from(event.content.is_none()));
    let mut verified = checks.conclude(Subject::Event(StreamSummary {
        stream: header.stream.clone(),
        range: None,
        range_chosen_by: None,
        events: 1,
        erased: 0,
        withheld,
        first: mark,
        head: mark,
    }))?;
    if header.stream.is_of_application() {
        verified.findings.leave("application", "The rules of the application that writes this stream.");
    }
    Ok(verified)
}

fn accept_manifest(extra: &[u8], checks: &mut Checks<'_>) -> Result<(), Failure> {
    let text = std::str::from_utf8(extra).map_err(|error| Code::MALFORMED.because(error))?;
    let GoverningKeys { manifest, hashes } =
        GoverningKeys::parse(text).map_err(|error| Code::MALFORMED.because(error.problem))?;
    check_stream(&manifest, Some(&StreamName::keys()))?;
    checks.alone.check(&manifest)?;
    checks.check_placed(&mut SparseChecker::new(checks.checkpoint.tree()), &manifest, &hashes)?;
    checks.alone.keys.push(&manifest)
}
