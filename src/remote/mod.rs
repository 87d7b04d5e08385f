//! Reading somebody's log, by URL or from a directory of tiles. [`RemoteLog`] authenticates nothing:
//! the modules below check what it reads.

pub mod audit;
pub mod mirror;
pub mod slots;
pub mod view;

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::Deserialize;
use serde::de::{self, DeserializeOwned};
use serde_json::value::RawValue;

use crate::record::StreamName;
use crate::record::event::{Event, MAX_EVENT_BYTES};
use crate::record::statement::CheckpointRecord;
use crate::support::files;
use crate::support::http::{Endpoint, HttpError, Reply, Url, UrlError};
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::note::MAX_NOTE_BYTES;
use crate::tlog::tile_cache::{TileCache, TileSource, TiledTree};
use crate::tlog::tiles::{self, Level, TileId};
use crate::verdict::{Code, Failure};

pub const TIMEOUT: Duration = Duration::from_mins(1);
/// Room for the largest snapshot.
const MAX_JSON_BYTES: u64 = 96 << 20;
const CACHED_TILES: usize = 256;

/// Where a log can be read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Location {
    /// A server.
    Url(Url),
    /// Files laid out as tlog-tiles.
    Directory(PathBuf),
}

impl FromStr for Location {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let path = PathBuf::from(text);
        if path.is_dir() { Ok(Self::Directory(path)) } else { text.parse().map(Self::Url) }
    }
}

enum Source {
    Server(Endpoint),
    Directory(PathBuf),
}

pub struct RemoteLog {
    source: Source,
    tiles: TileCache,
    tile_reads: AtomicU64,
}

impl RemoteLog {
    pub fn new(location: Location, token: Option<String>) -> Self {
        let source = match location {
            Location::Url(url) => Source::Server(Endpoint::new(url, TIMEOUT).with_token(token)),
            Location::Directory(path) => Source::Directory(path),
        };
        Self { source, tiles: TileCache::new(CACHED_TILES), tile_reads: AtomicU64::new(0) }
    }

    /// The published checkpoint.
    pub fn checkpoint(&self) -> Result<Checkpoint, Failure> {
        let bytes = self.require("checkpoint", MAX_NOTE_BYTES as u64)?;
        let text = String::from_utf8(bytes).map_err(|_| self.malformed("checkpoint", "not UTF-8"))?;
        Checkpoint::parse(&text).map_err(|error| self.malformed("checkpoint", error))
    }

    /// A record by its `seq` or by a name such as `published`, or `None` if the log serves no such thing.
    pub fn record(&self, name: impl fmt::Display) -> Result<Option<CheckpointRecord>, Failure> {
        self.optional_json(&format!("v1/checkpoints/{name}"))
    }

    pub fn event_by_hash(&self, hash: &Hash) -> Result<Option<Event>, Failure> {
        #[derive(Deserialize)]
        struct Found {
            event: Served,
        }
        Ok(self.optional_json::<Found>(&format!("v1/events/{hash}"))?.map(|found| found.event.0))
    }

    /// One entry of the tree of `size` entries.
    pub fn entry(&self, index: u64, size: u64) -> Result<Vec<u8>, Failure> {
        let mut found = None;
        self.scan(index..index + 1, size, |_, entry| found = Some(entry.to_vec()))?;
        found.ok_or_else(|| self.damaged(format!("entry {index} is missing")))
    }

    /// Visits these entries of the tree of `size` entries, with their indexes.
    pub fn scan(&self, indexes: Range<u64>, size: u64, mut visit: impl FnMut(u64, &[u8])) -> Result<(), Failure> {
        let bundles = indexes.start / tiles::WIDTH..indexes.end.div_ceil(tiles::WIDTH);
        for id in bundles.map_while(|bundle| TileId::in_tree(Level::Entries, bundle, size)) {
            let bundle = self.tile(id)?;
            for (index, entry) in (id.index * tiles::WIDTH..).zip(self.entries_of(id, &bundle)?) {
                if indexes.contains(&index) {
                    visit(index, entry);
                }
            }
        }
        Ok(())
    }

