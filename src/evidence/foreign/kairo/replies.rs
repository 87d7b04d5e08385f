//! Finding Kairo's objects in replies from Sui's JSON-RPC and GraphQL services.

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;
use serde_json::value::RawValue;

use super::MODULE;
use super::objects::{Chain, Event, IntentField, IntentRecord};
use super::values::{Bytes, Id};
use crate::evidence::foreign::record::Record;
use crate::record::json::JsonError;
use crate::support::text::{excerpt, shortened};
use crate::verdict::{Code, Failure};

const MAX_WRAPPERS: usize = 12;

#[derive(Default)]
pub struct Objects {
    pub chains: Vec<Typed<Chain>>,
    pub events: Vec<Typed<Event>>,
    /// From pages of a query by type, which hold the events of every chain.
    pub paged_events: Vec<Typed<Event>>,
    pub intents: Vec<IntentRecord>,
}

/// An object, and the package that defines its type.
pub struct Typed<T> {
    pub package: Id,
    pub fields: T,
}

pub enum Object {
    Chain(Typed<Chain>),
    Event(Box<Typed<Event>>),
    Intent(IntentRecord),
}

/// The members that lead to objects, and those that show that this is one.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Wrapper<'a> {
    chain: Option<&'a RawValue>,
    events: Option<&'a RawValue>,
    intents: Option<&'a RawValue>,
    result: Option<&'a RawValue>,
    data: Option<&'a RawValue>,
    object: Option<&'a RawValue>,
    multi_get_objects: Option<&'a RawValue>,
    objects: Option<&'a RawValue>,
    nodes: Option<&'a RawValue>,
    dynamic_field: Option<&'a RawValue>,
    #[serde(alias = "errors")]
    error: Option<&'a RawValue>,
    object_id: Option<IgnoredAny>,
    as_move_object: Option<IgnoredAny>,
    contents: Option<IgnoredAny>,
    value: Option<IgnoredAny>,
}

impl Objects {
    pub fn read(text: &str) -> Result<Self, Failure> {
        let mut objects = Self::default();
        for record in Record::all(text)? {
            objects.collect(record, 0, false)?;
        }
        Ok(objects)
    }

    fn collect(&mut self, record: Record<'_>, depth: usize, is_paged: bool) -> Result<(), Failure> {
        let unreadable = |problem: &str| Err(record.blame(Code::UNREADABLE.because(problem)));
        if depth > MAX_WRAPPERS {
            return unreadable(&format!("nested past the limit of {MAX_WRAPPERS} levels around an object"));
        } else if record.is_array() {
            return record.items()?.into_iter().try_for_each(|item| self.collect(item, depth + 1, is_paged));
        } else if !record.is_object() {
            return unreadable("expected a Sui object");
        }
        let it: Wrapper<'_> = record.outline()?;
        if let Some(error) = it.error {
            return unreadable(&format!("the saved reply is an error: {}", shortened(error.get(), 200)));
        }
        let is_object = it.object_id.or(it.as_move_object).or(it.contents).or(it.value).is_some();
        let trail = [it.chain, it.events, it.intents];
        let reply = [it.result, it.data, it.object, it.multi_get_objects, it.objects, it.nodes, it.dynamic_field];
        let parts: Vec<_> = trail.into_iter().chain(reply).flatten().collect();
        if is_object != parts.is_empty() {
            return unreadable("expected one Sui object, or a reply that holds some");
        } else if is_object {
            match Object::read(&record.parse()?).map_err(|failure| record.blame(failure))? {
                Object::Chain(chain) => self.chains.push(chain),
                Object::Event(event) if is_paged => self.paged_events.push(*event),
                Object::Event(event) => self.events.push(*event),
                Object::Intent(intent) => self.intents.push(intent),
            }
        }
        parts
            .into_iter()
            .try_for_each(|part| self.collect(record.part(part), depth + 1, is_paged || it.nodes.is_some()))
    }
}

/// One object as either service renders it.
struct Rendering<'a> {
    address: &'a Value,
    types: Vec<&'a str>,
    json: &'a Value,
    bcs: &'a Value,
}

