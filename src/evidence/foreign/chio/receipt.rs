//! One tool receipt or child receipt.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::signing::{self, Keys};
use super::{PARAMETER_HASH, RECEIPT_ID, RECEIPT_SIGNATURE, canonical};
use crate::evidence::foreign::record::Record;
use crate::record::json::present;
use crate::support::text::excerpt;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

const TOOL_FIELDS: [&str; 5] = ["capability_id", "tool_server", "tool_name", "content_hash", "policy_hash"];
const CHILD_FIELDS: [&str; 3] = ["session_id", "parent_request_id", "request_id"];

/// A receipt that a pinned key signed.
pub struct Receipt {
    pub id: String,
    pub key: Hex<32>,
    pub timestamp: u64,
    /// Absent from a child receipt.
    pub call: Option<Call>,
}

pub struct Call {
    pub capability_id: String,
    pub kind: Kind,
    pub boundary: Boundary,
    pub has_bbs_signature: bool,
    /// The receipt's leaf hash, for each of its spellings.
    pub leaves: Vec<Hash>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    MediatedDecision,
    TraceObservation,
    AdvisoryEvaluation,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Boundary {
    #[default]
    Prevent,
    DetectOnly,
    AdvisoryOnly,
    CannotSee,
}

/// The fields that are read. The signature covers the others too, known or not.
#[derive(Deserialize)]
struct Fields {
    id: String,
    timestamp: u64,
    kernel_key: String,
    signature: String,
    algorithm: Option<String>,
    action: Option<Action>,
    decision: Option<Decision>,
    #[serde(default, deserialize_with = "present")]
    receipt_kind: Option<Kind>,
    #[serde(default)]
    boundary_class: Boundary,
    trust_level: Option<String>,
}

#[derive(Deserialize)]
struct Action {
    parameters: Value,
    parameter_hash: String,
}

#[derive(Deserialize)]
#[serde(tag = "verdict", rename_all = "snake_case")]
enum Decision {
    Allow,
    Deny,
    Cancelled,
    Incomplete,
}

impl Receipt {
    pub fn verify(record: Record<'_>, keys: &Keys) -> Result<Self, Failure> {
        let fields: Fields = record.parse()?;
        check(&fields, record.outline()?, keys)
            .map_err(|failure| record.blame(failure.within(format!("receipt {}", excerpt(&fields.id)))))
    }
}

fn check(fields: &Fields, mut body: Map<String, Value>, keys: &Keys) -> Result<Receipt, Failure> {
    if let Some(other) = fields.algorithm.as_deref().filter(|name| !name.eq_ignore_ascii_case("ed25519")) {
        return Err(signing::unsupported_algorithm(other));
    }
    let (signer, signature) = (keys.signer(&fields.kernel_key)?, signing::decode(&fields.signature)?);
    let key = Hex(signer.to_bytes());
    body.retain(|name, _| name != "signature" && name != "algorithm");
    body.insert("kernel_key".into(), json!(key));

    let (message, wrapped_as) = match (&fields.action, fields.receipt_kind) {
        (None, _) => (Value::Object(body.clone()), Some("chio.child-request-receipt.v1")),
        (Some(_), None) => (Value::Object(body.clone()), None),
        (Some(_), Some(_)) => (message_under_id(&fields.id, body.clone())?, Some("chio.receipt.v1")),
    };
    let is_signed = signing::recipe(signer, &signature, &message, wrapped_as).is_some();
    RECEIPT_SIGNATURE.require(is_signed, || format!("it is not what the key {key} signed"))?;

    // A kernel key signs other things too, and none of them may pass as a receipt.
    let required: &[&str] = if fields.action.is_some() { &TOOL_FIELDS } else { &CHILD_FIELDS };
    if let Some(name) = required.iter().find(|name| !body.get(**name).is_some_and(Value::is_string)) {
        let sort =
            if fields.action.is_some() { "a tool receipt" } else { "with no `action` it is a child receipt, which" };
        return Err(Code::MALFORMED.because(format!("{sort} needs the text field `{name}`")));
    }
    body.insert("signature".into(), json!(signature));
    let call = fields.action.as_ref().map(|action| check_call(fields, action, &Value::Object(body))).transpose()?;
    Ok(Receipt { id: fields.id.clone(), key, timestamp: fields.timestamp, call })
}

/// From the second generation on, the id is the hash of the rest.
fn message_under_id(id: &str, mut body: Map<String, Value>) -> Result<Value, Failure> {
    body.remove("id");
    let bbs_signature = body.remove("bbs_signature");
    let mut message = json!({ "id": id, "body": body });
    RECEIPT_ID.require(canonical::hashes_to(&message["body"], id), || "its id is not the hash of its content")?;
    if let Some(signature) = bbs_signature {
        message["bbs_signature"] = signature;
    }
    Ok(message)
}

fn check_call(fields: &Fields, action: &Action, whole: &Value) -> Result<Call, Failure> {
    PARAMETER_HASH.require(
        canonical::hashes_to(&action.parameters, &action.parameter_hash),
        || "its parameters do not give its parameter_hash",
    )?;
    let kind = fields.receipt_kind.unwrap_or(Kind::MediatedDecision);
    Code::MALFORMED.require(
        fields.decision.is_some() == (kind == Kind::MediatedDecision),
        || "a mediated receipt has a decision, and no other kind has",
    )?;
    let level = match kind {
        Kind::MediatedDecision => "mediated",
        Kind::TraceObservation => "verified",
        Kind::AdvisoryEvaluation => "advisory",
    };
    Code::MALFORMED.require(fields.receipt_kind.is_none() || fields.trust_level.as_deref() == Some(level), || {
        format!("its receipt_kind needs the trust_level `{level}`")
    })?;
    Ok(Call {
        capability_id: whole["capability_id"].as_str().unwrap_or_default().to_owned(),
        kind,
        boundary: fields.boundary_class,
        has_bbs_signature: whole.get("bbs_signature").is_some(),
        leaves: canonical::spellings(whole).iter().map(|text| Hash::leaf(text.as_bytes())).collect(),
    })
}
