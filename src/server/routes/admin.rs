//! Tokens, event keys and erasure.

use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::shapes;
use super::{Shared, plain};
use crate::log::Selection;
use crate::record::{Bound, StreamName, json};
use crate::server::auth::{Grant, Scope, TokenRecord};
use crate::server::body;
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, blocking};

const MAX_REQUEST_BYTES: usize = 256 << 10;
const MAX_REASON_CHARACTERS: usize = 2000;

#[derive(Serialize, Deserialize, ToSchema)]
pub struct NewToken {
    /// Shown only this once.
    pub token: String,
    pub id: String,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct TokenList {
    pub tokens: Vec<TokenRecord>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Revocation {
    id: String,
    #[schema(value_type = shapes::Reason)]
    reason: String,
}

/// Give exactly one of `seqs`, `before` and `all`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Erase {
    /// Recorded for good, so keep personal data out of it.
    #[schema(value_type = shapes::Reason)]
    reason: String,
    #[schema(value_type = Option<Vec<shapes::Count>>)]
    seqs: Option<Vec<u64>>,
    /// A bare date is the start of that UTC day.
    #[schema(value_type = Option<shapes::TimeOrDate>)]
    before: Option<String>,
    #[serde(default)]
    all: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Erased {
    /// How many payloads went.
    pub erased: u64,
}

/// Make a token.
#[utoipa::path(post, path = "/v1/tokens", request_body = Grant, security(("token" = [])), responses((status = 200, description = "The token", body = NewToken), Refusals))]
pub async fn create_token(State(app): Shared, headers: HeaderMap, body: Body) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    let grant = body::read_json(body, MAX_REQUEST_BYTES).await?;
    let (token, record) = blocking(move || app.tokens.create(grant, app.now())).await?;
    Ok(super::json(json::to_text(&NewToken { token, id: record.id })))
}

/// The tokens that were made, revoked ones too.
#[utoipa::path(get, path = "/v1/tokens", security(("token" = [])), responses((status = 200, description = "The list", body = TokenList), Refusals))]
pub async fn tokens(State(app): Shared, headers: HeaderMap) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    Ok(super::json(json::to_text(&TokenList { tokens: app.tokens.list() })))
}

/// Revoke a token at once, and record that in the stream `_incidents`.
#[utoipa::path(post, path = "/v1/tokens/{id}/revoke", params(("id" = String, Path)), security(("token" = [])), responses((status = 200, description = "Its record", body = TokenRecord), Refusals))]
pub async fn revoke_token(State(app): Shared, headers: HeaderMap, Path(id): Path<String>) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    blocking(move || Ok(super::json(json::to_text(&app.tokens.revoke(&as_issued(&id), &app.log, app.now())?)))).await
}

/// The current key manifest. Verifiers take keys from the stream `_keys` instead.
#[utoipa::path(get, path = "/v1/signing-keys", responses((status = 200, description = "Every event key so far", body = openapi::KeyManifest)))]
pub async fn signing_keys(State(app): Shared) -> Response {
    super::json(json::to_text(&app.log.key_manifest()))
}

/// Retire the event key, and go on with a new one.
#[utoipa::path(post, path = "/v1/signing-keys/rotate", security(("token" = [])), responses((status = 200, description = "The new key", body = openapi::EventKey), Refusals))]
pub async fn rotate_key(State(app): Shared, headers: HeaderMap) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    blocking(move || Ok(super::json(json::to_text(&app.log.rotate_event_key()?)))).await
}

/// Retire an event key if it is in use, and record why in the stream `_incidents`.
#[utoipa::path(post, path = "/v1/signing-keys/revoke", request_body = Revocation, security(("token" = [])), responses((status = 200, description = "The key in use now", body = openapi::EventKey), Refusals))]
pub async fn revoke_key(State(app): Shared, headers: HeaderMap, body: Body) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    let Revocation { id, reason } = body::read_json(body, MAX_REQUEST_BYTES).await?;
    check_reason(&reason)?;
    blocking(move || Ok(super::json(json::to_text(&app.log.revoke_event_key(as_issued(&id), reason)?)))).await
}

/// Remove payloads and salts from the disk, and record that in the stream.
#[utoipa::path(post, path = "/v1/streams/{stream}/erasures", params(("stream" = shapes::Stream, Path)), request_body = Erase, security(("token" = [])), responses((status = 200, description = "They are gone", body = Erased), Refusals))]
pub async fn erase(
    State(app): Shared,
    headers: HeaderMap,
    Path(stream): Path<StreamName>,
    body: Body,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    let Erase { reason, seqs, before, all } = body::read_json(body, MAX_REQUEST_BYTES).await?;
    check_reason(&reason)?;
    let selection = match (seqs, super::streams::time("before", before, Bound::Start)?, all) {
        (Some(seqs), None, false) => Selection::Seqs(seqs),
        (None, Some(time), false) => Selection::Before(time),
        (None, None, true) => Selection::All,
        _ => return Err(Problem::invalid("give exactly one of seqs, before and all")),
    };
    let log = app.log.clone();
    let erased = blocking(move || Ok(log.erase(&stream, &selection, &reason)?)).await?;
    // Until the erasure's own event is published, an export would show these payloads as withheld.
    app.log.publisher.published_at(app.signed_size(), app.quorum_wait).await;
    Ok(super::json(json::to_text(&Erased { erased })))
}

/// The log's own policy, without URLs. It is the operator's word: verifiers get theirs elsewhere.
#[utoipa::path(get, path = "/v1/policy", responses((status = 200, description = "A C2SP tlog-policy", body = String, content_type = "text/plain")))]
pub async fn policy(State(app): Shared) -> Response {
    plain(app.log.publisher.policy().public_text().to_owned())
}

/// The ids of keys and tokens are lower-case hex, however they are typed.
fn as_issued(id: &str) -> String {
    id.trim().to_ascii_lowercase().trim_start_matches("0x").to_owned()
}

pub(super) fn check_reason(reason: &str) -> Result<(), Problem> {
    let is_fit = !reason.trim().is_empty() && reason.chars().count() <= MAX_REASON_CHARACTERS;
    if is_fit {
        Ok(())
    } else {
        Err(Problem::invalid(format!(
            "give the reason, which is recorded, in at most {MAX_REASON_CHARACTERS} characters"
        )))
    }
}
