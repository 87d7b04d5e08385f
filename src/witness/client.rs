//! Talking to one witness.

use std::time::Duration;

use crate::record::equivocation::ForkProof;
use crate::record::json;
use crate::support::http::{Endpoint, HttpError, Reply, UrlError};
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::note::MAX_NOTE_BYTES;
use crate::tlog::policy::Policy;
use crate::tlog::witness::{origin_hash, parse_size};

const MAX_REPLY_BYTES: u64 = MAX_NOTE_BYTES as u64;

#[derive(Debug, thiserror::Error)]
pub enum AskError {
    #[error(transparent)]
    Http(#[from] HttpError),
    #[error("it last cosigned size {0}")]
    Stale(u64),
    #[error("it answered {status}: {explanation}")]
    Refused { status: u16, explanation: String, retry_after: Option<Duration> },
    #[error("its answer is unusable: {0}")]
    Nonsense(String),
}

impl From<Reply> for AskError {
    fn from(reply: Reply) -> Self {
        match parse_size(&reply.body) {
            Some(size) if reply.status == 409 => Self::Stale(size),
            _ => {
                Self::Refused { status: reply.status, explanation: reply.explanation(), retry_after: reply.retry_after }
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the URL of witness `{0}` is {UrlError}")]
pub struct BadWitnessUrl(String);

pub struct WitnessClient {
    /// Its place among the policy's witnesses.
    pub place: usize,
    pub name: String,
    endpoint: Endpoint,
}

impl WitnessClient {
    /// A client for each of the policy's witnesses that has a URL.
    pub fn all(policy: &Policy, timeout: Duration) -> Result<Vec<Self>, BadWitnessUrl> {
        let with_url = policy
            .witnesses()
            .iter()
            .enumerate()
            .filter_map(|(place, witness)| Some((place, witness, witness.url.as_ref()?)));
        let client = |(place, witness, url): (usize, &crate::tlog::policy::Witness, &String)| {
            let url = url.parse().map_err(|_| BadWitnessUrl(witness.name.clone()))?;
            Ok(Self { place, name: witness.name.clone(), endpoint: Endpoint::new(url, timeout) })
        };
        with_url.map(client).collect()
    }

    /// Gives the checkpoint with the lines that the witness answered, which are not yet verified.
    #[cfg(feature = "server")]
    pub fn add_checkpoint(&self, request: crate::tlog::witness::AddCheckpoint) -> Result<Checkpoint, AskError> {
        let reply = self.endpoint.post(
            "add-checkpoint",
            "text/plain; charset=utf-8",
            request.to_body().as_bytes(),
            MAX_REPLY_BYTES,
        )?;
        let mut checkpoint = request.checkpoint;
        checkpoint.note.signatures.extend(parsed(reply, crate::tlog::note::SignatureLine::parse_all)?);
        Ok(checkpoint)
    }

    /// Passes on a fork proof. Only a Moorlog witness has this route.
    pub fn report_fork(&self, proof: &ForkProof) -> Result<(), AskError> {
        parsed(
            self.endpoint.post(
                "v1/equivocations",
                "application/json",
                json::to_text(proof).as_bytes(),
                MAX_REPLY_BYTES,
            )?,
            |_| Ok(()),
        )
    }

    /// What the witness says that it last cosigned, by the monitoring route, which not all witnesses have.
    pub fn latest(&self, origin: &str) -> Result<Checkpoint, AskError> {
        parsed(self.endpoint.get(&format!("{}/checkpoint", origin_hash(origin)), MAX_REPLY_BYTES)?, Checkpoint::parse)
    }
}

fn parsed<T>(reply: Reply, parse: fn(&str) -> Result<T, crate::tlog::FormatError>) -> Result<T, AskError> {
    if reply.status != 200 {
        return Err(reply.into());
    }
    let text = String::from_utf8(reply.body).map_err(|_| AskError::Nonsense("not UTF-8".into()))?;
    parse(&text).map_err(|error| AskError::Nonsense(error.to_string()))
}
