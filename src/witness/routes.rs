//! The witness's routes: <https://c2sp.org/tlog-witness>.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};

use super::{Refusal, Witness};
use crate::record::equivocation::{ForkProof, MAX_PROOF_BYTES};
use crate::serving::body;
use crate::serving::problem::{Problem, blocking};
use crate::serving::reply::plain;
use crate::tlog::Hash;
use crate::tlog::witness::{AddCheckpoint, SIZE_CONTENT_TYPE};

/// Room for a proof and the sixteen post-quantum signatures that a note must be allowed.
const MAX_REQUEST_BYTES: usize = 128 << 10;

pub fn router(witness: Arc<Witness>) -> Router {
    Router::new()
        .route("/add-checkpoint", post(add_checkpoint))
        .route("/{origin_hash}/checkpoint", get(latest))
        .route("/v1/equivocations", post(report_fork))
        .route("/healthz", get(|| async { "ok\n" }))
        .with_state(witness)
}

async fn add_checkpoint(State(witness): State<Arc<Witness>>, body: Body) -> Result<Response, Problem> {
    let text = body::read_text(body, MAX_REQUEST_BYTES).await?;
    let cosign = move || witness.add_checkpoint(AddCheckpoint::parse(&text)?);
    blocking(move || {
        cosign().map_or_else(refuse, |cosigned| Ok(plain(cosigned.lines.iter().map(ToString::to_string).collect())))
    })
    .await
}

async fn report_fork(State(witness): State<Arc<Witness>>, body: Body) -> Result<Response, Problem> {
    let proof = ForkProof::parse(&body::read_text(body, MAX_PROOF_BYTES).await?).map_err(Problem::invalid)?;
    let answer = |quarantined| Ok(Json(serde_json::json!({ "quarantined": quarantined })).into_response());
    blocking(move || witness.report_fork(proof).map_or_else(refuse, answer)).await
}

fn refuse(refusal: Refusal) -> Result<Response, Problem> {
    let status = match refusal {
        Refusal::Stale(size) => {
            return Ok((StatusCode::CONFLICT, [(header::CONTENT_TYPE, SIZE_CONTENT_TYPE)], format!("{size}\n"))
                .into_response());
        }
        Refusal::Storage(_) | Refusal::Signing(_) => return Err(Problem::internal(refusal)),
        Refusal::Malformed(_) | Refusal::OldSizeTooLarge => StatusCode::BAD_REQUEST,
        Refusal::NotSigned | Refusal::Quarantined(_) => StatusCode::FORBIDDEN,
        Refusal::UnknownLog => StatusCode::NOT_FOUND,
        Refusal::Inconsistent(_) | Refusal::NotAFork(_) => StatusCode::UNPROCESSABLE_ENTITY,
    };
    Ok((status, plain(format!("{refusal}\n"))).into_response())
}

async fn latest(State(witness): State<Arc<Witness>>, Path(origin_hash): Path<String>) -> Result<Response, Problem> {
    let unknown = || Problem::not_found("this witness has cosigned nothing for a log whose origin has this SHA-256");
    let log = Hash::from_hex(&origin_hash).ok_or_else(unknown)?;
    blocking(move || Ok(plain(witness.latest(&log).map_err(Problem::internal)?.ok_or_else(unknown)?.to_string()))).await
}
