//! The writes that will share one commit: de-duplicated, chained and given their places.

use std::collections::HashMap;

use rayon::prelude::*;

use super::WriteError;
use super::tables::Tables;
use crate::record::event::{APPLICATION_LAG_MILLIS, Content, Event, Header};
use crate::record::json::Canonical;
use crate::record::submission::{NewEvent, Submission};
use crate::record::{StreamName, Timestamp, V1};
use crate::signer::{Signer, SignerError};
use crate::store::{Row, StoreError, Table};
use crate::support::random;
use crate::tlog::prove::Subtrees;
use crate::tlog::tile_cache::TileSource;
use crate::tlog::{Hash, Hex};

const MAX_ENTRIES: usize = 50_000;
const MAX_KEPT_LINKS: usize = 100_000;
const MAX_PAYLOAD_BYTES: usize = 32 << 20;
/// Fewer are not worth handing to another thread.
const EVENTS_PER_THREAD: usize = 64;

/// A submission with the work done that needs no place in the log, to spare the sequencer.
pub enum Prepared {
    Digest(Hash),
    Event(Box<PreparedEvent>),
}

pub struct PreparedEvent {
    event: NewEvent,
    salt: Hex<16>,
    payload_hash: Hash,
    /// Used when the writer gave no id.
    random_id: Hex<16>,
}

impl From<Submission> for Prepared {
    fn from(submission: Submission) -> Self {
        match submission {
            Submission::Digest { digest } => Self::Digest(digest),
            Submission::Event(event) => Self::Event(Box::new(PreparedEvent::new(*event))),
        }
    }
}

impl PreparedEvent {
    pub(super) fn stream(&self) -> &StreamName {
        &self.event.stream
    }

    fn new(event: NewEvent) -> Self {
        let random = random::bytes::<32>();
        let [salt, random_id] = [0, 1].map(|half| Hex(random.as_chunks().0[half]));
        Self { payload_hash: Content::hash_of(&salt, &event.payload), event, salt, random_id }
    }

    /// An event that the log writes itself.
    pub(super) fn own(
        stream: StreamName,
        event_type: &str,
        payload: &impl serde::Serialize,
    ) -> Result<Self, StoreError> {
        let payload = Canonical::of(payload)
            .map_err(|error| StoreError::Engine(format!("a {event_type} event cannot be written: {error}")))?;
        Ok(Self::new(NewEvent::new(stream, event_type, payload)))
    }

    /// The event at its place, not yet signed.
    pub(super) fn place(self, log: &str, signer_key_id: &str, index: u64, link: Link, time: Timestamp) -> Event {
        let event = self.event;
        let header = Header {
            event_type: event.event_type,
            id: event.id.unwrap_or_else(|| self.random_id.to_string()),
            index,
            log: log.to_owned(),
            occurred_at: event.occurred_at.unwrap_or(time),
            payload_hash: self.payload_hash,
            prev_hash: link.prev_hash,
            recorded_at: time,
            seq: link.seq,
            sets: event.sets,
            signer_key_id: signer_key_id.to_owned(),
            stream: event.stream,
            unsets: event.unsets,
            v: V1,
        };
        let content = Some(Content { salt: self.salt, payload: event.payload });
        Event { hash: header.hash(), header, signature: Hex([0; 64]), content }
    }
}

/// Where a submission is in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Placed {
    pub index: u64,
    /// For an event, its place in its stream.
    pub seq: Option<u64>,
    /// False if it was there already.
    pub created: bool,
}

/// What a stream's next event must carry.
#[derive(Clone, Copy)]
pub(super) struct Link {
    seq: u64,
    prev_hash: Hash,
}

impl Link {
    pub const FIRST: Self = Self { seq: 0, prev_hash: Hash::ZERO };

    fn after(event: &Event) -> Self {
        Self { seq: event.header.seq + 1, prev_hash: event.hash }
    }
}

/// What staging reads.
pub(super) struct Context<'a> {
    pub tables: &'a Tables,
    pub origin: &'a str,
    pub signer_key_id: &'a str,
    /// The committed size of the tree.
    pub size: u64,
    pub time: Timestamp,
}

