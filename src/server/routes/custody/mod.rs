//! The routes of custody.

mod commands;
mod queries;

use std::sync::Arc;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use utoipa::IntoParams;

use super::App;
use crate::custody::values::AccountName;
use crate::custody::{Custody, CustodyError, Rejection};
use crate::server::auth::{Caller, Scope};
use crate::server::problem::{Problem, blocking};

#[derive(utoipa::OpenApi)]
#[openapi(paths(
    commands::command,
    commands::tick,
    commands::signer,
    queries::accounts,
    queries::account,
    queries::transfer,
    queries::transfers,
    queries::intent,
))]
pub struct Api;

#[derive(serde::Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct InAccount {
    /// Its stream is `_custody:` and this name, and the token must allow that stream.
    #[param(value_type = super::shapes::Account)]
    account: String,
}

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/v1/custody/accounts", get(queries::accounts))
        .route("/v1/custody/accounts/{account}", get(queries::account))
        .route("/v1/custody/accounts/{account}/commands", post(commands::command))
        .route("/v1/custody/accounts/{account}/tick", post(commands::tick))
        .route("/v1/custody/accounts/{account}/signers/{identity}", get(commands::signer))
        .route("/v1/custody/accounts/{account}/transfers/{transfer}", get(queries::transfer))
        .route("/v1/custody/parties/{party}/transfers", get(queries::transfers))
        .route("/v1/custody/intents/{intent}", get(queries::intent))
}

fn caller(app: &App, headers: &HeaderMap, scope: Scope) -> Result<Arc<Caller>, Problem> {
    let caller = app.tokens.require(headers, scope)?;
    custody(app).map(|_| caller)
}

/// The token is checked before the account is looked at, so that a refusal says nothing of it.
fn allowed(caller: &Caller, account: &str) -> Result<AccountName, Problem> {
    let name: AccountName = account.parse().map_err(Problem::invalid)?;
    caller.require_stream(&name.stream()).map(|()| name)
}

fn custody(app: &App) -> Result<&Custody, Problem> {
    let off = "custody is off on this log; its operator turns it on with a [custody] section in moorlog.toml";
    app.custody.as_ref().ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "custody_off", off))
}

/// The work runs to its end even if the client hangs up.
async fn in_turn<T: Send + 'static>(
    app: &Arc<App>,
    work: impl FnOnce(&Custody) -> Result<T, CustodyError> + Send + 'static,
) -> Result<T, Problem> {
    let turn = custody(app)?.turns.clone().acquire_owned().await;
    let (turn, app) = (turn.map_err(|_| Problem::unavailable("stopped", "the log is stopping"))?, app.clone());
    blocking(move || {
        let _turn = turn;
        Ok(work(custody(&app)?)?)
    })
    .await
}

impl From<CustodyError> for Problem {
    fn from(error: CustodyError) -> Self {
        match error {
            CustodyError::Rejected(Rejection::TooLarge { .. }) => Self::too_large(error),
            CustodyError::Rejected(Rejection::BadNonce { .. }) => Self::new(StatusCode::CONFLICT, "bad_nonce", error),
            CustodyError::Rejected(_) => Self::invalid(error),
            CustodyError::Write(error) => error.into(),
            CustodyError::Store(error) => error.into(),
        }
    }
}