impl Object {
    pub fn read(node: &Value) -> Result<Self, Failure> {
        let rendering = Rendering::of(node);
        let name = *rendering
            .types
            .first()
            .ok_or_else(|| Code::UNREADABLE.because("the reply does not give the object's type"))?;
        Code::MALFORMED.require(rendering.types.iter().all(|other| *other == name), || "the object has two types")?;
        let ledger_type = name.split_once(MODULE).and_then(|(package, name)| Some((package.parse().ok()?, name)));
        match ledger_type {
            Some((package, "CustodyChain")) => {
                Ok(Self::Chain(Typed { package, fields: rendering.object(|it: &Chain| it.id)? }))
            }
            Some((package, "CustodyEvent")) => {
                Ok(Self::Event(Box::new(Typed { package, fields: rendering.object(|it: &Event| it.id)? })))
            }
            _ if name.ends_with("::IntentRecord") => Ok(Self::Intent(rendering.fields()?)),
            _ if name.ends_with("::IntentRecord>") => {
                let IntentField { name, value, .. } = rendering.object(|it: &IntentField| it.id)?;
                Code::MALFORMED
                    .require(name == value.intent_digest, || "an intent record is filed under another digest")?;
                Ok(Self::Intent(value))
            }
            _ => {
                Err(Code::UNREADABLE.because(format!("`{}` is no part of a Kairo custody trail", shortened(name, 200))))
            }
        }
    }
}

impl<'a> Rendering<'a> {
    fn of(node: &'a Value) -> Self {
        if let Some(address) = node.get("objectId") {
            let types = [node, &node["content"], &node["bcs"]].into_iter().filter_map(|part| part["type"].as_str());
            return Self {
                address,
                types: types.collect(),
                json: &node["content"]["fields"],
                bcs: &node["bcs"]["bcsBytes"],
            };
        }
        let contents = node.get("asMoveObject").unwrap_or(node).get("contents").unwrap_or(&node["value"]);
        let types = Vec::from_iter(contents["type"]["repr"].as_str());
        Self { address: &node["address"], types, json: &contents["json"], bcs: &contents["bcs"] }
    }

    fn object<T: DeserializeOwned + PartialEq>(&self, id_of: impl Fn(&T) -> Id) -> Result<T, Failure> {
        let fields = self.fields()?;
        let id = id_of(&fields);
        Code::MALFORMED.require(from_json::<Option<Id>>(self.address)?.is_none_or(|address| address == id), || {
            format!("the reply is for {}, and holds the object {id}", excerpt(&self.address.to_string()))
        })?;
        Ok(fields)
    }

    /// People read the JSON and programs the BCS, so the two must agree.
    fn fields<T: DeserializeOwned + PartialEq>(&self) -> Result<T, Failure> {
        let from_bcs =
            |bytes: Bytes| bcs::from_bytes(&bytes.0).map_err(|error| Code::MALFORMED.because(error).within("its BCS"));
        let bcs = from_json::<Option<Bytes>>(self.bcs)?.map(from_bcs).transpose()?;
        match (bcs, from_json::<Option<T>>(&without_type_tags(self.json))?) {
            (Some(bcs), Some(json)) if bcs != json => {
                Err(Code::MALFORMED.because("the object's JSON and its BCS differ"))
            }
            (bcs, json) => {
                bcs.or(json).ok_or_else(|| Code::UNREADABLE.because("the reply does not give the object's content"))
            }
        }
    }
}

fn from_json<T: DeserializeOwned>(value: &Value) -> Result<T, Failure> {
    T::deserialize(value).map_err(|error| Code::MALFORMED.because(JsonError::from(error).problem))
}

/// JSON-RPC writes an inner struct as `{type, fields}`.
fn without_type_tags(fields: &Value) -> Value {
    let mut fields = fields.clone();
    for member in fields.as_object_mut().into_iter().flat_map(|members| members.values_mut()) {
        if let Some(inner) = member.get_mut("fields") {
            *member = inner.take();
        }
    }
    fields
}
