//! For a witness that logs cannot reach: fetch a Moorlog's candidate, cosign it, and post that back.

use std::time::Duration;

use super::Witness;
use crate::record::equivocation::ForkProof;
use crate::remote::{self, Location, RemoteLog};
use crate::support::http::{Endpoint, Url};
use crate::support::stop::Stop;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::prove::Subtrees;
use crate::tlog::witness::{AddCheckpoint, origin_hash};
use crate::verdict::{Code, Failure};

/// A cosignature of an idle log is renewed at this age.
const REFRESH_SECONDS: u64 = 60;
const MAX_REPLY_BYTES: u64 = 64 << 10;

pub fn pull(witness: &Witness, url: &Url, interval: Duration, stop: &Stop) {
    let server = Endpoint::new(url.clone(), remote::TIMEOUT);
    let mut failing = false;
    loop {
        match pull_once(witness, &server) {
            Err(failure) if !std::mem::replace(&mut failing, true) => {
                tracing::warn!(log = %url, "nothing cosigned: {failure}");
            }
            outcome => failing = outcome.is_err(),
        }
        if stop.sleep(interval) {
            return;
        }
    }
}

fn pull_once(witness: &Witness, server: &Endpoint) -> Result<(), Failure> {
    #[derive(serde::Deserialize)]
    struct Status {
        proof: Option<ForkProof>,
    }
    // A reader of its own each time, so that one bad tile is not cached for good.
    let log = RemoteLog::new(Location::Url(server.url().clone()), None);
    if let Some(proof) = log.json::<Status>("v1/equivocations")?.proof {
        witness.report_fork(proof).map_err(|refusal| Code::REFUSED.because(refusal))?;
    }
    let record = log
        .record("candidate")?
        .ok_or_else(|| Code::REFUSED.because("the log names no candidate; its policy lists no witness"))?;
    let checkpoint = Checkpoint::parse(&record.note).map_err(|error| Code::MALFORMED.because(error))?;
    if witness.cosignature_age(&checkpoint).is_some_and(|age| age < REFRESH_SECONDS) {
        return Ok(());
    }
    let (name, size) = (origin_hash(&checkpoint.origin), checkpoint.tree.size);
    let old_size = witness.latest(&name)?.map_or(0, |latest| latest.tree.size);
    let request = AddCheckpoint { old_size, proof: log.tree(size).consistency(old_size, size)?, checkpoint };
    let cosigned = witness.add_checkpoint(request).map_err(|refusal| Code::REFUSED.because(refusal))?.checkpoint;
    match server.post(
        "v1/cosignatures",
        "text/plain; charset=utf-8",
        cosigned.to_string().as_bytes(),
        MAX_REPLY_BYTES,
    )? {
        reply if reply.status == 200 => Ok(()),
        reply => Err(remote::refusal(server, &reply)),
    }
}
