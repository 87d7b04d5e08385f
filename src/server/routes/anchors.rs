//! The state of anchoring, and anchoring on demand.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::checkpoints::PageQuery;
use super::{Shared, page_size};
use crate::anchor::poster;
use crate::record::json;
use crate::server::auth::Scope;
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Problem, Query, blocking};

/// The anchors that were posted or are due, by `through`. This is the operator's word: verifiers read the chain.
#[utoipa::path(get, path = "/v1/anchors", params(PageQuery), responses((status = 200, description = "A page", body = openapi::AnchorPage), Refusals))]
pub async fn list(State(app): Shared, Query(query): Query<PageQuery>) -> Result<Response, Problem> {
    let limit = page_size(query.limit)?;
    blocking(move || Ok(super::json(json::to_text(&poster::page(&app.log, app.poster.as_ref(), query.from, limit)?))))
        .await
}

/// Cut a checkpoint at the next second, and have it anchored.
#[utoipa::path(post, path = "/v1/anchors", security(("token" = [])), responses((status = 202, description = "The cut, on its way to the chain", body = openapi::Cut), Refusals))]
pub async fn cut(State(app): Shared, headers: HeaderMap) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    if app.poster.is_none() {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            "no_contract",
            "this log has no contract; run `moorlog anchor deploy`, then restart it",
        ));
    }
    Ok((StatusCode::ACCEPTED, super::json(json::to_text(&app.log.cut().await?))).into_response())
}
