//! Checkpoints, as notes and as records.

use axum::extract::State;
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{App, Shared, page_size, plain, shapes};
use crate::record::json;
use crate::record::statement::CheckpointRecord;
use crate::server::openapi::{self, Refusals};
use crate::server::problem::{Path, Problem, Query, blocking};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    /// Where to start: 0, or the last page's `nextFrom`.
    #[serde(default)]
    #[param(value_type = Option<shapes::Count>)]
    pub from: u64,
    #[param(value_type = Option<shapes::Limit>)]
    pub limit: Option<usize>,
}

/// The newest checkpoint that meets the log's own policy.
#[utoipa::path(get, path = "/checkpoint", responses((status = 200, description = "A C2SP checkpoint", body = String, content_type = "text/plain"), Refusals))]
pub async fn note(State(app): Shared) -> Result<Response, Problem> {
    Ok(plain(app.published()?.record.note.clone()))
}

/// One checkpoint, in both forms.
#[utoipa::path(get, path = "/v1/checkpoints/{seq}",
    params(("seq" = shapes::CheckpointName, Path, description = "A number, `latest` (the newest signed), `published` (that of /checkpoint) or `candidate` (the one for witnesses to cosign now)", example = "latest")),
    responses((status = 200, description = "The record", body = openapi::CheckpointRecord), Refusals))]
pub async fn record(State(app): Shared, Path(name): Path<String>) -> Result<Response, Problem> {
    let latest = app.log.publisher.latest().statement.seq;
    let seq = match name.as_str() {
        "published" => return Ok(super::json(json::to_text(&app.published()?.record))),
        "candidate" => {
            let record = app
                .log
                .publisher
                .candidate_record()
                .ok_or_else(|| Problem::not_found("this log's policy lists no witness"))?;
            return Ok(super::json(json::to_text(&record)));
        }
        "latest" => latest,
        number => number
            .parse()
            .map_err(|_| Problem::invalid("a checkpoint is named by a number, `latest`, `published` or `candidate`"))?,
    };
    if seq > latest {
        return Err(Problem::not_found(format!("the latest checkpoint is {latest}")));
    }
    blocking(move || Ok(super::json(json::to_text(&load(&app, seq)?)))).await
}

/// Page through the chain of checkpoints.
#[utoipa::path(get, path = "/v1/checkpoints", params(PageQuery), responses((status = 200, description = "A page", body = openapi::CheckpointPage), Refusals))]
pub async fn page(State(app): Shared, Query(query): Query<PageQuery>) -> Result<Response, Problem> {
    let limit = page_size(query.limit)?;
    blocking(move || {
        let mut seqs = query.from..=app.log.publisher.latest().statement.seq;
        let records: Vec<_> = seqs.by_ref().take(limit).map(|seq| load(&app, seq)).collect::<Result<_, _>>()?;
        Ok(super::json(format!(
            r#"{{"checkpoints":{},"nextFrom":{}}}"#,
            json::to_text(&records),
            json::to_text(&seqs.next())
        )))
    })
    .await
}

/// Cosignatures are kept for the published checkpoint only: they vouch for all before it too.
fn load(app: &App, seq: u64) -> Result<CheckpointRecord, Problem> {
    match app.log.publisher.published() {
        Some(published) if published.statement.seq == seq => Ok(published.record.clone()),
        _ => Ok(app.log.tables.record(seq)?),
    }
}
