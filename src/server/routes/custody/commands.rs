//! Taking commands, and telling a signer how to make one.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::{InAccount, allowed, caller, in_turn};
use crate::custody::command::SignedCommand;
use crate::custody::views::SignerView;
use crate::custody::{Entry, LARGEST_COMMAND};
use crate::record::event::Event;
use crate::record::json;
use crate::server::auth::Scope;
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, blocking};
use crate::server::routes::{self, App, Shared};

/// Room for white space, and for UTF-16.
const MAX_BODY_BYTES: usize = 8 * LARGEST_COMMAND;

/// Run a signed command. The same command again gives the first answer.
#[utoipa::path(post, path = "/v1/custody/accounts/{account}/commands", operation_id = "custody_command", params(InAccount), request_body = SignedCommand, security(("token" = [])), responses(
    (status = 200, description = "Done and durable, and the checkpoint meets the quorum", body = openapi::EventReply),
    (status = 202, description = "Done and durable, and signed by the log alone so far", body = openapi::EventReply),
    (status = 422, description = "The rules refused it. That is recorded, and its nonce is used", body = Problem, content_type = "application/problem+json"),
    Refusals,
))]
pub async fn command(
    State(app): Shared,
    headers: HeaderMap,
    Path(path): Path<InAccount>,
    body: Body,
) -> Result<Response, Problem> {
    let name = allowed(&*caller(&app, &headers, Scope::Write)?, &path.account)?;
    let (text, _share) = app.bodies.read(body, MAX_BODY_BYTES).await?;
    let signed: SignedCommand = json::parse_exact(&text).map_err(Problem::invalid)?;
    let event = in_turn(&app, move |custody| custody.submit(&name, Some(&signed))).await?;
    let event = event.ok_or_else(|| Problem::internal("a command was given no event"))?;
    let entry =
        Entry::of(&event).and_then(Result::ok).ok_or_else(|| Problem::internal("a command's event cannot be read"))?;
    // Never a 2xx, so that a payment signer which reads only the status cannot pay twice.
    if let Some(refusal) = entry.outcome.refused {
        let detail = format!("{refusal} (recorded as event {})", event.header.seq);
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, refusal.name(), detail));
    }
    proven(app, event).await
}

/// Record the changes and expiries that have fallen due. Every command does this first.
#[utoipa::path(post, path = "/v1/custody/accounts/{account}/tick", operation_id = "custody_tick", params(InAccount), security(("token" = [])), responses(
    (status = 200, description = "Durable, and the checkpoint meets the quorum", body = openapi::EventReply),
    (status = 202, description = "Durable, and signed by the log alone so far", body = openapi::EventReply),
    (status = 204, description = "Nothing was due"),
    Refusals,
))]
pub async fn tick(State(app): Shared, headers: HeaderMap, Path(path): Path<InAccount>) -> Result<Response, Problem> {
    let name = allowed(&*caller(&app, &headers, Scope::Write)?, &path.account)?;
    match in_turn(&app, move |custody| custody.submit(&name, None)).await? {
        Some(event) => proven(app, event).await,
        None => Ok(StatusCode::NO_CONTENT.into_response()),
    }
}

/// What a signer needs for its next command. It takes the write scope.
#[utoipa::path(get, path = "/v1/custody/accounts/{account}/signers/{identity}", operation_id = "custody_signer", params(InAccount, ("identity" = routes::shapes::Hex32, Path)), security(("token" = [])), responses(
    (status = 200, description = "The nonce, the one-time key and the least fees", body = SignerView), Refusals,
))]
pub async fn signer(
    State(app): Shared,
    headers: HeaderMap,
    Path((account, identity)): Path<(String, String)>,
) -> Result<Response, Problem> {
    let name = allowed(&*caller(&app, &headers, Scope::Write)?, &account)?;
    let identity = identity.parse().map_err(Problem::invalid)?;
    Ok(routes::json(json::to_text(&in_turn(&app, move |custody| custody.signer(&name, identity)).await?)))
}

/// The reply to any other write, so that `moorlog verify` takes it.
async fn proven(app: Arc<App>, event: Event) -> Result<Response, Problem> {
    let (publisher, index) = (&app.log.publisher, event.header.index);
    let (status, checkpoint) = match publisher.published_at(index + 1, app.quorum_wait).await {
        Some(published) => (StatusCode::OK, published),
        None => (StatusCode::ACCEPTED, publisher.latest()),
    };
    if checkpoint.statement.size <= index {
        return Err(Problem::unavailable(
            "outcome_unknown",
            "the command is stored, and not signed yet; send it again",
        ));
    }
    blocking(move || {
        let proof = json::to_text(&app.log.proof(index, &event.entry(), &checkpoint)?);
        Ok((status, routes::json(format!(r#"{{"event":{},"proof":{proof}}}"#, event.to_json()))).into_response())
    })
    .await
}
