//! Events and their indexes. Every key starts with the stream's name and a zero byte, which no name,
//! id, type or state key can hold.

use std::ops::{ControlFlow, Range};

use super::Tables;
use crate::record::event::{Content, Event};
use crate::record::json::Canonical;
use crate::record::snapshot::{Absence, Snapshot, SnapshotBuilder, TooLarge};
use crate::record::{StreamName, Timestamp};
use crate::store::{Order, Row, StoreError, Table};
use crate::tlog::tile_cache::TileSource;
use crate::tlog::{Hash, Hex};

impl Tables {
    pub(in crate::log) fn event_rows(mut event: Event) -> impl Iterator<Item = Row> {
        let content =
            event.content.take().map(|content| [&content.salt.0, content.payload.as_str().as_bytes()].concat());
        let (header, seq) = (&event.header, event.header.seq.to_be_bytes());
        let (stream, key) = (&header.stream, event_key(&header.stream, header.seq));
        let effect = header.sets.as_ref().or(header.unsets.as_ref());
        let optional = [
            content.map(|content| Table::Contents.row(key.clone(), content)),
            effect.map(|name| Table::StateChanges.row(labelled_key(stream, name, header.seq), [])),
        ];
        let always = [
            Table::EventIds.row(Self::id_key(stream, &header.id), seq),
            Table::EventTypes.row(labelled_key(stream, &header.event_type, header.seq), []),
            Table::EventHashes.row(event.hash.0, key.clone()),
            Table::Events.row(key, event.to_json()),
        ];
        always.into_iter().chain(optional.into_iter().flatten())
    }

    pub(in crate::log) fn id_key(stream: &StreamName, id: &str) -> Vec<u8> {
        stream_key(stream, id.as_bytes())
    }

    pub(in crate::log) fn erasing_row(stream: &StreamName, seq: u64) -> Row {
        Table::Contents.row(event_key(stream, seq), [])
    }

    pub fn event(&self, stream: &StreamName, seq: u64) -> Result<Event, StoreError> {
        self.with_content(self.header(stream, seq)?)
    }

    /// An event without its salt and payload.
    pub fn header(&self, stream: &StreamName, seq: u64) -> Result<Event, StoreError> {
        let row = self.store.get(Table::Events, &event_key(stream, seq))?;
        decode_event(&row.ok_or_else(|| self.damaged(format!("event {seq} of stream `{stream}` is missing")))?)
    }

    /// A stream's last event, without its salt and payload.
    pub fn last_header(&self, stream: &StreamName) -> Result<Option<Event>, StoreError> {
        self.length(stream)?.checked_sub(1).map(|seq| self.header(stream, seq)).transpose()
    }

    /// How many events a stream has.
    pub fn length(&self, stream: &StreamName) -> Result<u64, StoreError> {
        let last =
            self.first_key(Table::Events, &event_key(stream, 0)..&event_key(stream, u64::MAX), Order::Falling)?;
        Ok(last.map_or(0, |key| trailing_seq(&key) + 1))
    }

