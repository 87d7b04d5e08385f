//! The messages that cosigners sign: <https://c2sp.org/tlog-cosignature>.

use super::checkpoint::Checkpoint;

/// Splits a cosignature into its time, in Unix seconds, and the signature proper.
pub(super) fn split(cosignature: &[u8]) -> Option<(u64, &[u8])> {
    let (time, signature) = cosignature.split_first_chunk()?;
    // The specification caps the time at 2^63 - 1.
    Some((u64::try_from(i64::from_be_bytes(*time)).ok()?, signature))
}

pub(super) fn ed25519_message(checkpoint: &Checkpoint, time: u64) -> Vec<u8> {
    format!("cosignature/v1\ntime {time}\n{}", checkpoint.note.text).into_bytes()
}

/// Gives `None` when the name or the origin is longer than the 255 bytes that this message allows.
pub(super) fn ml_dsa_message(checkpoint: &Checkpoint, time: u64, cosigner: &str) -> Option<Vec<u8>> {
    let length = |text: &str| u8::try_from(text.len()).ok().map(|length| [length]);
    let first_leaf = 0_u64;
    let parts: [&[u8]; 9] = [
        b"subtree/v1\n\0",
        &length(cosigner)?,
        cosigner.as_bytes(),
        &time.to_be_bytes(),
        &length(&checkpoint.origin)?,
        checkpoint.origin.as_bytes(),
        &first_leaf.to_be_bytes(),
        &checkpoint.tree.size.to_be_bytes(),
        &checkpoint.tree.root.0,
    ];
    Some(parts.concat())
}
