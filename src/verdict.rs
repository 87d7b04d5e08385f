//! What a check concludes: a failure with a stable code, or a list of what was and was not proven.

use std::fmt;

use serde::Serialize;

use crate::support::files::FileError;
use crate::support::http::HttpError;
use crate::tlog::policy::Rejection;

/// How a command ended. The number is its exit code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum Outcome {
    /// The evidence is wrong.
    Wrong = 1,
    /// Wrong usage, or input that cannot be read.
    Unusable = 2,
    /// The log key signed two histories.
    Fork = 3,
    /// A requested check could not be finished: never a pass, never an accusation.
    Unfinished = 4,
}

/// A kind of failure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Code {
    /// The stable name that `--json` prints as `failure.code`.
    pub name: &'static str,
    /// What it means for the evidence.
    pub outcome: Outcome,
    /// What to do next, when the message does not say.
    pub advice: &'static str,
}

const FETCH_AGAIN: &str = "Do not rely on this copy. Export it again from the log; if that fails too, keep both copies and tell the log's operator.";
const LOG_AT_FAULT: &str =
    "The log's own keys signed this. Keep the evidence, and report it to the operator and the witnesses.";
const CHECK_POLICY: &str =
    "Check that the policy file is the one for this log. If it is, do not rely on this evidence.";
const REWRITTEN: &str = "This is not the history that was anchored. Keep the evidence, and treat it as an incident.";

macro_rules! codes {
    ($($constant:ident $name:literal $outcome:ident $advice:expr, $meaning:literal;)*) => {
        impl Code {
            $(
                #[doc = $meaning]
                pub const $constant: Self = Self { name: $name, outcome: Outcome::$outcome, advice: $advice };
            )*
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$constant),*];
        }
    };
}

