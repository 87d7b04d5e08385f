//! What witnesses and monitors send: cosignatures and fork proofs, authenticated by the signatures that they carry.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{App, Shared};
use crate::record::equivocation::{ForkProof, MAX_PROOF_BYTES};
use crate::record::{Timestamp, json};
use crate::server::auth::Scope;
use crate::server::body;
use crate::server::openapi::Refusals;
use crate::server::problem::{Problem, blocking};
use crate::tlog::checkpoint::Checkpoint;

const MAX_NOTE_BYTES: usize = 64 << 10;
const MAX_REASON_BYTES: usize = 8 << 10;

#[derive(Serialize, ToSchema)]
pub struct Accepted {
    /// The policy's names for the witnesses whose cosignatures were taken.
    witnesses: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct WitnessList {
    witnesses: Vec<WitnessState>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WitnessState {
    pub name: String,
    /// The largest tree that it is known to have cosigned, or 0.
    pub size: u64,
    /// Absent until it has cosigned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub cosigned_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
pub struct QuarantineState {
    quarantined: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    since: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<String>,
    /// The fork proof.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    proof: Option<ForkProof>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Lift {
    /// What was found, and what was done about it.
    #[schema(value_type = super::shapes::Reason)]
    reason: String,
}

#[derive(Serialize, ToSchema)]
pub struct Lifted {
    /// The event of the stream `_incidents` that records it.
    seq: u64,
}

/// Add cosignatures to a recent candidate: see /v1/checkpoints/candidate.
#[utoipa::path(post, path = "/v1/cosignatures", request_body(content = String, content_type = "text/plain", description = "The checkpoint, with cosignature lines"),
    responses((status = 200, description = "They were taken", body = Accepted), Refusals))]
pub async fn cosignatures(State(app): Shared, body: Body) -> Result<Response, Problem> {
    let checkpoint = Checkpoint::parse(&body::read_text(body, MAX_NOTE_BYTES).await?).map_err(Problem::invalid)?;
    blocking(move || {
        let forbidden = |detail: String| Problem::new(StatusCode::FORBIDDEN, "not_cosigned", detail);
        let places =
            app.log.publisher.add_cosignatures(&checkpoint).map_err(|rejection| forbidden(rejection.to_string()))?;
        let places = places.ok_or_else(|| {
            Problem::new(
                StatusCode::CONFLICT,
                "not_candidate",
                "this is no recent candidate; fetch /v1/checkpoints/candidate",
            )
        })?;
        if places.is_empty() {
            return Err(forbidden("no line is from a witness that the log's policy lists".into()));
        }
        let witnesses =
            places.into_iter().map(|place| app.log.publisher.policy().witnesses()[place].name.clone()).collect();
        Ok(super::json(json::to_text(&Accepted { witnesses })))
    })
    .await
}

/// How far each witness of the log's policy has come.
#[utoipa::path(get, path = "/v1/witnesses", responses((status = 200, description = "The witnesses", body = WitnessList)))]
pub async fn witnesses(State(app): Shared) -> Response {
    super::json(json::to_text(&WitnessList { witnesses: witness_states(&app) }))
}

pub fn witness_states(app: &App) -> Vec<WitnessState> {
    let witnesses = app.log.publisher.policy().witnesses().iter().zip(app.log.publisher.witness_progress());
    let state = |(witness, progress): (&crate::tlog::policy::Witness, Option<(u64, u64)>)| WitnessState {
        name: witness.name.clone(),
        size: progress.map_or(0, |(size, _)| size),
        cosigned_at: progress.map(|(_, time)| Timestamp::from_seconds(time)),
    };
    witnesses.map(state).collect()
}

/// Whether the log is under quarantine, and for which proof.
#[utoipa::path(get, path = "/v1/equivocations", responses((status = 200, description = "The state", body = QuarantineState)))]
pub async fn quarantine(State(app): Shared) -> Response {
    let case = app.log.quarantine();
    super::json(json::to_text(&QuarantineState {
        quarantined: case.is_some(),
        since: case.as_ref().map(|case| case.since),
        explanation: case.as_ref().map(|case| case.explanation.clone()),
        proof: case.map(|case| case.proof),
    }))
}

/// Report a fork. A valid proof puts the log under quarantine, unless that was lifted for the same fork.
#[utoipa::path(post, path = "/v1/equivocations", request_body(content = Object, description = "A fork proof"),
    responses((status = 200, description = "The proof is valid", body = QuarantineState), Refusals))]
pub async fn report(State(app): Shared, body: Body) -> Result<Response, Problem> {
    let proof = ForkProof::parse(&body::read_text(body, MAX_PROOF_BYTES).await?).map_err(Problem::invalid)?;
    let keys = proof
        .origin()
        .filter(|origin| *origin == app.log.origin)
        .map(|origin| app.log.publisher.policy().keys_of(&origin));
    let fork = blocking(move || {
        proof
            .verify(&keys.unwrap_or_default())
            .map_err(|failure| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "not_a_fork", failure))
    })
    .await?;
    let (log, seen, now) = (app.log.clone(), app.seen.clone(), app.now());
    blocking(move || {
        log.report_fork(fork, now)?;
        seen.zip(log.quarantine()).map_or(Ok(()), |(seen, case)| seen.keep_fork(&case.proof).map_err(Problem::internal))
    })
    .await?;
    Ok(quarantine(State(app)).await)
}

/// Lift the quarantine, and record why in the stream `_incidents`.
#[utoipa::path(post, path = "/v1/equivocations/lift", request_body = Lift, security(("token" = [])),
    responses((status = 200, description = "The log takes writes again", body = Lifted), Refusals))]
pub async fn lift(State(app): Shared, headers: HeaderMap, body: Body) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    let Lift { reason } = body::read_json(body, MAX_REASON_BYTES).await?;
    super::admin::check_reason(&reason)?;
    blocking(move || Ok(super::json(json::to_text(&Lifted { seq: app.log.lift_quarantine(reason)? })))).await
}
