//! Printing results and failures, for people or as JSON.

use std::fmt::{Display, Write as _};
use std::io::Write;
use std::process::ExitCode;

use serde::Serialize;

use crate::record::json;
use crate::support::text::printable;
use crate::verdict::{Failure, Findings, Outcome};

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

#[derive(Serialize)]
struct Envelope<T> {
    ok: bool,
    #[serde(flatten)]
    result: T,
}

#[derive(Serialize)]
struct Failed<'a> {
    failure: Details<'a>,
    #[serde(flatten)]
    details: Option<&'a serde_json::Map<String, serde_json::Value>>,
}

#[derive(Serialize)]
struct Details<'a> {
    code: &'a str,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u64>,
    #[serde(skip_serializing_if = "str::is_empty")]
    advice: &'a str,
}

impl Output {
    pub fn success(self, result: impl Serialize, for_people: impl Display) {
        if self.json { say(json::to_text(&Envelope { ok: true, result })) } else { say(for_people) }
    }

    pub fn failure(self, failure: &Failure) -> ExitCode {
        let Failure { code, message, seq, index, details } = failure;
        if self.json {
            let failure = Details { code: code.name, message, seq: *seq, index: *index, advice: code.advice };
            say(json::to_text(&Envelope { ok: false, result: Failed { failure, details: details.as_deref() } }));
        } else {
            let message = printable(message);
            let next = if code.advice.is_empty() { String::new() } else { format!("\nWhat to do: {}", code.advice) };
            match code.outcome {
                Outcome::Wrong => say(format!("FAILED ({}): {message}{next}", code.name)),
                Outcome::Fork => say(format!("FORK ({}): {message}{next}", code.name)),
                Outcome::Unfinished => say(format!("UNFINISHED ({}): {message}{next}", code.name)),
                Outcome::Unusable => progress(format!("error: {message}{next}")),
            }
        }
        ExitCode::from(code.outcome as u8)
    }
}

/// A pass, as people read it.
pub fn verdict(headline: &str, findings: &Findings) -> String {
    let mut text = format!("OK: {headline}");
    for (title, list) in [("Proven", &findings.proven), ("Not checked", &findings.not_checked)] {
        let _ = write!(text, "\n\n{title}:");
        for finding in list {
            let _ = write!(text, "\n  - {}", printable(&finding.detail));
        }
    }
    text
}

/// Unlike `println!`, this does not panic when the reader has gone.
pub fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

pub fn progress(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
