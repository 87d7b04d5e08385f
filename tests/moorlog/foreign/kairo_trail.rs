//! Kairo objects as Sui's services render them, encoded without the product's Kairo code.

use alloy::primitives::keccak256;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value, json};

#[derive(Clone)]
pub enum Field {
    Id(u8),
    Byte(u8),
    Number(u64),
    Bytes(Vec<u8>),
    Struct(Fields),
}

#[derive(Clone)]
pub struct Fields(Vec<(&'static str, Field)>);

pub const PACKAGE: u8 = 0xaa;
pub const CHAIN: u8 = 0xcc;

pub fn id(byte: u8) -> String {
    format!("0x{}", hex::encode([byte; 32]))
}

pub fn ledger_type(name: &str) -> String {
    format!("{}::custody_ledger::{name}", id(PACKAGE))
}

impl Fields {
    pub fn with(mut self, name: &str, value: Field) -> Self {
        self.0.iter_mut().find(|(own, _)| *own == name).unwrap().1 = value;
        self
    }

    pub fn hash(&self) -> Vec<u8> {
        let hashed = self.0.iter().filter(|(name, _)| !matches!(*name, "id" | "event_hash"));
        keccak256(Self(hashed.cloned().collect()).bcs()).to_vec()
    }

    pub fn rehashed(self) -> Self {
        let hash = self.hash();
        self.with("event_hash", Field::Bytes(hash))
    }

    fn bcs(&self) -> Vec<u8> {
        let encode = |(_, field): &(_, Field)| match field {
            Field::Id(byte) => vec![*byte; 32],
            Field::Byte(byte) => vec![*byte],
            Field::Number(number) => number.to_le_bytes().to_vec(),
            Field::Bytes(bytes) => bcs::to_bytes(bytes).unwrap(),
            Field::Struct(fields) => fields.bcs(),
        };
        self.0.iter().flat_map(encode).collect()
    }

    fn json(&self, is_rpc: bool) -> Value {
        let render = |(name, field): &(&str, Field)| {
            let value = match field {
                Field::Id(byte) if is_rpc && *name == "id" => json!({ "id": id(*byte) }),
                Field::Id(byte) => json!(id(*byte)),
                Field::Byte(byte) => json!(byte),
                Field::Number(number) => json!(number.to_string()),
                Field::Bytes(bytes) if is_rpc => json!(bytes),
                Field::Bytes(bytes) => json!(STANDARD.encode(bytes)),
                Field::Struct(fields) if is_rpc => json!({ "type": "inner", "fields": fields.json(true) }),
                Field::Struct(fields) => fields.json(false),
            };
            ((*name).to_owned(), value)
        };
        self.0.iter().map(render).collect::<Map<_, _>>().into()
    }

    fn type_name(&self) -> String {
        match self.0[1].0 {
            "asset" => ledger_type("CustodyChain"),
            "chain_id" => ledger_type("CustodyEvent"),
            _ => format!("0x2::dynamic_field::Field<vector<u8>, {}::policy_vault::IntentRecord>", id(PACKAGE)),
        }
    }

    /// The `result` of `sui_getObject`.
    pub fn rpc(&self) -> Value {
        let (fields, name) = (self.json(true), self.type_name());
        json!({ "data": { "objectId": fields["id"]["id"], "type": name, "content": { "type": name, "fields": fields } } })
    }

    /// A GraphQL `Object`.
    pub fn node(&self) -> Value {
        let contents = json!({ "type": { "repr": self.type_name() }, "json": self.json(false), "bcs": STANDARD.encode(self.bcs()) });
        json!({ "address": contents["json"]["id"], "asMoveObject": { "contents": contents } })
    }
}

pub fn intent(event: u8, receipt: u8) -> Fields {
    let digest = Field::Bytes(vec![event; 32]);
    let record = Fields(vec![
        ("intent_digest", digest.clone()),
        ("sign_request_id", Field::Id(0)),
        ("receipt_id", Field::Id(receipt)),
        ("binding_version_id", Field::Id(1)),
        ("recorded_at_ms", Field::Number(1)),
    ]);
    Fields(vec![("id", Field::Id(0xdd)), ("name", digest), ("value", Field::Struct(record))])
}

/// Event `n` has the intent hash and the receipt id whose bytes are all `n`.
#[derive(Clone)]
pub struct Trail {
    pub chain: Fields,
    pub events: Vec<Fields>,
}

impl Trail {
    pub fn of(length: u8) -> Self {
        let (mut events, mut head) = (Vec::new(), vec![0; 32]);
        for seq in 0..length {
            let event = Fields(vec![
                ("id", Field::Id(seq)),
                ("chain_id", Field::Id(CHAIN)),
                ("seq", Field::Number(seq.into())),
                ("kind", Field::Byte(2)),
                ("recorded_at_ms", Field::Number(1_768_300_000_000)),
                ("prev_hash", Field::Bytes(head)),
                ("event_hash", Field::Bytes(Vec::new())),
                ("src_namespace", Field::Byte(1)),
                ("src_chain_id", Field::Number(u64::MAX - 1)),
                ("src_tx_hash", Field::Bytes(vec![7; 64])),
                ("to_addr", Field::Bytes(vec![8; 20])),
                ("policy_object_id", Field::Id(9)),
                ("policy_version", Field::Bytes(b"1.0.0".to_vec())),
                ("intent_hash", Field::Bytes(vec![seq; 32])),
                ("receipt_object_id", Field::Id(seq)),
                ("payload", Field::Bytes(vec![b'x'; 130])),
            ]);
            head = event.hash();
            events.push(event.rehashed());
        }
        let asset = [
            ("namespace", Field::Byte(1)),
            ("chain_id", Field::Number(0)),
            ("kind", Field::Byte(1)),
            ("id", Field::Bytes(vec![1])),
        ];
        let chain = Fields(vec![
            ("id", Field::Id(CHAIN)),
            ("asset", Field::Struct(Fields(asset.into()))),
            ("head_hash", Field::Bytes(head)),
            ("length", Field::Number(length.into())),
        ]);
        Self { chain, events }
    }

    pub fn saved(&self, render: fn(&Fields) -> Value) -> Value {
        json!({ "chain": render(&self.chain), "events": self.events.iter().map(render).collect::<Vec<_>>() })
    }
}
