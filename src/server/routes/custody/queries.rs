//! Reading accounts, transfers and intent records. A list holds only what the token may read.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

use super::{InAccount, allowed, caller, in_turn};
use crate::custody::views::{AccountPage, AccountView, IntentRecords, TransferPage, TransferView};
use crate::custody::{Cursor, Role};
use crate::record::json;
use crate::server::auth::Scope;
use crate::server::openapi::Refusals;
use crate::server::problem::{Path, Problem, Query};
use crate::server::routes::{self, Shared, page_size, shapes};
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct AsOf {
    /// The state just after this event of the account's stream, instead of now.
    seq: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    #[param(value_type = Option<shapes::CustodyCursor>)]
    cursor: Option<String>,
    #[param(value_type = Option<shapes::Limit>)]
    limit: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Selecting {
    #[serde(default)]
    #[param(inline)]
    role: Role,
    #[param(value_type = Option<shapes::CustodyCursor>)]
    cursor: Option<String>,
    #[param(value_type = Option<shapes::Limit>)]
    limit: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Within {
    /// Look in this account alone.
    #[param(value_type = Option<shapes::Account>)]
    account: Option<String>,
}

/// Page through the custody accounts, by name.
#[utoipa::path(get, path = "/v1/custody/accounts", operation_id = "custody_accounts", params(Paging), security(("token" = [])), responses((status = 200, description = "A page", body = AccountPage), Refusals))]
pub async fn accounts(
    State(app): Shared,
    headers: HeaderMap,
    Query(query): Query<Paging>,
) -> Result<Response, Problem> {
    let (caller, from, limit) = (caller(&app, &headers, Scope::Read)?, cursor(query.cursor)?, page_size(query.limit)?);
    Ok(answer(&in_turn(&app, move |custody| custody.accounts(&|stream| caller.may_use(stream), &from, limit)).await?))
}

/// An account's settings, lists, limits, open transfers and queued changes.
#[utoipa::path(get, path = "/v1/custody/accounts/{account}", operation_id = "custody_account", params(InAccount, AsOf), security(("token" = [])), responses((status = 200, description = "The account", body = AccountView), Refusals))]
pub async fn account(
    State(app): Shared,
    headers: HeaderMap,
    Path(path): Path<InAccount>,
    Query(query): Query<AsOf>,
) -> Result<Response, Problem> {
    let name = allowed(&*caller(&app, &headers, Scope::Read)?, &path.account)?;
    let when = query.seq.map(|seq| format!(" with an event {seq}")).unwrap_or_default();
    let missing = Problem::not_found(format!("there is no custody account `{name}`{when}"));
    Ok(answer(&in_turn(&app, move |custody| custody.account(&name, query.seq)).await?.ok_or(missing)?))
}

/// One transfer, with its votes, and its receipt once it is authorised.
#[utoipa::path(get, path = "/v1/custody/accounts/{account}/transfers/{transfer}", operation_id = "custody_transfer", params(InAccount, ("transfer" = shapes::Hex32, Path)), security(("token" = [])), responses((status = 200, description = "The transfer", body = TransferView), Refusals))]
pub async fn transfer(
    State(app): Shared,
    headers: HeaderMap,
    Path((account, id)): Path<(String, String)>,
) -> Result<Response, Problem> {
    let (name, id) = (allowed(&*caller(&app, &headers, Scope::Read)?, &account)?, hash(&id, "a transfer's id")?);
    let missing = Problem::not_found(format!("account `{name}` has no transfer {id}"));
    Ok(answer(&in_turn(&app, move |custody| custody.transfer(&name, id)).await?.ok_or(missing)?))
}

/// Page through the transfers of an identity or an address.
#[utoipa::path(get, path = "/v1/custody/parties/{party}/transfers", operation_id = "custody_transfers", params(("party" = shapes::Party, Path), Selecting), security(("token" = [])), responses((status = 200, description = "A page", body = TransferPage), Refusals))]
pub async fn transfers(
    State(app): Shared,
    headers: HeaderMap,
    Path(party): Path<String>,
    Query(query): Query<Selecting>,
) -> Result<Response, Problem> {
    let (caller, from, limit) = (caller(&app, &headers, Scope::Read)?, cursor(query.cursor)?, page_size(query.limit)?);
    let party = party.parse().map_err(Problem::invalid)?;
    let page = in_turn(&app, move |custody| {
        custody.transfers_of(&party, query.role, &|stream| caller.may_use(stream), &from, limit)
    });
    Ok(answer(&page.await?))
}

/// The record that redeeming a receipt left, and the transaction that followed.
#[utoipa::path(get, path = "/v1/custody/intents/{intent}", operation_id = "custody_intent", params(("intent" = shapes::Hex32, Path), Within), security(("token" = [])), responses((status = 200, description = "One record or more", body = IntentRecords), Refusals))]
pub async fn intent(
    State(app): Shared,
    headers: HeaderMap,
    Path(intent): Path<String>,
    Query(query): Query<Within>,
) -> Result<Response, Problem> {
    let (caller, intent) = (caller(&app, &headers, Scope::Read)?, hash(&intent, "an intent hash")?);
    let name = query.account.map(|account| allowed(&caller, &account)).transpose()?;
    let records = in_turn(&app, move |custody| match name {
        Some(name) => Ok(custody.intent(&name, intent)?.into_iter().collect()),
        None => Ok(custody.intents(&|stream| caller.may_use(stream), intent)?),
    });
    let found = IntentRecords { records: records.await? };
    if found.records.is_empty() {
        return Err(Problem::not_found(format!("no receipt has been redeemed for intent {intent}")));
    }
    Ok(answer(&found))
}

fn answer(view: &impl Serialize) -> Response {
    routes::json(json::to_text(view))
}

fn cursor(text: Option<String>) -> Result<Cursor, Problem> {
    text.filter(|text| !text.is_empty()).map_or(Ok(Cursor::default()), |text| text.parse().map_err(Problem::invalid))
}

fn hash(text: &str, what: &str) -> Result<Hash, Problem> {
    lenient_hex(text).map(Hex).ok_or_else(|| Problem::invalid(format!("{what} is 64 hex digits")))
}