codes! {
    USAGE "usage" Unusable "", "The command, a setting or a request is wrong.";
    UNREADABLE "unreadable" Unusable "", "A file cannot be read or written, or is of no known kind.";
    REFUSED "refused" Unusable "", "The log turned the request down.";
    UNREACHABLE "unreachable" Unfinished "Check the URL and that the server is ready, then try again.", "A server gave no usable answer.";

    MALFORMED "malformed" Wrong FETCH_AGAIN, "Part of the evidence does not follow its format.";
    FILE_HASH "file_hash" Wrong FETCH_AGAIN, "A file differs from the package's manifest.";
    FILE_LIST "file_list" Wrong FETCH_AGAIN, "A file is missing from the package, or does not belong in it.";
    WRONG_LOG "wrong_log" Wrong CHECK_POLICY, "The evidence is of a log that the policy does not list.";
    WRONG_STREAM "wrong_stream" Wrong "Ask for an export of the stream that you need.", "An event is of another stream.";
    CHECKPOINT_SIGNATURE "checkpoint_signature" Wrong CHECK_POLICY, "The note lacks a valid signature by the log.";
    COSIGNATURE "cosignature" Wrong FETCH_AGAIN, "A listed witness's cosignature is invalid.";
    QUORUM "quorum" Wrong "If the write was answered with 202, fetch a fresh proof from /v1/proofs/INDEX. Otherwise the witnesses have not vouched for this history: do not rely on it.", "Too few witnesses cosigned.";
    STATEMENT_SIGNATURE "statement_signature" Wrong FETCH_AGAIN, "The statement lacks a valid signature by the log.";
    STATEMENT_MISMATCH "statement_mismatch" Wrong FETCH_AGAIN, "The statement and the note describe different trees.";
    STATEMENT_CHAIN "statement_chain" Wrong FETCH_AGAIN, "A statement does not follow the one before it.";
    SEQUENCE "sequence" Wrong FETCH_AGAIN, "An event is missing, repeated or out of order.";
    EVENT_HASH "event_hash" Wrong FETCH_AGAIN, "An event's header does not give its hash.";
    PAYLOAD_HASH "payload_hash" Wrong FETCH_AGAIN, "A payload is not the one that was recorded.";
    EVENT_SIGNATURE "event_signature" Wrong FETCH_AGAIN, "An event's signature is invalid.";
    UNKNOWN_KEY "unknown_key" Wrong FETCH_AGAIN, "An event's key is not in the manifest that governs it.";
    KEY_WINDOW "key_window" Wrong LOG_AT_FAULT, "An event's key was not valid at its time or index.";
    KEY_MANIFEST "key_manifest" Wrong LOG_AT_FAULT, "A key manifest breaks the rules for changing keys.";
    BROKEN_CHAIN "broken_chain" Wrong LOG_AT_FAULT, "An event does not link to the one before it.";
    TIME_ORDER "time_order" Wrong LOG_AT_FAULT, "A recorded time runs backwards.";
    INCLUSION "inclusion" Wrong FETCH_AGAIN, "An entry is not proven to be in the log.";
    CONSISTENCY "consistency" Wrong FETCH_AGAIN, "One tree is not proven to extend another.";
    INCOMPLETE "incomplete" Wrong "The package hides part of the history. Keep it, and ask the operator for the rest.", "The log holds an event that the package leaves out.";
    NOT_COVERED "not_covered" Unfinished "Ask for an export that covers the time in question.", "The package does not span the times asked about.";
    TOO_RECENT "too_recent" Unfinished "Ask about an earlier time, or get a fresher export that witnesses or an anchor have dated.", "The time asked about is past the time as of which the package is complete.";
    WITHHELD "withheld" Unfinished "Ask the operator for an export with every payload of the range.", "A payload that was asked for is missing, and was not erased.";
    TILE "tile" Wrong "The server's copy of the log is damaged or dishonest. Tell the operator.", "A tile or entry bundle does not match the checkpoint.";
    SLOT_REUSED "slot_reused" Wrong "Run this against the log's own server, whose statements turn it into a fork proof.", "Two entries claim one place in a stream, in a copy of the log that has no statement.";

    FORK "fork" Fork "Keep the fork proof, and send it to the log, its witnesses and all who rely on it: see `moorlog fork --help`.", "The log key signed things that cannot all be true.";
    NOT_A_FORK "not_a_fork" Wrong "Accuse nobody on this. Check that the policy is the accused log's.", "A fork proof does not hold.";
    UNDECIDED "undecided" Unfinished "", "Two views cannot be compared with what was given.";
    ROLLBACK "rollback" Wrong "A lagging replica causes this too. If it lasts, the log has lost entries: tell the operator.", "The log serves an older checkpoint than it did.";
    STALE "stale" Unfinished "Check that the log and its witnesses are running.", "The log's checkpoint is not fresh.";
    MISSED_ANCHOR "missed_anchor" Unfinished "Ask the operator for `moorlog anchor status`.", "A day's anchor is overdue.";

    ANCHOR_MISMATCH "anchor_mismatch" Wrong REWRITTEN, "The chain holds another root.";
    BACKDATED "backdated" Wrong REWRITTEN, "A recorded time lies on the wrong side of an anchor.";
    NOT_ANCHORED "not_anchored" Unfinished "Wait for the next anchor (or run `moorlog anchor now`), then export again or add --log URL.", "No final anchor is shown to cover the evidence.";
    ANCHOR_LATE "anchor_late" Unfinished "Rely on the block's time alone, or accept the delay with --max-anchor-delay.", "An anchor came too long after the time that it should confirm.";
    CHAIN_UNAVAILABLE "chain_unavailable" Unfinished "Check --rpc and the policy's #anchor line, or try another endpoint.", "The pinned contract could not be read.";
    ANCHORING_STALLED "anchoring_stalled" Unfinished "The log keeps trying. `moorlog anchor status` shows how far it is.", "The log has not got an anchor to be final.";
}

