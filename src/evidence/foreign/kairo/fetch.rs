//! Fetching a trail from Sui's GraphQL service.
//!
//! A chain object does not list its events, so this pages through every live `CustodyEvent` of its package.
//! The queries follow `crates/sui-indexer-alt-graphql/schema.graphql` in Sui's repository.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::replies::Object;
use super::{Fetched, Id, MODULE};
use crate::evidence::foreign::MAX_FILE_BYTES;
use crate::record::json::JsonError;
use crate::support::http::{Endpoint, Reply, Url};
use crate::support::text::shortened;
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

const CHAIN_QUERY: &str = "query ($id: SuiAddress!) {
  object(address: $id) { address asMoveObject { contents { type { repr } bcs } } }
}";
const EVENTS_QUERY: &str = "query ($type: String!, $after: String) {
  objects(first: 50, after: $after, filter: {type: $type}) {
    pageInfo { hasNextPage endCursor }
    nodes { address asMoveObject { contents { type { repr } bcs } } }
  }
}";

const TIMEOUT: Duration = Duration::from_mins(1);
/// Room for a page of the largest objects that Sui stores.
const MAX_REPLY_BYTES: u64 = 32 << 20;
const MAX_PAGES: usize = 100_000;
const RETRY_PAUSES: [Duration; 3] = [Duration::from_millis(200), Duration::from_secs(1), Duration::from_secs(3)];
const MAX_RETRY_AFTER: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    page_info: PageInfo,
    nodes: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PageInfo {
    has_next_page: bool,
    end_cursor: Option<String>,
}

struct Service(Endpoint);

pub fn fetch(url: Url, id: Id) -> Result<Fetched, Failure> {
    let server = url.to_string();
    let service = Service(Endpoint::new(url, TIMEOUT));
    let node: Option<Value> = service.ask(CHAIN_QUERY, &json!({ "id": id }), "object")?;
    let node =
        node.ok_or_else(|| Code::USAGE.because(format!("{server} has no object {id}; check the id and the network")))?;
    let chain = match Object::read(&node) {
        Ok(Object::Chain(chain)) if chain.fields.id == id => chain,
        Ok(Object::Chain(_)) => return Err(service.unusable("it answered with another object")),
        Err(failure) if failure.code == Code::MALFORMED => return Err(service.unusable(&failure.message)),
        _ => return Err(Code::USAGE.because(format!("{server} does not give {id} as a Kairo CustodyChain"))),
    };

    let event_type = format!("{}{MODULE}CustodyEvent", chain.package);
    let (mut events, mut bytes) = (BTreeSet::new(), 0);
    service.each_node(&event_type, |node| {
        let Object::Event(event) = Object::read(node).map_err(|failure| service.unusable(&failure.message))? else {
            return Err(service.unusable("it listed an object that is not an event"));
        };
        // Events past the length were appended after the chain object was read.
        if event.fields.chain_id == id && event.fields.seq.0 < chain.fields.length.0 {
            let text = node.to_string();
            bytes += text.len() as u64 + 2;
            events.insert((event.fields.seq.0, text));
        }
        if bytes > MAX_FILE_BYTES {
            Err(service.unusable(&format!("the trail is over {MAX_FILE_BYTES} bytes")))
        } else {
            Ok(())
        }
    })?;
    let events: Vec<_> = events.into_iter().map(|(_, text)| text).collect();
    Ok(Fetched { server, text: format!("{{\"chain\":{node},\n\"events\":[\n{}\n]}}\n", events.join(",\n")) })
}

impl Service {
    fn each_node(&self, of_type: &str, mut visit: impl FnMut(&Value) -> Result<(), Failure>) -> Result<(), Failure> {
        let (mut after, mut cursors) = (None, BTreeSet::new());
        for _ in 0..MAX_PAGES {
            let page: Page = self.ask(EVENTS_QUERY, &json!({ "type": of_type, "after": after }), "objects")?;
            page.nodes.iter().try_for_each(&mut visit)?;
            if !page.page_info.has_next_page {
                return Ok(());
            }
            after = page.page_info.end_cursor.filter(|cursor| cursors.insert(Hash::of(&[cursor.as_bytes()])));
            if after.is_none() {
                return Err(self.unusable("its pages do not advance"));
            }
        }
        Err(self.unusable(&format!("it has more than {MAX_PAGES} pages of events")))
    }

    fn ask<T: DeserializeOwned>(&self, query: &str, variables: &Value, field: &str) -> Result<T, Failure> {
        let request = json!({ "query": query, "variables": variables }).to_string();
        let mut pauses = RETRY_PAUSES.into_iter();
        loop {
            let (failure, wait) = match self.0.post("", "application/json", request.as_bytes(), MAX_REPLY_BYTES) {
                Err(error) => (error.into(), Some(Duration::ZERO)),
                Ok(reply) => match self.answer(&reply, field) {
                    Ok(answer) => return Ok(answer),
                    // GraphQL reports its own time-outs under the status 200.
                    Err(failure) => {
                        let may_pass = matches!(reply.status, 200 | 408 | 429 | 500..);
                        (failure, may_pass.then(|| reply.retry_after.unwrap_or_default().min(MAX_RETRY_AFTER)))
                    }
                },
            };
            let Some((pause, wait)) = pauses.next().zip(wait) else { return Err(failure) };
            std::thread::sleep(pause.max(wait));
        }
    }

    fn answer<T: DeserializeOwned>(&self, reply: &Reply, field: &str) -> Result<T, Failure> {
        if reply.status != 200 {
            return Err(self.unusable(&format!(
                "HTTP {}: {}",
                reply.status,
                String::from_utf8_lossy(&reply.body).trim()
            )));
        }
        let unexpected = |error| self.unusable(&JsonError::from(error).problem);
        let body: Value = serde_json::from_slice(&reply.body).map_err(unexpected)?;
        // A reply with errors may still hold part of the data.
        match (body["errors"].get(0), body["data"].get(field)) {
            (Some(error), _) => Err(self.unusable(error["message"].as_str().unwrap_or("it reported an error"))),
            (None, Some(answer)) => T::deserialize(answer).map_err(unexpected),
            (None, None) => Err(self.unusable("it is not a reply from Sui's GraphQL service")),
        }
    }

    fn unusable(&self, cause: &str) -> Failure {
        self.0.error(shortened(&self.0.url().redact(cause), 300)).into()
    }
}
