//! Reading streams, and finding one event or digest.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::writes::DigestReply;
use super::{App, Shared, page_size, shapes};
use crate::record::event::Event;
use crate::record::{Bound, StreamName, Timestamp, json};
use crate::server::auth::Scope;
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, Query, blocking};
use crate::store::Order;
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};

/// A page ends with the event that takes it past this size.
const PAGE_BYTES: usize = 8 << 20;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct FeedQuery {
    /// The last page's `nextCursor`, or the `seq` to start from.
    #[param(value_type = Option<shapes::EventCursor>)]
    cursor: Option<String>,
    #[param(value_type = Option<shapes::Limit>)]
    limit: Option<usize>,
    /// Only events of this type.
    #[serde(rename = "type", alias = "eventType")]
    event_type: Option<String>,
    /// Only events recorded at or after this time. A bare date is the start of that UTC day.
    #[param(value_type = Option<shapes::TimeOrDate>)]
    from: Option<String>,
    /// Only events recorded at or before this time. A bare date is the end of that UTC day.
    #[param(value_type = Option<shapes::TimeOrDate>)]
    to: Option<String>,
    #[serde(default)]
    #[param(inline)]
    order: First,
}

#[derive(Deserialize, ToSchema, Default, PartialEq)]
#[serde(rename_all = "lowercase")]
enum First {
    #[default]
    Oldest,
    Newest,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct SnapshotQuery {
    /// A bare date is the end of that UTC day. The default is now.
    #[param(value_type = Option<shapes::TimeOrDate>)]
    at: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ListQuery {
    /// The last page's `nextCursor`, or the name to start from.
    #[serde(default)]
    cursor: String,
    #[param(value_type = Option<shapes::Limit>)]
    limit: Option<usize>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StreamPage {
    streams: Vec<StreamEntry>,
    #[schema(required, value_type = Option<String>)]
    next_cursor: Option<StreamName>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StreamEntry {
    #[schema(value_type = String)]
    stream: StreamName,
    events: u64,
    #[schema(value_type = String)]
    last_recorded_at: Timestamp,
}

/// Page through a stream.
#[utoipa::path(get, path = "/v1/streams/{stream}/events", params(("stream" = shapes::Stream, Path), FeedQuery), security(("token" = [])), responses(
    (status = 200, description = "A page, which is empty for a stream with no events", body = openapi::EventPage), Refusals,
))]
pub async fn feed(
    State(app): Shared,
    headers: HeaderMap,
    Path(stream): Path<StreamName>,
    Query(query): Query<FeedQuery>,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Read)?.require_stream(&stream)?;
    let (limit, from, to) =
        (page_size(query.limit)?, time("from", query.from, Bound::Start)?, time("to", query.to, Bound::End)?);
    let cursor = query.cursor.filter(|cursor| !cursor.is_empty()).map(|cursor| cursor.parse::<u64>()).transpose();
    let cursor = cursor.map_err(|_| Problem::invalid("cursor must be the nextCursor of an earlier page"))?;
    blocking(move || {
        let (tables, signed) = (&app.log.tables, app.signed_size());
        let start = from.map_or(Ok(0), |from| tables.count_while(&stream, |event| event.header.recorded_at < from))?;
        let end = tables.count_while(&stream, |event| {
            event.header.index < signed && to.is_none_or(|to| event.header.recorded_at <= to)
        })?;
        let (seqs, order) = match query.order {
            First::Oldest => (start.max(cursor.unwrap_or(0))..end, Order::Rising),
            First::Newest => (start..cursor.map_or(end, |cursor| end.min(cursor.saturating_add(1))), Order::Falling),
        };
        let mut seqs = tables.select(&stream, seqs, query.event_type.as_deref(), order, limit + 1)?.into_iter();
        let (mut events, mut bytes) = (Vec::new(), 0);
        while events.len() < limit && bytes <= PAGE_BYTES {
            let Some(seq) = seqs.next() else { break };
            let event = tables.event(&stream, seq)?.to_json();
            bytes += event.len();
            events.push(event);
        }
        Ok(super::json(format!(
            r#"{{"events":[{}],"nextCursor":{}}}"#,
            events.join(","),
            json::to_text(&seqs.next().map(|seq| seq.to_string()))
        )))
    })
    .await
}

/// A stream's state at one time. This is the operator's word: `moorlog verify --at` recomputes it.
#[utoipa::path(get, path = "/v1/streams/{stream}/snapshot", params(("stream" = shapes::Stream, Path), SnapshotQuery), security(("token" = [])), responses(
    (status = 200, description = "The state", body = openapi::Snapshot), Refusals,
))]
pub async fn snapshot(
    State(app): Shared,
    headers: HeaderMap,
    Path(stream): Path<StreamName>,
    Query(query): Query<SnapshotQuery>,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Read)?.require_stream(&stream)?;
    let head = app.log.publisher.latest();
    let at = time("at", query.at, Bound::End)?.unwrap_or_else(|| app.now().max(head.statement.issued_at));
    blocking(move || {
        let snapshot = app.log.tables.snapshot(&stream, at, head.statement.size)?;
        Ok(super::json(json::to_text(
            &snapshot.map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "too_large", error))?,
        )))
    })
    .await
}

