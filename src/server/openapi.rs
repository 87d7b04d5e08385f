//! The API's description, gathered from the handlers.
//!
//! Signed objects are spliced into replies as stored, so their shapes are declared here. A test
//! holds real replies against them.
#![expect(dead_code, reason = "these types are only described, never built")]

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{IntoParams, IntoResponses, OpenApi, ToSchema};

use super::problem::Problem;
use super::routes::{admin, anchors, backup, checkpoints, forks, shapes, status, streams, tree, writes};
use crate::record::json;

#[derive(OpenApi)]
#[openapi(
    info(title = "Moorlog"),
    components(schemas(Problem)),
    paths(
        writes::event,
        writes::digest,
        writes::batch,
        streams::feed,
        streams::list,
        streams::by_id,
        streams::snapshot,
        streams::digest,
        admin::erase,
        admin::tokens,
        admin::create_token,
        admin::revoke_token,
        admin::policy,
        backup::download,
        admin::signing_keys,
        admin::rotate_key,
        admin::revoke_key,
        checkpoints::note,
        checkpoints::record,
        checkpoints::page,
        tree::tile,
        tree::inclusion,
        tree::consistency,
        tree::proof,
        streams::by_hash,
        forks::witnesses,
        forks::cosignatures,
        forks::quarantine,
        forks::report,
        forks::lift,
        anchors::list,
        anchors::cut,
        status::alive,
        status::ready,
        status::metrics,
    )
)]
struct Api;

pub fn document() -> String {
    let mut api =
        Api::openapi().merge_from(super::routes::custody::Api::openapi()).merge_from(shapes::Shapes::openapi());
    api.components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let mut api = json!(api);
    add_rules(&mut api["components"]["schemas"]);
    json::to_text(&api)
}

/// The rules that the derive macros cannot state, such as those that tie one field to another.
fn add_rules(schemas: &mut Value) {
    let has = |field: &str, schema: Value| json!({ "required": [field], "properties": { field: schema } });
    schemas["NewEvent"]["not"] = json!({ "required": ["sets", "unsets"] });
    schemas["NewEvent"]["properties"]["eventType"]["not"] = json!({ "pattern": r"^moorlog\." });
    schemas["Erase"]["oneOf"] = json!([
        has("seqs", json!({ "type": "array" })),
        has("before", json!({ "type": "string" })),
        has("all", json!({ "const": true })),
    ]);
    let grant = &mut schemas["Grant"];
    grant["not"] = json!({ "allOf": [
        has("scopes", json!({ "contains": { "const": "admin" } })),
        has("streams", json!({ "minItems": 1 })),
    ] });
    let fields = &mut grant["properties"];
    fields["name"]["$ref"] = "#/components/schemas/Label".into();
    fields["rate"]["format"] = "int64".into();
    fields["rate"]["maximum"] = u32::MAX.into();
    fields["scopes"]["minItems"] = 1.into();
    fields["streams"]["maxItems"] = 100.into();
    fields["streams"]["items"]["pattern"] = r"^\.{0,99}[A-Za-z0-9_:@-][A-Za-z0-9._:@-]{0,100}\*?$".into();
}

#[derive(IntoResponses)]
pub enum Refusals {
    /// The request is at fault, and nothing was stored.
    #[response(status = "4XX", content_type = "application/problem+json")]
    Client(Problem),
    /// The log is overloaded or stopped. A 503 carries `Retry-After`.
    #[response(status = "5XX", content_type = "application/problem+json")]
    Server(Problem),
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct InStream {
    /// Names that start with `_` are the log's own, and take no writes.
    #[param(max_length = 200, pattern = r"^(\.+[A-Za-z0-9_:@-]|[A-Za-z0-9:@-])[A-Za-z0-9._:@-]*$")]
    stream: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewEvent {
    /// Types that start with `moorlog.` are the log's own.
    #[schema(value_type = shapes::Label)]
    event_type: String,
    /// Any JSON value of up to 1 MiB and 64 levels. Send an integer past 2^53 as a string.
    payload: serde_json::Value,
    /// The same id again returns the first event, or 409 if the content differs.
    #[schema(required = false, value_type = shapes::Label)]
    id: Option<String>,
    #[schema(nullable = false, format = DateTime)]
    occurred_at: Option<String>,
    /// 409 unless the event would get this `seq`.
    #[schema(required = false, value_type = shapes::Count)]
    expected_seq: Option<u64>,
    /// The state key that the payload becomes the value of.
    #[schema(required = false, value_type = shapes::Label)]
    sets: Option<String>,
    /// The state key that the event removes.
    #[schema(required = false, value_type = shapes::Label)]
    unsets: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewDigest {
    #[schema(value_type = shapes::Hex32)]
    digest: String,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct Event {
    v: u8,
    log: String,
    stream: String,
    seq: u64,
    index: u64,
    id: String,
    event_type: String,
    occurred_at: String,
    recorded_at: String,
    prev_hash: String,
    payload_hash: String,
    signer_key_id: String,
    #[schema(nullable = false)]
    sets: Option<String>,
    #[schema(nullable = false)]
    unsets: Option<String>,
    hash: String,
    signature: String,
    #[schema(nullable = false)]
    salt: Option<String>,
    payload: Option<serde_json::Value>,
}

#[derive(ToSchema)]
pub struct EventReply {
    event: Event,
    /// A C2SP tlog-proof, whose `extra` line holds the key manifest.
    proof: String,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct EventPage {
    events: Vec<Event>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(ToSchema)]
pub struct FoundEvent {
    event: Event,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct Snapshot {
    at: String,
    /// The payload of the last event that set each key.
    state: std::collections::BTreeMap<String, serde_json::Value>,
    /// `erased`, for each key that is set and whose payload is gone.
    unavailable: std::collections::BTreeMap<String, String>,
    #[schema(required)]
    last_event_id: Option<String>,
    #[schema(required)]
    last_seq: Option<u64>,
}

#[derive(ToSchema)]
pub struct KeyManifest {
    keys: Vec<EventKey>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct EventKey {
    id: String,
    public_key: String,
    valid_from: String,
    #[schema(required)]
    valid_to: Option<String>,
    from_index: u64,
    #[schema(required)]
    to_index: Option<u64>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct Statement {
    v: u8,
    log: String,
    seq: u64,
    size: u64,
    root: String,
    issued_at: String,
    prev: String,
}

#[derive(ToSchema)]
pub struct CheckpointRecord {
    body: Statement,
    signature: String,
    note: String,
    consistency: Vec<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct CheckpointPage {
    checkpoints: Vec<CheckpointRecord>,
    #[schema(required)]
    next_from: Option<u64>,
}

#[derive(ToSchema)]
pub struct Cut {
    /// Unix seconds.
    through: u64,
    size: u64,
    root: String,
    statement: String,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct AnchorProgress {
    through: u64,
    size: u64,
    root: String,
    statement: String,
    contract: String,
    /// `waiting`, `sent`, `included`, `safe` or `final`.
    stage: String,
    block_number: Option<u64>,
    block_time: Option<String>,
    transaction: Option<String>,
    cost_wei: Option<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct AnchorStatus {
    contract: String,
    poster: String,
    last_final: Option<AnchorProgress>,
    next: Option<AnchorProgress>,
    pending: u64,
    lag_seconds: u64,
    balance_wei: Option<String>,
    days_of_balance: Option<u64>,
    problem: Option<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct AnchorPage {
    anchors: Vec<AnchorProgress>,
    #[schema(required)]
    next_from: Option<u64>,
    /// Absent when the log does not anchor.
    status: Option<AnchorStatus>,
}