#[derive(Default)]
pub(super) struct Group {
    entries: Vec<Vec<u8>>,
    /// Boxed, since they are moved often.
    #[allow(clippy::vec_box)]
    events: Vec<Box<Event>>,
    payload_bytes: usize,
    digests: HashMap<Hash, u64>,
    ids: HashMap<(StreamName, String), usize>,
    /// Kept from one group to the next, which spares busy streams a reading of their last event.
    links: HashMap<StreamName, Link>,
}

impl Group {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Gives what is staged, which must now be committed, and starts an empty group.
    pub fn take(&mut self) -> Self {
        let mut taken = std::mem::take(self);
        self.digests.reserve(taken.digests.len());
        self.ids.reserve(taken.ids.len());
        if taken.links.len() <= MAX_KEPT_LINKS {
            self.links = std::mem::take(&mut taken.links);
        }
        taken
    }

    /// For a stream that is extended outside any group.
    pub fn forget(&mut self, stream: &StreamName) {
        self.links.remove(stream);
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= MAX_ENTRIES || self.payload_bytes >= MAX_PAYLOAD_BYTES
    }

    /// Adds all of one request, or none of it. It takes its own part of what [`Context::repeats`] gave.
    pub fn stage(
        &mut self,
        request: Vec<Prepared>,
        repeats: &[bool],
        context: &Context<'_>,
    ) -> Result<Result<Vec<Placed>, WriteError>, StoreError> {
        let (entries, events) = (self.entries.len(), self.events.len());
        let mut placed = Vec::with_capacity(request.len());

        for (item, (submission, &is_stored)) in request.into_iter().zip(repeats).enumerate() {
            let outcome = match submission {
                Prepared::Digest(digest) => Ok(self.stage_digest(digest, is_stored, context)?),
                Prepared::Event(event) => self.stage_event(*event, item, is_stored, context)?,
            };
            match outcome {
                Ok(place) => placed.push(place),
                Err(conflict) => {
                    self.roll_back(entries, events, context.size);
                    return Ok(Err(conflict));
                }
            }
        }
        Ok(Ok(placed))
    }

    /// Signs the events, and gives the entries and rows to commit.
    pub fn finish(self, signer: &dyn Signer, key_id: &str) -> Result<(Vec<Vec<u8>>, Vec<Row>), SignerError> {
        let hashes: Vec<_> = self.events.iter().map(|event| event.hash).collect();
        let signatures = if hashes.is_empty() { Vec::new() } else { signer.sign_events(key_id, &hashes)? };
        let signed = self.events.into_par_iter().zip(signatures).with_min_len(EVENTS_PER_THREAD);
        let mut rows: Vec<_> =
            signed.flat_map_iter(|(event, signature)| Tables::event_rows(Event { signature, ..*event })).collect();
        rows.extend(self.digests.iter().map(|(digest, index)| Tables::digest_row(digest, *index)));
        Ok((self.entries, rows))
    }

    fn stage_digest(&mut self, digest: Hash, is_stored: bool, context: &Context<'_>) -> Result<Placed, StoreError> {
        if let Some(&index) = self.digests.get(&digest) {
            return Ok(Placed { index, seq: None, created: false });
        }
        if is_stored && let Some(index) = context.tables.digest_index(&digest)? {
            context.check_stored(index, &digest.0)?;
            return Ok(Placed { index, seq: None, created: false });
        }
        let index = context.size + self.entries.len() as u64;
        self.digests.insert(digest, index);
        self.entries.push(digest.0.to_vec());
        Ok(Placed { index, seq: None, created: true })
    }

