//! Liveness, readiness and metrics.

use axum::extract::State;
use axum::response::Response;

use super::{App, Shared, plain};
use crate::anchor::postings::{Stage, Status};
use crate::server::openapi::Refusals;
use crate::server::problem::{Problem, blocking};
use crate::support::metrics::Metrics;

/// Whether the process answers.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It does", body = String, content_type = "text/plain")))]
pub async fn alive() -> Response {
    plain("ok\n".into())
}

/// Whether the log takes writes. Witnesses and the chain never hold up a write, so they do not count.
#[utoipa::path(get, path = "/readyz", responses((status = 200, description = "It does", body = String, content_type = "text/plain"), Refusals))]
pub async fn ready(State(app): Shared) -> Result<Response, Problem> {
    app.log.trouble().map_or(Ok(plain("ok\n".into())), |cause| Err(Problem::unavailable("stopped", cause)))
}

/// Gauges for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "Prometheus text", body = String, content_type = "text/plain")))]
pub async fn metrics(State(app): Shared) -> Result<Response, Problem> {
    blocking(move || {
        let mut metrics = Metrics::default();
        log_metrics(&app, &mut metrics);
        if let Some(poster) = &app.poster {
            anchor_metrics(&poster.status()?, &mut metrics);
        }
        Ok(plain(metrics.into_text()))
    })
    .await
}

/// The one gauge that a server out of service still gives.
pub fn ready_gauge(metrics: &mut Metrics, is_ready: bool) {
    metrics.gauge("ready", "1 while the log takes writes.", u8::from(is_ready));
}

fn log_metrics(app: &App, metrics: &mut Metrics) {
    let (latest, published) = (app.log.publisher.latest(), app.log.publisher.published());
    ready_gauge(metrics, app.log.trouble().is_none());
    metrics.gauge("quarantined", "1 while a proven fork stops the log.", u8::from(app.log.quarantine().is_some()));
    metrics.gauge("sequencing", "1 on the server that orders the writes.", u8::from(app.log.is_sequencing()));
    if let Some(mirror) = &app.mirror {
        metrics.gauge("mirror_entries", "Entries under the mirror's checkpoint.", mirror.size());
    }
    let witnesses = if app.log.is_sequencing() { super::forks::witness_states(app) } else { Vec::new() };
    let lags =
        witnesses.iter().map(|witness| (witness.name.clone(), latest.statement.size.saturating_sub(witness.size)));
    metrics.labelled("witness_lag_entries", "Entries that the witness has not cosigned.", "witness", lags);
    let ages = witnesses.iter().filter_map(|witness| {
        Some((witness.name.clone(), app.clock.now_seconds().saturating_sub(witness.cosigned_at?.seconds())))
    });
    metrics.labelled("witness_age_seconds", "Time since the witness last cosigned.", "witness", ages);
    metrics.gauge("entries", "Entries under the newest signed checkpoint.", latest.statement.size);
    metrics.gauge(
        "published_entries",
        "Entries under the checkpoint that meets the quorum.",
        published.map_or(0, |published| published.statement.size),
    );
    metrics.gauge("checkpoints", "Checkpoints signed.", latest.statement.seq + 1);
    metrics.gauge(
        "checkpoint_age_seconds",
        "Time since the newest checkpoint.",
        app.clock.now_seconds().saturating_sub(latest.statement.issued_at.seconds()),
    );
}

fn anchor_metrics(status: &Status, metrics: &mut Metrics) {
    let last = status.last_final.as_ref();
    metrics.gauge(
        "anchor_last_final_through_seconds",
        "The `through` of the newest final anchor, or 0.",
        last.map_or(0, |last| last.cut.through),
    );
    metrics.gauge("anchor_pending", "Cuts that are not final yet.", status.pending);
    metrics.gauge("anchor_lag_seconds", "Age of the oldest cut that is not final.", status.lag_seconds);
    metrics.gauge("anchor_problem", "1 while anchoring needs attention.", u8::from(status.problem.is_some()));
    let stage = status.next.as_ref().map_or(Stage::Final, |next| next.stage);
    let stages = [Stage::Waiting, Stage::Sent, Stage::Included, Stage::Safe, Stage::Final]
        .map(|each| (each.to_string(), u8::from(each == stage)));
    metrics.labelled(
        "anchor_stage",
        "1 for the stage of the oldest unfinished anchor, or for `final`.",
        "stage",
        stages,
    );
    if let Some(cost) = last.and_then(|last| last.cost_wei.as_ref()) {
        metrics.gauge("anchor_last_cost_wei", "What the newest final anchor cost.", cost);
    }
    if let Some(balance) = &status.balance_wei {
        metrics.gauge("anchor_balance_wei", "The poster's balance.", balance);
    }
    if let Some(days) = status.days_of_balance {
        metrics.gauge("anchor_balance_days", "How many daily anchors the balance pays for, at the last cost.", days);
    }
}
