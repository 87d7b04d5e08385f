//! The log's routes.

pub(super) mod admin;
pub(super) mod anchors;
pub(super) mod backup;
pub(super) mod checkpoints;
pub(super) mod custody;
pub(super) mod forks;
pub(super) mod shapes;
pub(super) mod status;
pub(super) mod streams;
pub(super) mod tree;
pub(super) mod writes;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::{get, post};

use super::auth::Tokens;
use super::body::BodyBudget;
use super::openapi;
use super::problem::Problem;
use crate::anchor::poster::Poster;
use crate::log::seen::Seen;
use crate::log::static_mirror::StaticMirror;
use crate::log::{Log, SignedCheckpoint};
use crate::record::Timestamp;
use crate::record::rules::Rules;
use crate::serving::reply::{fresh, plain};
use crate::support::clock::Clock;

const MAX_PAGE: usize = 1000;
const DEFAULT_PAGE: usize = 100;

pub struct App {
    pub log: Arc<Log>,
    pub seen: Option<Arc<Seen>>,
    pub poster: Option<Poster>,
    pub custody: Option<crate::custody::Custody>,
    pub tokens: Tokens,
    pub mirror: Option<StaticMirror>,
    pub rules: Rules,
    pub clock: Arc<dyn Clock>,
    pub bodies: BodyBudget,
    pub public_entries: bool,
    pub quorum_wait: Duration,
}

type Shared = axum::extract::State<Arc<App>>;

impl App {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(self.clock.now_millis())
    }

    /// Nothing past this is served.
    fn signed_size(&self) -> u64 {
        self.log.publisher.latest().statement.size
    }

    fn published(&self) -> Result<Arc<SignedCheckpoint>, Problem> {
        self.log
            .publisher
            .published()
            .ok_or_else(|| Problem::unavailable("no_quorum", "no checkpoint has met the witness quorum yet"))
    }
}

pub fn router(app: Arc<App>) -> Router {
    Router::new()
        .route("/v1/streams/{stream}/events", post(writes::event).get(streams::feed))
        .route("/v1/digests", post(writes::digest))
        .route("/v1/batch", post(writes::batch))
        .route("/checkpoint", get(checkpoints::note))
        .route("/v1/checkpoints", get(checkpoints::page))
        .route("/v1/checkpoints/{seq}", get(checkpoints::record))
        .route("/tile/{*path}", get(tree::tile))
        .route("/v1/proofs/inclusion", get(tree::inclusion))
        .route("/v1/proofs/consistency", get(tree::consistency))
        .route("/v1/proofs/{index}", get(tree::proof))
        .route("/v1/streams", get(streams::list))
        .route("/v1/streams/{stream}/events/{id}", get(streams::by_id))
        .route("/v1/streams/{stream}/snapshot", get(streams::snapshot))
        .route("/v1/streams/{stream}/erasures", post(admin::erase))
        .route("/v1/digests/{digest}", get(streams::digest))
        .route("/v1/tokens", get(admin::tokens).post(admin::create_token))
        .route("/v1/tokens/{id}/revoke", post(admin::revoke_token))
        .route("/v1/backup", get(backup::download))
        .route("/v1/policy", get(admin::policy))
        .route("/v1/signing-keys", get(admin::signing_keys))
        .route("/v1/signing-keys/rotate", post(admin::rotate_key))
        .route("/v1/signing-keys/revoke", post(admin::revoke_key))
        .route("/v1/anchors", get(anchors::list).post(anchors::cut))
        .route("/v1/events/{hash}", get(streams::by_hash))
        .route("/v1/witnesses", get(forks::witnesses))
        .route("/v1/cosignatures", post(forks::cosignatures))
        .route("/v1/equivocations", get(forks::quarantine).post(forks::report))
        .route("/v1/equivocations/lift", post(forks::lift))
        .merge(custody::router())
        .route("/healthz", get(status::alive))
        .route("/readyz", get(status::ready))
        .route("/metrics", get(status::metrics))
        .route("/openapi.json", get(|| async { json(openapi::document()) }))
        .merge(super::page::router())
        .fallback(|| async { Problem::not_found("there is no such route; /openapi.json lists them") })
        .method_not_allowed_fallback(|| async {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method", "this route does not take that method")
        })
        .with_state(app)
}

fn json(body: String) -> Response {
    fresh("application/json", body)
}

/// A larger limit is lowered, since every page says where the next one starts.
fn page_size(limit: Option<usize>) -> Result<usize, Problem> {
    match limit {
        Some(0) => Err(Problem::invalid("limit must be at least 1")),
        limit => Ok(limit.unwrap_or(DEFAULT_PAGE).min(MAX_PAGE)),
    }
}