/// Page through the streams that the token may read, by name.
#[utoipa::path(get, path = "/v1/streams", params(ListQuery), security(("token" = [])), responses((status = 200, description = "A page", body = StreamPage), Refusals))]
pub async fn list(State(app): Shared, headers: HeaderMap, Query(query): Query<ListQuery>) -> Result<Response, Problem> {
    let (caller, limit) = (app.tokens.require(&headers, Scope::Read)?, page_size(query.limit)?);
    blocking(move || {
        let (tables, mut streams) = (&app.log.tables, Vec::new());
        let mut next = tables.next_stream(&query.cursor, false)?;
        // The cursor, too, is only ever a stream that the caller may read.
        while let Some(stream) = next.take_if(|stream| streams.len() < limit || !caller.may_use(stream)) {
            next = tables.next_stream(stream.as_str(), true)?;
            if let Some(last) = caller.may_use(&stream).then(|| tables.last_header(&stream)).transpose()?.flatten() {
                streams.push(StreamEntry {
                    stream,
                    events: last.header.seq + 1,
                    last_recorded_at: last.header.recorded_at,
                });
            }
        }
        Ok(super::json(json::to_text(&StreamPage { streams, next_cursor: next })))
    })
    .await
}

/// Find an event by its id.
#[utoipa::path(get, path = "/v1/streams/{stream}/events/{id}", params(("stream" = shapes::Stream, Path), ("id" = String, Path)), security(("token" = [])), responses(
    (status = 200, description = "The event. /v1/proofs/{index} proves it", body = openapi::FoundEvent), Refusals,
))]
pub async fn by_id(
    State(app): Shared,
    headers: HeaderMap,
    Path((stream, id)): Path<(StreamName, String)>,
) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Read)?.require_stream(&stream)?;
    blocking(move || found(&app, app.log.tables.event_by_id(&stream, &id)?)).await
}

/// Find an event by its hash.
#[utoipa::path(get, path = "/v1/events/{hash}", params(("hash" = shapes::Hex32, Path)), security(("token" = [])), responses(
    (status = 200, description = "The event. /v1/proofs/{index} proves it", body = openapi::FoundEvent), Refusals,
))]
pub async fn by_hash(State(app): Shared, headers: HeaderMap, Path(text): Path<String>) -> Result<Response, Problem> {
    let (caller, hash) = (app.tokens.require(&headers, Scope::Read)?, hash(&text)?);
    // Another tenant's event looks the same as none.
    blocking(move || {
        found(&app, app.log.tables.event_by_hash(&hash)?.filter(|event| caller.may_use(&event.header.stream)))
    })
    .await
}

/// Find a digest, with a fresh proof.
#[utoipa::path(get, path = "/v1/digests/{digest}", params(("digest" = shapes::Hex32, Path)), security(("token" = [])), responses(
    (status = 200, description = "Its place. The proof is signed by the log alone while the quorum is not met", body = DigestReply), Refusals,
))]
pub async fn digest(State(app): Shared, headers: HeaderMap, Path(text): Path<String>) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Read)?.require_whole_log()?;
    let digest = hash(&text)?;
    blocking(move || {
        let index = app.log.tables.digest_index(&digest)?.filter(|index| *index < app.signed_size());
        let index = index.ok_or_else(|| Problem::not_found("this digest is not in the log"))?;
        let under = app
            .log
            .publisher
            .published()
            .filter(|published| index < published.statement.size)
            .unwrap_or_else(|| app.log.publisher.latest());
        Ok(super::json(json::to_text(&DigestReply { index, digest, proof: app.log.proof(index, &digest.0, &under)? })))
    })
    .await
}

fn found(app: &App, event: Option<Event>) -> Result<Response, Problem> {
    let event = event.filter(|event| event.header.index < app.signed_size());
    Ok(super::json(format!(
        r#"{{"event":{}}}"#,
        event.ok_or_else(|| Problem::not_found("there is no such event"))?.to_json()
    )))
}

fn hash(text: &str) -> Result<Hash, Problem> {
    lenient_hex(text).map(Hex).ok_or_else(|| Problem::invalid("a hash is 64 hex digits"))
}

pub(super) fn time(name: &str, text: Option<String>, bound: Bound) -> Result<Option<Timestamp>, Problem> {
    let parse = |text: String| {
        // In a query, the `+` of an offset arrives as a space unless it was escaped.
        let unescaped = || {
            let (clock, offset) = text.rsplit_once(' ').filter(|(clock, _)| clock.contains(':'))?;
            format!("{clock}+{offset}").parse().ok()
        };
        Timestamp::parse_bound(&text, bound).or_else(|error| unescaped().ok_or(error))
    };
    text.map(parse).transpose().map_err(|error| Problem::invalid(format!("{name}: {error}")))
}