    pub fn entries_of<'a>(&self, id: TileId, bundle: &'a [u8]) -> Result<Vec<&'a [u8]>, Failure> {
        let entries = tiles::bundle_entries(bundle).filter(|entries| entries.len() as u64 == id.width);
        entries.ok_or_else(|| self.damaged(format!("{id} does not hold {} entries", id.width)))
    }

    pub fn optional_tile(&self, id: TileId) -> Result<Option<Vec<u8>>, Failure> {
        self.tile_reads.fetch_add(1, Ordering::Relaxed);
        let limit = if id.level == Level::Entries { tiles::MAX_BUNDLE_BYTES } else { tiles::WIDTH * 32 };
        if let Some(tile) = self.fetch(&id.to_string(), limit)? {
            return Ok(Some(tile));
        }
        // A log may delete a partial tile once the full one exists.
        let full = self.fetch(&TileId { width: tiles::WIDTH, ..id }.to_string(), limit)?;
        let narrow = |full| tiles::narrow(full, id).ok_or_else(|| self.damaged(format!("{id} has the wrong length")));
        full.map(narrow).transpose()
    }

    /// How many tiles and bundles have been asked for.
    pub fn tile_reads(&self) -> u64 {
        self.tile_reads.load(Ordering::Relaxed)
    }

    /// Some records, from `seq` on.
    pub fn records(&self, seq: u64) -> Result<Vec<CheckpointRecord>, Failure> {
        #[derive(Deserialize)]
        struct Page {
            checkpoints: Vec<CheckpointRecord>,
        }
        Ok(self.json::<Page>(&format!("v1/checkpoints?from={seq}&limit=1000"))?.checkpoints)
    }

    /// A stream's events from `seq` on, fetched a page at a time. `filters` is added to the query.
    pub fn events<'a>(
        &'a self,
        stream: &'a StreamName,
        seq: u64,
        filters: &str,
    ) -> impl Iterator<Item = Result<Event, Failure>> + use<'a> {
        let (mut next, filters) = (Some(seq), filters.to_owned());
        let pages = std::iter::from_fn(move || {
            let start = next.take()?;
            Some(match self.event_page(stream, &format!("limit=1000&cursor={start}{filters}")) {
                // The cursor is our own, so a log cannot lead us in a circle.
                Ok((events, _)) if !rise_from(start, &events) => {
                    vec![Err(Code::SEQUENCE
                        .because(format!("{self} serves the events of stream {stream} from {start} on out of order")))]
                }
                Ok((events, more)) => {
                    next = more.and(events.last()).and_then(|last| last.header.seq.checked_add(1));
                    events.into_iter().map(Ok).collect()
                }
                Err(failure) => vec![Err(failure)],
            })
        });
        pages.flatten()
    }

    pub fn event_page(&self, stream: &StreamName, query: &str) -> Result<(Vec<Event>, Option<String>), Failure> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Page {
            events: Vec<Served>,
            next_cursor: Option<String>,
        }
        let page: Page = self.json(&format!("v1/streams/{stream}/events?{query}"))?;
        Ok((page.events.into_iter().map(|served| served.0).collect(), page.next_cursor))
    }

    /// The log's first `size` entries, where `size` is that of one of its checkpoints.
    pub fn tree(&self, size: u64) -> TiledTree<'_, Self> {
        self.tiles.tree(self, size)
    }

    /// The published checkpoint, which must have at least `size` entries.
    pub fn published_up_to(&self, size: u64) -> Result<Checkpoint, Failure> {
        let checkpoint = self.checkpoint()?;
        let published = checkpoint.tree.size;
        Code::UNREACHABLE
            .require(size <= published, || format!("{self} has published only {published} entries, not {size}"))?;
        Ok(checkpoint)
    }

    pub fn json<T: DeserializeOwned>(&self, path: &str) -> Result<T, Failure> {
        self.optional_json(path)?.ok_or_else(|| self.missing(path))
    }

    pub fn optional_json<T: DeserializeOwned>(&self, path: &str) -> Result<Option<T>, Failure> {
        let parse = |bytes: Vec<u8>| {
            serde_json::from_slice(&bytes)
                .map_err(|error| self.malformed(path, crate::record::json::JsonError::from(error)))
        };
        self.fetch(path, MAX_JSON_BYTES)?.map(parse).transpose()
    }

    fn require(&self, path: &str, limit: u64) -> Result<Vec<u8>, Failure> {
        self.fetch(path, limit)?.ok_or_else(|| self.missing(path))
    }

    fn fetch(&self, path: &str, limit: u64) -> Result<Option<Vec<u8>>, Failure> {
        match &self.source {
            Source::Directory(directory) => Ok(files::optional(files::read(&directory.join(path), limit))?),
            // An error page may be longer than a short tile.
            Source::Server(server) => match patiently(|| server.get(path, limit.max(64 << 10)))? {
                Reply { status: 200, body, .. } => Ok(Some(body)),
                Reply { status: 404, .. } => Ok(None),
                reply => Err(refusal(server, &reply)),
            },
        }
    }

    fn missing(&self, path: &str) -> Failure {
        Code::UNREACHABLE.because(format!("{self} does not serve /{path}"))
    }

    fn malformed(&self, path: &str, problem: impl fmt::Display) -> Failure {
        Code::MALFORMED.because(format!("{self}/{path}: {problem}"))
    }
}

