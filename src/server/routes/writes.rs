//! Recording events, digests and batches.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tokio::sync::OwnedSemaphorePermit;
use utoipa::{IntoParams, ToSchema};

use super::{App, Shared};
use crate::log::{Placed, Prepared, SignedCheckpoint, WriteError};
use crate::record::event::MAX_EVENT_BYTES;
use crate::record::submission::{MAX_BATCH_BYTES, MAX_BATCH_ITEMS, NewEvent, Submission};
use crate::record::{StreamName, json};
use crate::server::auth::{Caller, Scope};
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, Query, blocking};
use crate::support::random;
use crate::tlog::Hash;

const MAX_DIGEST_BODY_BYTES: usize = 4 << 10;
/// A larger body is parsed off the threads that serve connections.
const INLINE_BYTES: usize = 8 << 10;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Waiting {
    /// `signed` answers without waiting for the witnesses.
    #[serde(default)]
    #[param(inline)]
    wait: Wait,
}

#[derive(Deserialize, ToSchema, Default, Clone, Copy)]
#[serde(rename_all = "lowercase")]
enum Wait {
    #[default]
    Quorum,
    Signed,
}

#[derive(Serialize, ToSchema)]
pub struct DigestReply {
    pub index: u64,
    #[schema(value_type = String)]
    pub digest: Hash,
    /// A C2SP tlog-proof.
    pub proof: String,
}

#[derive(Serialize, ToSchema)]
pub struct BatchReply<'a> {
    /// Each line's place in the log, in the order sent.
    indexes: Vec<u64>,
    /// How many of them were not in the log before.
    created: usize,
    /// A C2SP checkpoint that covers them all.
    checkpoint: &'a str,
}

/// Record an event.
#[utoipa::path(post, path = "/v1/streams/{stream}/events", params(openapi::InStream, Waiting), request_body = openapi::NewEvent, security(("token" = [])), responses(
    (status = 200, description = "Durable, and the checkpoint meets the quorum", body = openapi::EventReply),
    (status = 202, description = "Durable, and signed by the log alone so far", body = openapi::EventReply),
    Refusals,
))]
pub async fn event(
    State(app): Shared,
    headers: HeaderMap,
    Path(stream): Path<StreamName>,
    Query(waiting): Query<Waiting>,
    body: Body,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Write)?.require_stream(&stream)?;
    let (text, share) = app.bodies.read(body, MAX_EVENT_BYTES).await?;
    let (is_small, target, shared) = (text.len() <= INLINE_BYTES, stream.clone(), app.clone());
    let parse = move || match Submission::parse(&text, Some(&target))? {
        Submission::Digest { .. } => Err(Problem::invalid("a digest belongs to no stream; post it to /v1/digests")),
        Submission::Event(event) => prepare(&shared, event),
    };
    let prepared = if is_small { parse() } else { blocking(parse).await }?;
    let placed = append(&app, vec![prepared], share).await?;
    let (status, checkpoint) = covering(&app, &placed, waiting.wait).await;
    let seq =
        placed.first().and_then(|placed| placed.seq).ok_or_else(|| Problem::internal("an event was given no seq"))?;
    let reply = blocking(move || {
        // From the store, so that a first answer and a repeated one cannot differ.
        let event = app.log.tables.event(&stream, seq)?;
        let proof = app.log.proof(event.header.index, &event.entry(), &checkpoint)?;
        Ok(format!(r#"{{"event":{},"proof":{}}}"#, event.to_json(), json::to_text(&proof)))
    });
    Ok((status, super::json(reply.await.map_err(Problem::after_storing)?)).into_response())
}

/// Record a bare digest.
#[utoipa::path(post, path = "/v1/digests", params(Waiting), request_body = openapi::NewDigest, security(("token" = [])), responses(
    (status = 200, description = "Durable, and the checkpoint meets the quorum", body = DigestReply),
    (status = 202, description = "Durable, and signed by the log alone so far", body = DigestReply),
    Refusals,
))]
pub async fn digest(
    State(app): Shared,
    headers: HeaderMap,
    Query(waiting): Query<Waiting>,
    body: Body,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Write)?.require_whole_log()?;
    // The queue's length bounds what digests take, so their share of the budget goes back at once.
    let digest = Submission::parse_digest(&app.bodies.read(body, MAX_DIGEST_BODY_BYTES).await?.0)?;
    let placed = app.log.append(vec![Prepared::Digest(digest)]).await?;
    let (status, checkpoint) = covering(&app, &placed, waiting.wait).await;
    let index = placed.first().ok_or_else(|| Problem::internal("a digest was given no index"))?.index;
    let proof = app.log.proof(index, &digest.0, &checkpoint).map_err(|error| Problem::from(error).after_storing())?;
    let reply = DigestReply { index, digest, proof };
    Ok((status, super::json(json::to_text(&reply))).into_response())
}

