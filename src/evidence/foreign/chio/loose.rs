//! A file on its own: receipts, bare or as a package or Chio's API wraps them, or an export envelope.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::contents::{Contents, ReceiptLine, at_seq, check_each, refuse_repeats};
use super::receipt::Receipt;
use super::{Counts, Keys, Options, UNSUPPORTED, attachments};
use crate::evidence::foreign::Pass;
use crate::evidence::foreign::record::Record;
use crate::verdict::{Code, Failure, Findings};

#[derive(Deserialize)]
struct Outline<'a> {
    #[serde(borrow)]
    receipts: Option<&'a RawValue>,
    receipt: Option<IgnoredAny>,
    kernel_key: Option<IgnoredAny>,
    checkpoint_statement: Option<IgnoredAny>,
    #[serde(rename = "signerKey")]
    signer_key: Option<IgnoredAny>,
}

pub fn verify(text: &str, options: &Options) -> Result<Pass<Counts>, Failure> {
    let mut findings = Findings::default();
    let values = Record::all(text)?;
    if let [only] = values[..]
        && only.is_object()
        && only.outline::<Outline<'_>>()?.signer_key.is_some()
    {
        Code::USAGE.require(
            !options.require_coverage,
            || "an envelope holds no receipt; drop --require-checkpoint-coverage",
        )?;
        attachments::check_envelope(only, None, &options.keys, &mut findings)?;
        let headline = "the signature of a Chio export envelope, without its package".into();
        return Ok(Pass { kind: "chio.envelope", headline, summary: Counts::default(), findings });
    }
    let mut records = Vec::new();
    for value in values {
        records.extend(unwrap_list(value)?.items()?);
    }
    Code::UNREADABLE.require(!records.is_empty(), || "it holds no receipt")?;
    let receipts = check_each(&records, |record| verify_one(record, &options.keys))?;
    refuse_repeats(records.iter().zip(&receipts))?;

    let mut contents = Contents::default();
    for (place, receipt) in (1..).zip(receipts) {
        let list = if receipt.call.is_some() { &mut contents.receipts } else { &mut contents.children };
        list.insert(place, receipt);
    }
    // A place in this file is not a place in the kernel's log.
    contents.conclude(options, &mut findings).map_err(|failure| Failure { seq: None, ..failure })?;
    findings.leave("wrapper", "Whatever surrounds the receipts in this file, such as `seq`, which nothing signs.");
    let counts = contents.counts();
    Ok(Pass { kind: "chio.receipts", headline: counts.receipts(), summary: counts, findings })
}

fn unwrap_list(value: Record<'_>) -> Result<Record<'_>, Failure> {
    if !value.is_object() {
        return Ok(value);
    }
    match value.outline()? {
        Outline { receipts: Some(list), receipt: None, kernel_key: None, .. } => Ok(value.part(list)),
        _ => Ok(value),
    }
}

fn verify_one(record: Record<'_>, keys: &Keys) -> Result<Receipt, Failure> {
    match record.parse()? {
        Outline { checkpoint_statement: Some(_), kernel_key: None, .. } => Err(UNSUPPORTED
            .because("this is a Chio anchor inclusion proof, which is not supported; ask for an evidence package")),
        Outline { receipt: Some(_), kernel_key: None, .. } => {
            let ReceiptLine { seq, receipt } = record.outline()?;
            Receipt::verify(record.part(receipt), keys).map_err(|failure| at_seq(failure, seq))
        }
        _ => Receipt::verify(record, keys),
    }
}
