//! The two signed documents that a package may carry: its envelope, and a federation policy.

use serde::Deserialize;
use serde_json::{Value, json};

use super::manifest::Manifest;
use super::query::Query;
use super::signing::{self, Keys};
use super::{ENVELOPE, FEDERATION_POLICY, canonical, require_schema};
use crate::evidence::foreign::record::Record;
use crate::tlog::ed25519::PublicKey;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Failure, Findings};

pub const ENVELOPE_FILE: &str = "export-envelope.json";
pub const FEDERATION_FILE: &str = "federation-policy.json";

/// What a manifest copies from the federation policy.
#[derive(Deserialize, PartialEq, Eq)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    issuer: String,
    partner: String,
    signer_public_key: String,
    created_at: u64,
    expires_at: u64,
    require_proofs: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Envelope {
    body: Commitment,
    signer_key: String,
    signature: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Commitment {
    schema: String,
    manifest_sha256: Hash,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Federation {
    body: FederationBody,
    signature: String,
}

#[derive(Deserialize)]
struct FederationBody {
    schema: String,
    query: Query,
    #[serde(flatten)]
    terms: Terms,
}

/// Without a manifest, only the signature can be checked.
pub fn check_envelope(
    record: Record<'_>,
    manifest: Option<&Manifest>,
    keys: &Keys,
    findings: &mut Findings,
) -> Result<(), Failure> {
    let Envelope { body, signer_key, signature } = record.parse()?;
    require_schema(&body.schema, "evidence_export_commitment")?;
    let signer = keys.signer(&signer_key)?;
    let key = Hex(signer.to_bytes());
    ENVELOPE.require(signs_body(record, signer, &signature, &body.schema)?, || {
        format!("it is not what the key {key} signed")
    })?;
    let digest = body.manifest_sha256;
    if let Some(manifest) = manifest {
        ENVELOPE.require(canonical::hashes_to(&manifest.whole, &digest.to_string()), || "it signs another manifest")?;
        findings
            .prove("envelope", format!("The pinned key {key} signed the manifest, and through it each listed file."));
    } else {
        findings.prove(
            "envelope",
            format!("The pinned key {key} signed an envelope that names the manifest digest {digest}."),
        );
        findings.leave("package", "The manifest, and everything else in the package; verify the whole directory.");
    }
    findings.leave("payload_digest", "The envelope's payloadSha256, whose input Chio does not document.");
    Ok(())
}

pub fn check_federation(
    record: Record<'_>,
    manifest: &Manifest,
    uncheckpointed: u64,
    findings: &mut Findings,
) -> Result<(), Failure> {
    let Federation { body: FederationBody { schema, query, terms }, signature } = record.parse()?;
    require_schema(&schema, "federation-policy")?;
    let key = signing::decode::<32>(&terms.signer_public_key)?;
    let is_signed = match PublicKey::from_bytes(&key.0) {
        Some(signer) => signs_body(record, &signer, &signature, &schema)?,
        None => false,
    };
    let rules = [
        (is_signed, "it is not what its signerPublicKey signed"),
        (manifest.federation_policy.as_ref() == Some(&terms), "the manifest's federationPolicy is not a copy of it"),
        ((terms.created_at..=terms.expires_at).contains(&manifest.exported_at), "it was not in force at exportedAt"),
        (manifest.query.is_within(&query), "the export's query goes beyond it"),
        (!terms.require_proofs || uncheckpointed == 0, "it requires proofs, and a receipt has none"),
    ];
    rules.into_iter().try_for_each(|(holds, problem)| FEDERATION_POLICY.require(holds, || problem))?;
    findings.prove("federation_policy", "The export keeps to the federation policy that it carries.");
    findings.leave("federation_signer", format!("Who issued that policy: its key {key} is the policy's own word."));
    Ok(())
}

fn signs_body(record: Record<'_>, signer: &PublicKey, signature: &str, schema: &str) -> Result<bool, Failure> {
    let mut body = record.outline::<Value>()?["body"].take();
    if let Some(key) = body.get_mut("signerPublicKey") {
        *key = json!(Hex(signer.to_bytes()));
    }
    Ok(signing::recipe(signer, &signing::decode(signature)?, &body, Some(schema)).is_some())
}
