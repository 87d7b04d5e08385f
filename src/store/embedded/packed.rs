//! Index rows, joined into one run of bytes, with a hash table to find them there.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;

use crate::store::{Row, StoreError, Table};

/// A row's table, the length of its key and that of its value, which both follow.
const PREFIX_BYTES: usize = 5;

type PackedRow<'a> = (u8, &'a [u8], &'a [u8]);

pub fn length(row: &Row) -> usize {
    PREFIX_BYTES + row.key.len() + row.value.len()
}

pub fn pack(row: &Row, into: &mut Vec<u8>) -> Result<(), StoreError> {
    into.push(row.table as u8);
    for length in [row.key.len(), row.value.len()] {
        let length = u16::try_from(length).map_err(|_| StoreError::Engine("an index row is too long".into()))?;
        into.extend(length.to_be_bytes());
    }
    into.extend_from_slice(&row.key);
    into.extend_from_slice(&row.value);
    Ok(())
}

fn row_at(bytes: &[u8], offset: u32) -> Option<PackedRow<'_>> {
    let (&[table, a, b, c, d], rest) = bytes.get(offset as usize..)?.split_first_chunk::<PREFIX_BYTES>()?;
    let (key, rest) = rest.split_at_checked(u16::from_be_bytes([a, b]).into())?;
    Some((table, key, rest.get(..u16::from_be_bytes([c, d]).into())?))
}

#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    offsets: HashTable<u32>,

    /// One bit for each table that has a row here.
    tables: u32,
}

impl Packed {
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Adds rows that [`pack`] has joined. Of two with one key, the later counts.
    pub fn extend(&mut self, rows: &[u8], hasher: &RandomState) -> Result<(), StoreError> {
        let damaged = || StoreError::Damaged("its recent index rows cannot be read".into());
        let mut next = self.bytes.len();
        self.bytes.extend_from_slice(rows);
        let name = |offset: &u32| row_at(&self.bytes, *offset).map(|(table, key, _)| (table, key));
        let hash = |offset: &u32| hasher.hash_one(name(offset).unwrap_or_default().1);
        while next < self.bytes.len() {
            let offset = u32::try_from(next).map_err(|_| damaged())?;
            let (table, key, value) = row_at(&self.bytes, offset).ok_or_else(damaged)?;
            self.offsets.entry(hash(&offset), |other| name(other) == Some((table, key)), hash).insert(offset);
            self.tables |= 1_u32.checked_shl(table.into()).ok_or_else(damaged)?;
            next += PREFIX_BYTES + key.len() + value.len();
        }
        Ok(())
    }

    /// `hash` is that of the key, by the hasher that [`Self::extend`] was given.
    pub fn get(&self, table: Table, key: &[u8], hash: u64) -> Option<&[u8]> {
        let value = |offset: &u32| row_at(&self.bytes, *offset).filter(|row| (row.0, row.1) == (table as u8, key));
        let offset = self.offsets.find(hash, |offset| value(offset).is_some())?;
        value(offset).map(|(_, _, value)| value)
    }

    pub fn has_rows_of(&self, table: Table) -> bool {
        self.tables >> table as u32 & 1 == 1
    }

    /// Every key, in the order of the bytes.
    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.bytes.as_slice();
        std::iter::from_fn(move || {
            let (_, key, value) = row_at(rest, 0)?;
            rest = &rest[PREFIX_BYTES + key.len() + value.len()..];
            Some(key)
        })
    }

    /// One table's keys and values, by key.
    pub fn sorted(&self, table: Table) -> impl Iterator<Item = (&[u8], &[u8])> {
        let row = |offset| row_at(&self.bytes, offset).unwrap_or_default();
        let rows = self.offsets.iter().map(|offset| (row(*offset), *offset));
        let of_table = rows.filter(|(row, _)| row.0 == table as u8);
        let mut order: Vec<_> = of_table.map(|(row, offset)| (leading(row.1), offset)).collect();
        order.sort_unstable_by(|one, other| one.0.cmp(&other.0).then_with(|| row(one.1).1.cmp(row(other.1).1)));
        order.into_iter().map(move |(_, offset)| (row(offset).1, row(offset).2))
    }

    /// An empty one with room for as much, which spares it growing.
    pub fn successor(&self) -> Self {
        let offsets = HashTable::with_capacity(self.offsets.len());
        Self { bytes: Vec::with_capacity(self.bytes.capacity()), offsets, ..Self::default() }
    }
}

/// Sorts as the key does, wherever two differ.
fn leading(key: &[u8]) -> [u64; 2] {
    let (mut bytes, length) = ([0; 16], key.len().min(16));
    bytes[..length].copy_from_slice(&key[..length]);
    let (halves, _) = bytes.as_chunks();
    [u64::from_be_bytes(halves[0]), u64::from_be_bytes(halves[1])]
}