    fn stage_event(
        &mut self,
        prepared: PreparedEvent,
        item: usize,
        is_stored: bool,
        context: &Context<'_>,
    ) -> Result<Result<Placed, WriteError>, StoreError> {
        let new = &prepared.event;
        if let Some(id) = &new.id {
            if let Some(&staged) = self.ids.get(&(new.stream.clone(), id.clone())) {
                return Ok(repeat(new, &self.events[staged], item));
            }
            if is_stored && let Some(stored) = context.tables.event_by_id(&new.stream, id)? {
                context.check_event(&stored)?;
                return Ok(repeat(new, &stored, item));
            }
        }
        // Verifiers hold an application's time against the recorded one, so a gap would fail its stream for good.
        let lag = new.occurred_at.map_or(0, |at| context.time.millis() - at.millis());
        if new.stream.is_of_application() && !APPLICATION_LAG_MILLIS.contains(&lag) {
            return Ok(Err(WriteError::Stopped("the clock differs from the time that the log has reached".into())));
        }
        let link = self.links.get(&new.stream).map_or_else(|| context.link(&new.stream), |link| Ok(*link))?;
        if let Some(expected) = new.expected_seq.filter(|expected| *expected != link.seq) {
            return Ok(Err(WriteError::SeqConflict { item, stream: new.stream.clone(), expected, next: link.seq }));
        }
        self.payload_bytes += new.payload.as_str().len();
        let index = context.size + self.entries.len() as u64;
        let event = prepared.place(context.origin, context.signer_key_id, index, link, context.time);
        match self.links.get_mut(&event.header.stream) {
            Some(link) => *link = Link::after(&event),
            None => drop(self.links.insert(event.header.stream.clone(), Link::after(&event))),
        }
        self.ids.insert((event.header.stream.clone(), event.header.id.clone()), self.events.len());
        self.entries.push(event.entry().to_vec());
        self.events.push(Box::new(event));
        Ok(Ok(Placed { index, seq: Some(link.seq), created: true }))
    }

    fn roll_back(&mut self, entries: usize, events: usize, size: u64) {
        self.entries.truncate(entries);
        self.digests.retain(|_, index| *index < size + entries as u64);
        for header in self.events.drain(events..).rev().map(|event| event.header) {
            self.links.insert(header.stream.clone(), Link { seq: header.seq, prev_hash: header.prev_hash });
            self.ids.remove(&(header.stream, header.id));
        }
    }
}

impl Context<'_> {
    /// What follows a stream's last committed event.
    pub fn link(&self, stream: &StreamName) -> Result<Link, StoreError> {
        let last = self.tables.last_header(stream)?;
        last.map_or(Ok(Link::FIRST), |last| self.check_event(&last).map(|()| Link::after(&last)))
    }

    /// For each submission, whether the store has its digest or its id.
    pub fn repeats(&self, request: &[&Prepared]) -> Result<Vec<bool>, StoreError> {
        let mut repeats = vec![false; request.len()];
        for table in [Table::Digests, Table::EventIds] {
            let key = |submission: &Prepared| match (submission, table) {
                (Prepared::Digest(digest), Table::Digests) => Some(digest.0.to_vec()),
                (Prepared::Event(new), Table::EventIds) => Some(Tables::id_key(new.stream(), new.event.id.as_ref()?)),
                _ => None,
            };
            let (items, keys): (Vec<_>, Vec<_>) =
                request.iter().enumerate().filter_map(|(item, submission)| Some((item, key(submission)?))).unzip();
            for (item, is_stored) in items.into_iter().zip(self.tables.store.contains(table, &keys)?) {
                repeats[item] = is_stored;
            }
        }
        Ok(repeats)
    }

    /// Never takes an index row's word for what is in the tree.
    fn check_stored(&self, index: u64, entry: &[u8]) -> Result<(), StoreError> {
        if index < self.size && self.tables.tree(self.size).subtree(0, index)? == Hash::leaf(entry) {
            return Ok(());
        }
        Err(self.tables.damaged(format!("a row points to entry {index}, which holds something else")))
    }

    fn check_event(&self, event: &Event) -> Result<(), StoreError> {
        event
            .check_hashes()
            .map_err(|failure| self.tables.damaged(format!("the event at entry {}: {failure}", event.header.index)))?;
        self.check_stored(event.header.index, &event.entry())
    }
}

/// Answers an id that was seen before.
fn repeat(new: &NewEvent, first: &Event, item: usize) -> Result<Placed, WriteError> {
    let header = &first.header;
    let differences = [
        ("eventType", new.event_type != header.event_type),
        ("payload", first.content.as_ref().is_some_and(|content| content.payload != new.payload)),
        ("payload was erased, so nothing shows whether this one", first.content.is_none()),
        ("occurredAt", new.occurred_at.unwrap_or(header.recorded_at) != header.occurred_at),
        ("sets or unsets", (&new.sets, &new.unsets) != (&header.sets, &header.unsets)),
    ];
    match differences.into_iter().find(|(_, differs)| *differs) {
        Some((field, _)) => Err(WriteError::IdConflict {
            item,
            stream: header.stream.clone(),
            id: header.id.clone(),
            seq: header.seq,
            field,
        }),
        None => Ok(Placed { index: header.index, seq: Some(header.seq), created: false }),
    }
}
