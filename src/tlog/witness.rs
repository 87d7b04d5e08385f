//! The body of a witness's `add-checkpoint` call: <https://c2sp.org/tlog-witness>.
//!
//! ```text
//! old <decimal size>
//! <base64 hash>             the consistency proof, one hash a line
//!
//! <checkpoint>
//! ```

use super::checkpoint::Checkpoint;
use super::encoding::{check_characters, decimal, hash_line, push_hash_lines};
use super::{FormatError, Hash};

/// The content type of a 409 answer, whose body is the witness's own size.
pub const SIZE_CONTENT_TYPE: &str = "text/x.tlog.size";
const MAX_PROOF_LINES: usize = 63;

/// A request to cosign. Nothing in it has been checked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AddCheckpoint {
    /// The size that the sender believes the witness last cosigned.
    pub old_size: u64,
    /// The consistency proof from that size.
    pub proof: Vec<Hash>,
    /// The checkpoint to cosign.
    pub checkpoint: Checkpoint,
}

impl AddCheckpoint {
    /// Reads a request body.
    pub fn parse(body: &str) -> Result<Self, FormatError> {
        check_characters(body)?;
        let (head, checkpoint) = body.split_once("\n\n").unwrap_or((body, ""));
        let mut lines = (1..).zip(head.split('\n'));
        let old_size = lines.next().and_then(|(_, line)| decimal(line.strip_prefix("old ")?));
        let old_size = old_size.ok_or(FormatError::new(1, "expected `old` and a plain decimal number"))?;
        let proof: Vec<Hash> = lines.map(|(number, line)| hash_line(line, number)).collect::<Result<_, _>>()?;
        if proof.len() > MAX_PROOF_LINES {
            return Err(FormatError::new(MAX_PROOF_LINES + 2, format!("more than {MAX_PROOF_LINES} proof lines")));
        }
        let checkpoint = Checkpoint::parse(checkpoint).map_err(|error| error.after(proof.len() + 2))?;
        Ok(Self { old_size, proof, checkpoint })
    }

    /// Writes the request body.
    pub fn to_body(&self) -> String {
        let mut body = format!("old {}\n", self.old_size);
        push_hash_lines(&mut body, &self.proof);
        format!("{body}\n{}", self.checkpoint)
    }
}

/// Reads the body of a 409 answer.
pub fn parse_size(body: &[u8]) -> Option<u64> {
    decimal(std::str::from_utf8(body).ok()?.strip_suffix('\n')?)
}

/// What names a log in a witness's monitoring route, and in the anchor contract.
pub fn origin_hash(origin: &str) -> Hash {
    Hash::of(&[origin.as_bytes()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_that_was_converted_to_crlf_says_so() {
        let error = AddCheckpoint::parse("old 0\r\n\r\nlog\r\n").unwrap_err();
        assert!(error.line == 1 && error.problem.contains("CRLF"), "{error}");
    }
}