    /// How many of a stream's events `holds` is true of, given that those come first.
    pub fn count_while(&self, stream: &StreamName, holds: impl Fn(&Event) -> bool) -> Result<u64, StoreError> {
        let (mut low, mut high) = (0, self.length(stream)?);
        if high == 0 || holds(&self.header(stream, high - 1)?) {
            return Ok(high);
        }
        while low < high {
            let middle = low + (high - low) / 2;
            if holds(&self.header(stream, middle)?) { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    /// Up to `limit` of these `seq`s, in this order, leaving out the events of other types.
    pub fn select(
        &self,
        stream: &StreamName,
        seqs: Range<u64>,
        event_type: Option<&str>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<u64>, StoreError> {
        let Some(event_type) = event_type.filter(|_| !seqs.is_empty()) else {
            return Ok(if order == Order::Rising {
                seqs.take(limit).collect()
            } else {
                seqs.rev().take(limit).collect()
            });
        };
        let mut found = Vec::new();
        let mut collect = super::collect(&mut found, limit);
        let [start, end] = [seqs.start, seqs.end].map(|seq| labelled_key(stream, event_type, seq));
        self.store.scan(Table::EventTypes, &start..&end, order, &mut |key, _| collect(trailing_seq(key)))?;
        drop(collect);
        Ok(found)
    }

    pub fn event_by_id(&self, stream: &StreamName, id: &str) -> Result<Option<Event>, StoreError> {
        let Some(seq) = self.number(Table::EventIds, &Self::id_key(stream, id))? else { return Ok(None) };
        match self.event(stream, seq)? {
            event if event.header.id == id => Ok(Some(event)),
            _ => Err(self.damaged(format!("the id index of stream `{stream}` points to another event"))),
        }
    }

    pub fn event_by_hash(&self, hash: &Hash) -> Result<Option<Event>, StoreError> {
        let Some(key) = self.store.get(Table::EventHashes, &hash.0)? else { return Ok(None) };
        let event = self.store.get(Table::Events, &key)?.map(|row| decode_event(&row)).transpose()?;
        let event = event
            .filter(|event| event.hash == *hash)
            .ok_or_else(|| self.damaged("the hash index points to another event".into()))?;
        self.with_content(event).map(Some)
    }

    /// Visits every event among the first `size` entries, by stream and `seq`.
    pub(in crate::log) fn each_event<E: From<StoreError>>(
        &self,
        size: u64,
        mut visit: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        self.each_row(Table::Events, |_, row| match decode_event(row)? {
            event if event.header.index < size => visit(self.with_content(event)?),
            _ => Ok(()),
        })
    }

    /// The first stream whose name sorts at or after `from`, or with `skip`, strictly after it.
    pub fn next_stream(&self, from: &str, skip: bool) -> Result<Option<StreamName>, StoreError> {
        let start = [from.as_bytes(), &[u8::from(skip)]].concat();
        let key = self.first_key(Table::Events, &start..&[0xff], Order::Rising)?;
        let name = |key: Vec<u8>| std::str::from_utf8(key.split(|byte| *byte == 0).next()?).ok()?.parse().ok();
        key.map(|key| name(key).ok_or_else(|| self.damaged("an event's key names no stream".into()))).transpose()
    }

    /// The state after the events recorded by `at` among the first `size` entries.
    /// It takes two seeks for each key that the stream has ever had, however many events it has.
    pub fn snapshot(
        &self,
        stream: &StreamName,
        at: Timestamp,
        size: u64,
    ) -> Result<Result<Snapshot, TooLarge>, StoreError> {
        let count = self.count_while(stream, |event| event.header.recorded_at <= at && event.header.index < size)?;
        let (mut builder, mut start, end) =
            (SnapshotBuilder::new(at), stream_key(stream, &[]), [stream.as_str().as_bytes(), &[1]].concat());
        while let Some(first) = self.first_key(Table::StateChanges, &start..&end, Order::Rising)? {
            let prefix = &first[..first.len().saturating_sub(8)];
            let before = [prefix, &count.to_be_bytes()].concat();
            if let Some(last) = self.first_key(Table::StateChanges, prefix..&before, Order::Falling)?
                && let Err(too_large) = builder.apply(&self.event(stream, trailing_seq(&last))?)
            {
                return Ok(Err(too_large));
            }
            start = [prefix, &[0xff; 9]].concat();
        }
        if let Some(last) = count.checked_sub(1) {
            builder.reach(&self.header(stream, last)?.header);
        }
        Ok(Ok(builder.finish(|_| Absence::Erased)))
    }

    fn with_content(&self, mut event: Event) -> Result<Event, StoreError> {
        let header = &event.header;
        let Some(row) =
            self.store.get(Table::Contents, &event_key(&header.stream, header.seq))?.filter(|row| !row.is_empty())
        else {
            return Ok(event);
        };
        let content = row.split_first_chunk().filter(|_| Hash::of(&[&row]) == header.payload_hash);
        let content = content.and_then(|(salt, payload)| {
            Some(Content { salt: Hex(*salt), payload: Canonical::as_hashed(std::str::from_utf8(payload).ok()?) })
        });
        event.content =
            Some(content.ok_or_else(|| {
                self.damaged(format!("the payload of entry {} does not give its hash", header.index))
            })?);
        Ok(event)
    }

    fn first_key(&self, table: Table, keys: Range<&[u8]>, order: Order) -> Result<Option<Vec<u8>>, StoreError> {
        let mut found = None;
        self.store.scan(table, keys, order, &mut |key, _| {
            found = Some(key.to_vec());
            ControlFlow::Break(())
        })?;
        Ok(found)
    }
}

fn decode_event(row: &[u8]) -> Result<Event, StoreError> {
    let event = std::str::from_utf8(row).ok().and_then(|text| Event::parse(text).ok());
    event.ok_or_else(|| StoreError::Damaged("an event cannot be read".into()))
}

fn stream_key(stream: &StreamName, rest: &[u8]) -> Vec<u8> {
    [stream.as_str().as_bytes(), &[0], rest].concat()
}

fn event_key(stream: &StreamName, seq: u64) -> Vec<u8> {
    stream_key(stream, &seq.to_be_bytes())
}

fn labelled_key(stream: &StreamName, label: &str, seq: u64) -> Vec<u8> {
    [stream.as_str().as_bytes(), &[0], label.as_bytes(), &[0], &seq.to_be_bytes()].concat()
}

fn trailing_seq(key: &[u8]) -> u64 {
    key.last_chunk().copied().map_or(0, u64::from_be_bytes)
}
