//! Checking the outline of fjall's journals, which its own checksums leave out.
//!
//! It drops whatever follows a bad tag or length, even in a journal that a later one continues. And it skips a batch
//! whose number has fallen. Either leaves a hole under an intact head, which the guard cannot see.

const START: u8 = 1;
const ITEM: u8 = 2;
const END: u8 = 3;
const NOT_COMPRESSED: u8 = 0;
/// The last bytes of every batch.
pub const BATCH_END: &[u8] = b"FJL\x03";

/// Takes a store's journals, oldest first.
#[derive(Default)]
pub struct Framing {
    last_number: Option<u64>,
}

impl Framing {
    /// A journal is synced before the next is written to, so only the last with any batch can be torn.
    pub fn check_sealed(&mut self, journal: &[u8]) -> Result<(), String> {
        let whole = self.whole_batches(journal)?;
        if whole > 0 && is_padding(&journal[whole..]) { Ok(()) } else { Err(format!("no whole batch at byte {whole}")) }
    }

    pub fn is_torn(&mut self, journal: &[u8]) -> Result<bool, String> {
        Ok(!is_padding(&journal[self.whole_batches(journal)?..]))
    }

    /// How many bytes they take.
    fn whole_batches(&mut self, journal: &[u8]) -> Result<usize, String> {
        let mut rest = journal;
        loop {
            let at = journal.len() - rest.len();
            let Some(number) = batch(&mut rest) else { return Ok(at) };
            if self.last_number.replace(number) >= Some(number) {
                return Err(format!("the batch at byte {at} is out of order"));
            }
        }
    }
}

/// Whether it ends in part of a batch with nothing whole behind, as a write that failed leaves it.
pub fn stops_short(journal: &[u8]) -> bool {
    let rest = Framing::default().whole_batches(journal).map(|whole| &journal[whole..]);
    rest.is_ok_and(|rest| !is_padding(rest) && memchr::memmem::find(rest, BATCH_END).is_none())
}

pub fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == 0)
}

/// Passes over one batch, and gives its number.
fn batch(rest: &mut &[u8]) -> Option<u64> {
    let [START] = take(rest)? else { return None };
    let (items, number) = (u32::from_le_bytes(take(rest)?), u64::from_le_bytes(take(rest)?));
    for _ in 0..items {
        // A value or a deletion, and then its table.
        let [ITEM, 0 | 1, NOT_COMPRESSED, ..] = take::<11>(rest)? else { return None };
        let (key, _, value) = (u16::from_le_bytes(take(rest)?), take::<4>(rest)?, u32::from_le_bytes(take(rest)?));
        rest.split_off(..usize::from(key) + usize::try_from(value).ok()?)?;
    }
    // With the items' checksum, which fjall checks.
    let [END, ..] = take::<9>(rest)? else { return None };
    (rest.split_off(..BATCH_END.len())? == BATCH_END).then_some(number)
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}