/// Why a check or a command did not succeed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Failure {
    /// Its kind.
    pub code: Code,
    /// The cause and the place, safe to print.
    pub message: String,
    /// The first broken event's place in its stream.
    pub seq: Option<u64>,
    /// The first broken entry's place in the log.
    pub index: Option<u64>,
    /// Further fields for `--json`, such as `forkProof`.
    pub details: Option<Box<serde_json::Map<String, serde_json::Value>>>,
}

impl Code {
    /// A failure of this kind.
    pub fn because(self, message: impl fmt::Display) -> Failure {
        Failure { code: self, message: message.to_string(), seq: None, index: None, details: None }
    }

    /// Evidence of a later release is not wrong.
    pub(crate) fn refuse_newer(what: &str, version: Option<u64>) -> Result<(), Failure> {
        version.filter(|version| *version > 1).map_or(Ok(()), |version| {
            Err(Self::UNREADABLE.because(format!("{what} has format version {version}; upgrade moorlog to verify it")))
        })
    }

    /// Fails with this code unless `holds`.
    pub(crate) fn require<M: fmt::Display>(self, holds: bool, message: impl FnOnce() -> M) -> Result<(), Failure> {
        if holds { Ok(()) } else { Err(self.because(message())) }
    }
}

impl Failure {
    /// Names the file or other place in front of the message.
    #[must_use]
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// For what an untrusted log served: its damage says nothing against the evidence.
    #[must_use]
    pub(crate) fn excused(self) -> Self {
        if [Code::TILE, Code::MALFORMED].contains(&self.code) { Code::UNREACHABLE.because(self.message) } else { self }
    }

    /// Adds the fields of an object to [`Self::details`].
    #[must_use]
    pub(crate) fn with_details(mut self, details: &impl Serialize) -> Self {
        if let Ok(serde_json::Value::Object(fields)) = serde_json::to_value(details) {
            self.details.get_or_insert_default().extend(fields);
        }
        self
    }

    #[must_use]
    pub(crate) fn at_index(mut self, index: u64) -> Self {
        self.index = Some(index);
        self
    }
}

#[doc(hidden)]
impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Code::UNREADABLE.because(error)
    }
}

#[doc(hidden)]
impl From<HttpError> for Failure {
    fn from(error: HttpError) -> Self {
        Code::UNREACHABLE.because(error)
    }
}

#[doc(hidden)]
impl From<Rejection> for Failure {
    fn from(rejection: Rejection) -> Self {
        let code = match rejection {
            Rejection::UnknownLog(_) | Rejection::OtherLog { .. } => Code::WRONG_LOG,
            Rejection::NotSigned | Rejection::BadSignature => Code::CHECKPOINT_SIGNATURE,
            Rejection::BadCosignature(_) => Code::COSIGNATURE,
            Rejection::NoQuorum(_) => Code::QUORUM,
        };
        code.because(rejection)
    }
}

/// One line of a pass.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// A stable name for the check.
    pub check: &'static str,
    /// What it means, in a sentence that is safe to print.
    pub detail: String,
}

/// What a pass rests on, and what it leaves open.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Findings {
    /// The checks that were made and held.
    pub proven: Vec<Finding>,
    /// The checks that were not made.
    pub not_checked: Vec<Finding>,
}

impl Findings {
    pub(crate) fn prove(&mut self, check: &'static str, detail: impl Into<String>) {
        self.proven.push(Finding { check, detail: detail.into() });
    }

    pub(crate) fn leave(&mut self, check: &'static str, detail: impl Into<String>) {
        self.not_checked.push(Finding { check, detail: detail.into() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code_with_its_exit_status() {
        let manual = include_str!("../docs/verifying.md");
        for code in Code::ALL {
            let row = format!("| `{}` | {} |", code.name, code.outcome as u8);
            assert!(manual.contains(&row), "docs/verifying.md lacks {row}");
        }
    }
}
