//! Tiles and proofs. Nothing is served that no signed checkpoint covers.

use std::sync::LazyLock;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;
use utoipa::{IntoParams, ToSchema};

use super::{App, Shared, plain};
use crate::record::json;
use crate::server::auth::Scope;
use crate::server::openapi::Refusals;
use crate::server::problem::{Path, Problem, Query, blocking};
use crate::tlog::Hash;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::tiles::{Level, TileId};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct InclusionQuery {
    index: u64,
    size: u64,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ConsistencyQuery {
    from: u64,
    to: u64,
}

#[derive(Serialize, ToSchema)]
pub struct Hashes {
    /// In the order of RFC 6962.
    #[schema(value_type = Vec<String>)]
    hashes: Vec<Hash>,
}

/// A C2SP tile. Entry bundles need a token unless `public_entries` is set.
#[utoipa::path(get, path = "/tile/{path}", security((), ("token" = [])),
    params(("path" = String, Path, description = "`<L>/<N>[.p/<W>]` or `entries/<N>[.p/<W>]`", example = "0/000.p/1")),
    responses((status = 200, description = "The tile", content_type = "application/octet-stream"), Refusals))]
pub async fn tile(State(app): Shared, headers: HeaderMap, Path(path): Path<String>) -> Result<Response, Problem> {
    let id = TileId::from_path(&format!("tile/{path}"))
        .ok_or_else(|| Problem::not_found("this is not the path of a tile"))?;
    let is_private = id.level == Level::Entries && !app.public_entries;
    if is_private {
        app.tokens.require(&headers, Scope::Read)?.require_whole_log()?;
    }
    if TileId::in_tree(id.level, id.index, app.signed_size()).is_none_or(|widest| widest.width < id.width) {
        return Err(Problem::not_found("the tree has not reached this tile"));
    }
    let caching =
        if is_private { "private, max-age=31536000, immutable" } else { "public, max-age=31536000, immutable" };
    let tile = in_turn(move || Ok(app.log.tables.tile(id)?)).await?;
    Ok(([(header::CONTENT_TYPE, "application/octet-stream"), (header::CACHE_CONTROL, caching)], tile).into_response())
}

/// The audit path of an entry in the tree of a given size.
#[utoipa::path(get, path = "/v1/proofs/inclusion", params(InclusionQuery), responses((status = 200, description = "The proof", body = Hashes), Refusals))]
pub async fn inclusion(
    State(app): Shared,
    Query(InclusionQuery { index, size }): Query<InclusionQuery>,
) -> Result<Response, Problem> {
    require_size(&app, size)?;
    if index >= size {
        return Err(Problem::invalid("index must be below size"));
    }
    in_turn(move || Ok(hashes(app.log.tables.tree(app.signed_size()).inclusion(index, size)?))).await
}

/// The proof that one size of the tree extends another. It is empty from size 0.
#[utoipa::path(get, path = "/v1/proofs/consistency", params(ConsistencyQuery), responses((status = 200, description = "The proof", body = Hashes), Refusals))]
pub async fn consistency(
    State(app): Shared,
    Query(ConsistencyQuery { from, to }): Query<ConsistencyQuery>,
) -> Result<Response, Problem> {
    require_size(&app, to)?;
    if from > to {
        return Err(Problem::invalid("from must not be above to"));
    }
    in_turn(move || Ok(hashes(app.log.tables.tree(app.signed_size()).consistency(from, to)?))).await
}

/// A fresh proof of an entry, under the published checkpoint.
#[utoipa::path(get, path = "/v1/proofs/{index}", params(("index" = u64, Path)),
    responses((status = 200, description = "A C2SP tlog-proof", body = String, content_type = "text/plain"), Refusals))]
pub async fn proof(State(app): Shared, Path(index): Path<u64>) -> Result<Response, Problem> {
    require_size(&app, index.saturating_add(1))?;
    let published = app.published()?;
    if index >= published.statement.size {
        return Err(Problem::unavailable(
            "no_quorum",
            format!("entry {index} is durable, and its checkpoint has not met the witness quorum yet"),
        ));
    }
    in_turn(move || Ok(plain(app.log.proof(index, &app.log.tables.entry(index)?, &published)?))).await
}

/// Anyone may ask for these, and a thread for each would leave the sequencer no time.
async fn in_turn<T: Send + 'static>(work: impl FnOnce() -> Result<T, Problem> + Send + 'static) -> Result<T, Problem> {
    static TURNS: LazyLock<Semaphore> =
        LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(2, |cores| 2 * cores.get())));
    let turn = TURNS.acquire().await;
    blocking(move || (work(), turn).0).await
}

fn require_size(app: &App, size: u64) -> Result<(), Problem> {
    match app.signed_size() {
        signed if size > signed => Err(Problem::not_found(format!("the log has only {signed} entries"))),
        _ => Ok(()),
    }
}

fn hashes(hashes: Vec<Hash>) -> Response {
    super::json(json::to_text(&Hashes { hashes }))
}