/// An event that is parsed as it is reached, so that a long list of other things takes no memory.
struct Served(Event);

impl<'de> Deserialize<'de> for Served {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match <&RawValue>::deserialize(deserializer)?.get() {
            text if text.len() > MAX_EVENT_BYTES => Err(format!("an event is over {MAX_EVENT_BYTES} bytes")),
            text => Event::parse(text).map(Self).map_err(|error| error.problem),
        }
        .map_err(de::Error::custom)
    }
}

fn rise_from(start: u64, events: &[Event]) -> bool {
    events.first().is_none_or(|first| first.header.seq >= start)
        && events.is_sorted_by(|earlier, later| earlier.header.seq < later.header.seq)
}

/// Waits out a rate limit, for up to a minute.
pub fn patiently(request: impl Fn() -> Result<Reply, HttpError>) -> Result<Reply, HttpError> {
    for _ in 0..60 {
        match request()? {
            Reply { status: 429, .. } => std::thread::sleep(Duration::from_secs(1)),
            reply => return Ok(reply),
        }
    }
    request()
}

/// Explains an answer that is not a success.
pub fn refusal(server: &Endpoint, reply: &Reply) -> Failure {
    let answer = format!("{} answered {}: {}", server.url(), reply.status, reply.explanation());
    match reply.status {
        401 => Code::REFUSED.because(format!("{answer}. Set MOORLOG_TOKEN or pass --token-file")),
        429 | 500.. => Code::UNREACHABLE.because(answer),
        _ => Code::REFUSED.because(answer),
    }
}

impl TileSource for RemoteLog {
    type Error = Failure;

    fn tile(&self, id: TileId) -> Result<Vec<u8>, Failure> {
        // A log may prune old tiles, so a missing one contradicts nothing.
        self.optional_tile(id)?.ok_or_else(|| Code::UNREACHABLE.because(format!("{id} is missing")).within(self))
    }

    fn damaged(&self, problem: String) -> Failure {
        Code::TILE.because(problem).within(self)
    }
}

impl fmt::Display for RemoteLog {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            Source::Server(server) => server.url().fmt(formatter),
            Source::Directory(path) => path.display().fmt(formatter),
        }
    }
}