/// Record up to 10,000 events and digests, all or none.
#[utoipa::path(post, path = "/v1/batch", params(Waiting), security(("token" = [])),
    request_body(content = String, content_type = "application/x-ndjson", description = "One event, with its `stream`, or one digest a line"),
    responses(
        (status = 200, description = "Durable, and the checkpoint meets the quorum", body = BatchReply),
        (status = 202, description = "Durable, and signed by the log alone so far", body = BatchReply),
        Refusals,
))]
pub async fn batch(
    State(app): Shared,
    headers: HeaderMap,
    Query(waiting): Query<Waiting>,
    body: Body,
) -> Result<Response, Problem> {
    let caller = app.tokens.require(&headers, Scope::Write)?;
    let (text, share) = app.bodies.read(body, MAX_BATCH_BYTES).await?;
    let shared = app.clone();
    let (lines, prepared) = blocking(move || parse_batch(&shared, &caller, &text)).await?;
    let placed = append(&app, prepared, share).await.map_err(|error| match error {
        WriteError::IdConflict { item, .. } | WriteError::SeqConflict { item, .. } => {
            Problem::from(error).on_line(lines[item])
        }
        other => other.into(),
    })?;
    let (status, checkpoint) = covering(&app, &placed, waiting.wait).await;
    let reply = BatchReply {
        indexes: placed.iter().map(|placed| placed.index).collect(),
        created: placed.iter().filter(|placed| placed.created).count(),
        checkpoint: &checkpoint.record.note,
    };
    Ok((status, super::json(json::to_text(&reply))).into_response())
}

/// Gives each submission with the number of its line.
fn parse_batch(app: &App, caller: &Caller, text: &str) -> Result<(Vec<usize>, Vec<Prepared>), Problem> {
    let lines = || (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    match lines().take(MAX_BATCH_ITEMS + 1).count() {
        0 => Err(Problem::invalid("the batch is empty; send one JSON object a line")),
        1..=MAX_BATCH_ITEMS => {
            let parse = |(number, line)| {
                let prepared = match Submission::parse(line, None).map_err(|error| error.starting_on_line(number))? {
                    Submission::Digest { digest } => caller.require_whole_log().map(|()| Prepared::Digest(digest)),
                    Submission::Event(event) => caller.require_stream(&event.stream).and_then(|()| prepare(app, event)),
                };
                Ok((number, prepared.map_err(|problem| problem.on_line(number))?))
            };
            lines().map(parse).collect()
        }
        _ => Err(Problem::too_large(format!("the batch has more than the limit of {MAX_BATCH_ITEMS} lines"))),
    }
}

fn prepare(app: &App, mut event: Box<NewEvent>) -> Result<Prepared, Problem> {
    app.rules.apply(&mut event, || hex::encode(random::bytes::<16>())).map_err(Problem::invalid)?;
    Ok(Submission::Event(event).into())
}

/// In a task of its own, so that the budget stays taken even if the client hangs up.
async fn append(app: &App, prepared: Vec<Prepared>, share: OwnedSemaphorePermit) -> Result<Vec<Placed>, WriteError> {
    let log = app.log.clone();
    let task = tokio::spawn(async move { (log.append(prepared).await, share).0 });
    task.await.unwrap_or_else(|error| Err(WriteError::Unknown(error.to_string())))
}

async fn covering(app: &App, placed: &[Placed], wait: Wait) -> (StatusCode, Arc<SignedCheckpoint>) {
    let size = placed.iter().map(|placed| placed.index + 1).max().unwrap_or(0);
    let published = match wait {
        Wait::Quorum => app.log.publisher.published_at(size, app.quorum_wait).await,
        Wait::Signed => app.log.publisher.published().filter(|published| published.statement.size >= size),
    };
    published
        .map_or_else(|| (StatusCode::ACCEPTED, app.log.publisher.latest()), |published| (StatusCode::OK, published))
}
