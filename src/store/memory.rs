//! A store in memory, for injecting faults.

use std::collections::BTreeMap;
use std::ops::Range;

use parking_lot::Mutex;

use super::{Durable, HEAD, Order, Row, Store, StoreError, Table, Visitor};

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// The write fails, and its rows are lost.
    Lose,
    /// The write fails, though its rows were stored.
    Keep,
    /// The write succeeds, with a bit flipped at the end of this table's row at this place among them.
    Flip(Table, usize),
}

pub type Rows = BTreeMap<(Table, Vec<u8>), Vec<u8>>;

#[derive(Default)]
pub struct MemoryStore {
    pub rows: Mutex<Rows>,
    /// A fault, and how many writes succeed before it.
    pub fault: Mutex<Option<(usize, Fault)>>,
    pub rows_read: Mutex<u64>,
    pub unreadable: Mutex<Option<Table>>,
}

impl MemoryStore {
    fn write(&self, mut rows: Vec<Row>) -> Result<(), StoreError> {
        let mut planned = self.fault.lock();
        let fault = planned.take_if(|(before, _)| *before == 0).map(|(_, fault)| fault);
        if let Some((before, _)) = &mut *planned {
            *before -= 1;
        }
        match fault {
            Some(Fault::Lose) => rows.clear(),
            Some(Fault::Flip(table, place)) => {
                let row = rows.iter_mut().filter(|row| row.table == table).nth(place).unwrap();
                *row.value.last_mut().unwrap() ^= 1;
            }
            _ => {}
        }
        self.rows.lock().extend(rows.into_iter().map(|row| ((row.table, row.key), row.value)));
        match fault {
            Some(Fault::Lose | Fault::Keep) => Err(StoreError::Engine("injected".into())),
            _ => Ok(()),
        }
    }
}

impl Store for MemoryStore {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        if *self.unreadable.lock() == Some(table) {
            return Err(StoreError::Engine("injected".into()));
        }
        *self.rows_read.lock() += 1;
        Ok(self.rows.lock().get(&(table, key.to_vec())).cloned())
    }

    fn scan(&self, table: Table, keys: Range<&[u8]>, order: Order, visit: Visitor<'_>) -> Result<(), StoreError> {
        let rows = self.rows.lock();
        let mut found: Vec<_> = rows.range((table, keys.start.to_vec())..(table, keys.end.to_vec())).collect();
        if order == Order::Falling {
            found.reverse();
        }
        let _ = found.into_iter().try_for_each(|((_, key), value)| {
            *self.rows_read.lock() += 1;
            visit(key, value)
        });
        Ok(())
    }

    fn commit(&self, expected: Option<&[u8]>, head: &[u8], mut rows: Vec<Row>) -> Result<(), StoreError> {
        if self.get(Table::Meta, HEAD)?.as_deref() != expected {
            return Err(StoreError::HeadMoved);
        }
        rows.push(Table::Meta.row(HEAD, head));
        self.write(rows)
    }

    fn put(&self, row: Row, _: Durable) -> Result<(), StoreError> {
        self.write(vec![row])
    }
}
