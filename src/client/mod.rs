//! Writing to a log and reading it back.

use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::evidence::export::{ExportOptions, Exported};
use crate::record::Timestamp;
use crate::record::event::Event;
use crate::record::snapshot::Snapshot;
use crate::record::submission::{NewEvent, Submission};
use crate::record::{StreamName, json};
use crate::remote::{self, Location, RemoteLog};
use crate::support::http::{Endpoint, Reply, Url};
use crate::support::random;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

const MAX_REPLY_BYTES: u64 = 16 << 20;
const RETRY_PAUSES: [Duration; 3] = [Duration::from_millis(200), Duration::from_secs(1), Duration::from_secs(2)];

/// A connection to one log. It verifies nothing: see [`Verifier`](crate::Verifier).
///
/// Calls block; from async code, use `spawn_blocking`.
///
/// ```
/// # #[cfg(feature = "server")] {
/// # let log = moorlog::internals::ExampleLog::start()?;
/// # let (url, token) = (&log.url, log.token.clone());
/// use moorlog::{Canonical, Client, NewEvent, StreamName};
///
/// let client = Client::new(url.parse()?, Some(token));
/// let stream: StreamName = "agent-7".parse()?;
///
/// let mut event = NewEvent::new(stream.clone(), "authority.set", Canonical::parse(r#"{"maxOrderUsd": 25000}"#)?);
/// event.id = Some("a-1".into());
/// event.sets = Some("authority".into());
/// let receipt = client.append(event.clone())?;
/// // The reply is itself evidence.
/// std::fs::write("receipt.json", &receipt.reply)?;
///
/// // The same id again records nothing new.
/// assert_eq!(client.append(event)?.index, receipt.index);
/// assert_eq!(client.events(&stream).collect::<Result<Vec<_>, _>>()?.len(), 1);
/// assert_eq!(client.snapshot(&stream, None)?.state["authority"].as_str(), r#"{"maxOrderUsd":25000}"#);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Client {
    server: Endpoint,
    reader: RemoteLog,
}

/// The answer to one write.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Receipt {
    /// The entry's place in the log.
    pub index: u64,
    /// The event as it was recorded, unless the write was of a digest.
    pub event: Option<Event>,
    /// False if the proof is signed by the log alone so far. The entry is durable either way.
    pub witnessed: bool,
    /// The whole reply, which verifies offline.
    pub reply: String,
}

/// The answer to a batch.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct BatchReceipt {
    /// Each submission's place in the log.
    pub indexes: Vec<u64>,
    /// How many of them were not in the log before.
    pub created: u64,
    /// A checkpoint that covers them all.
    pub checkpoint: String,
    /// False if it is signed by the log alone so far. The entries are durable either way.
    #[serde(skip)]
    pub witnessed: bool,
}

impl Client {
    /// The token is sent to this URL only.
    pub fn new(url: Url, token: Option<String>) -> Self {
        let server = Endpoint::new(url.clone(), remote::TIMEOUT).with_token(token.clone());
        Self { server, reader: RemoteLog::new(Location::Url(url), token) }
    }

    /// Records an event. One without an id is given a random one, which makes our retries safe.
    pub fn append(&self, event: NewEvent) -> Result<Receipt, Failure> {
        #[derive(Deserialize)]
        struct Answer {
            event: Box<RawValue>,
        }
        let path = format!("v1/streams/{}/events", event.stream);
        let reply = self.post(&path, "application/json", &line(Submission::Event(Box::new(event))))?;
        let event =
            Event::parse(self.parse::<Answer>(&reply)?.event.get()).map_err(|error| self.server.error(error))?;
        Ok(receipt(&reply, event.header.index, Some(event)))
    }

    /// Records the SHA-256 of something kept elsewhere.
    pub fn append_digest(&self, digest: Hash) -> Result<Receipt, Failure> {
        #[derive(Deserialize)]
        struct Answer {
            index: u64,
        }
        let reply = self.post("v1/digests", "application/json", &line(Submission::Digest { digest }))?;
        Ok(receipt(&reply, self.parse::<Answer>(&reply)?.index, None))
    }

    /// Records all the submissions or none.
    pub fn append_batch(&self, submissions: Vec<Submission>) -> Result<BatchReceipt, Failure> {
        let count = submissions.len();
        let reply =
            self.post("v1/batch", "application/x-ndjson", &submissions.into_iter().map(line).collect::<String>())?;
        let receipt: BatchReceipt = self.parse(&reply)?;
        if receipt.indexes.len() != count || receipt.created > count as u64 {
            return Err(self.server.error("it did not answer for each line of the batch").into());
        }
        Ok(BatchReceipt { witnessed: reply.status == 200, ..receipt })
    }

    /// Every event of a stream, oldest first, fetched a page at a time.
    pub fn events<'a>(&'a self, stream: &'a StreamName) -> impl Iterator<Item = Result<Event, Failure>> + 'a {
        self.reader.events(stream, 0, "")
    }

    /// A stream's state at one time, or now, on the log's word.
    pub fn snapshot(&self, stream: &StreamName, at: Option<Timestamp>) -> Result<Snapshot, Failure> {
        self.query(&format!("v1/streams/{stream}/snapshot{}", at.map(|at| format!("?at={at}")).unwrap_or_default()))
    }

    /// Writes a stream's evidence package: a zip if the path ends in `.zip`, or else a directory.
    pub fn export(
        &self,
        stream: &StreamName,
        options: &ExportOptions,
        destination: &Path,
    ) -> Result<Exported, Failure> {
        crate::evidence::export::export(&self.reader, stream, options, destination)
    }

    pub(crate) fn query<T: DeserializeOwned>(&self, path: &str) -> Result<T, Failure> {
        self.reader.json(path)
    }

    /// Posts JSON once, and reads the JSON answer.
    pub(crate) fn command<T: DeserializeOwned>(
        &self,
        path: &str,
        request: &impl serde::Serialize,
    ) -> Result<T, Failure> {
        match self.server.post(path, "application/json", json::to_text(request).as_bytes(), MAX_REPLY_BYTES)? {
            reply if matches!(reply.status, 200..=202) => self.parse(&reply),
            reply => Err(remote::refusal(&self.server, &reply)),
        }
    }

    fn post(&self, path: &str, content_type: &str, body: &str) -> Result<Reply, Failure> {
        let mut pauses = RETRY_PAUSES.into_iter();
        loop {
            let failure =
                match remote::patiently(|| self.server.post(path, content_type, body.as_bytes(), MAX_REPLY_BYTES)) {
                    Ok(reply) if matches!(reply.status, 200 | 202) => return Ok(reply),
                    Ok(reply) => remote::refusal(&self.server, &reply),
                    Err(error) => error.into(),
                };
            match pauses.next() {
                Some(pause) if failure.code == Code::UNREACHABLE => std::thread::sleep(pause),
                _ => return Err(failure),
            }
        }
    }

    fn parse<T: DeserializeOwned>(&self, reply: &Reply) -> Result<T, Failure> {
        Ok(serde_json::from_slice(&reply.body).map_err(|error| self.server.error(json::JsonError::from(error)))?)
    }
}

fn line(mut submission: Submission) -> String {
    if let Submission::Event(event) = &mut submission {
        event.id.get_or_insert_with(|| hex::encode(random::bytes::<16>()));
    }
    json::to_text(&submission) + "\n"
}

fn receipt(reply: &Reply, index: u64, event: Option<Event>) -> Receipt {
    Receipt { index, event, witnessed: reply.status == 200, reply: String::from_utf8_lossy(&reply.body).into_owned() }
}
