//! Reading streams.

use std::ops::ControlFlow;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{App, Shared, page_size};
use crate::record::event::Event;
use crate::record::keys::KeyManifest;
use crate::record::{StreamName, json};
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, Query, blocking};
use crate::store::Order;
use crate::support::text::lenient_hex;
use crate::tlog::Hex;

/// A page ends with the event that takes it past this size.
const PAGE_BYTES: usize = 8 << 20;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct FeedQuery {
    /// The last page's `nextCursor`, or the `seq` to start from.
    cursor: Option<String>,
    /// At most 1,000 are given. The default is 100.
    #[param(minimum = 1)]
    limit: Option<usize>,
}

/// Page through a stream, oldest first.
#[utoipa::path(get, path = "/v1/streams/{stream}/events", params(openapi::InStream, FeedQuery), security(("token" = [])), responses(
    (status = 200, description = "A page, which is empty for a stream with no events", body = openapi::EventPage), Refusals,
))]
pub async fn feed(
    State(app): Shared,
    headers: HeaderMap,
    Path(stream): Path<StreamName>,
    Query(query): Query<FeedQuery>,
) -> Result<Response, Problem> {
    app.tokens.require(&headers)?;
    let limit = page_size(query.limit)?;
    let cursor = query.cursor.filter(|cursor| !cursor.is_empty()).map_or(Ok(0), |cursor| cursor.parse::<u64>());
    let cursor = cursor.map_err(|_| Problem::invalid("cursor must be the nextCursor of an earlier page"))?;
    blocking(move || {
        let signed = app.log.publisher.latest().statement.size;
        let (mut events, mut bytes, mut next) = (Vec::new(), 0, None);
        app.log.tables.scan_events(&stream, cursor, Order::Rising, |event| {
            if event.header.index >= signed {
                return ControlFlow::Break(());
            }
            if events.len() == limit || bytes > PAGE_BYTES {
                next = Some(event.header.seq.to_string());
                return ControlFlow::Break(());
            }
            let text = event.to_json();
            bytes += text.len();
            events.push(text);
            ControlFlow::Continue(())
        })?;
        Ok(super::json(format!(r#"{{"events":[{}],"nextCursor":{}}}"#, events.join(","), json::to_text(&next))))
    })
    .await
}

/// Find an event by its hash.
#[utoipa::path(get, path = "/v1/events/{hash}", params(("hash" = String, Path)), security(("token" = [])), responses(
    (status = 200, description = "The event. /v1/proofs/{index} proves it", body = openapi::FoundEvent), Refusals,
))]
pub async fn by_hash(State(app): Shared, headers: HeaderMap, Path(hash): Path<String>) -> Result<Response, Problem> {
    app.tokens.require(&headers)?;
    let hash = lenient_hex(&hash).map(Hex).ok_or_else(|| Problem::invalid("a hash is 64 hex digits"))?;
    blocking(move || found(&app, app.log.tables.event_by_hash(&hash)?)).await
}

fn found(app: &App, event: Option<Event>) -> Result<Response, Problem> {
    let event = event.filter(|event| event.header.index < app.log.publisher.latest().statement.size);
    Ok(super::json(format!(
        r#"{{"event":{}}}"#,
        event.ok_or_else(|| Problem::not_found("there is no such event"))?.to_json()
    )))
}

/// The current key manifest. Verifiers take keys from the stream `_keys` instead.
#[utoipa::path(get, path = "/v1/signing-keys", responses((status = 200, description = "Every event key so far", body = openapi::KeyManifest)))]
pub async fn signing_keys(State(app): Shared) -> Result<Response, Problem> {
    blocking(move || {
        let event = app
            .log
            .tables
            .last_event(&StreamName::keys())?
            .ok_or_else(|| Problem::internal("there is no key manifest"))?;
        Ok(super::json(json::to_text(&KeyManifest::of(&event).map_err(Problem::internal)?)))
    })
    .await
}
