//! Bearer tokens: what each may do, and how fast. Only their hashes are kept and compared.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use axum::http::{HeaderMap, StatusCode, header};
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::problem::Problem;
use crate::log::{Log, WriteError};
use crate::record::{StreamName, Timestamp, json};
use crate::store::{Durable, Order, Row, Store, StoreError, Table};
use crate::support::random;
use crate::tlog::Hash;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// Read events, snapshots and entries.
    Read,
    /// Record events and digests.
    Write,
    /// Everything, including tokens, keys, erasure and anchoring.
    Admin,
}

/// What a token may do.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Grant {
    /// For people.
    pub name: String,
    pub scopes: Vec<Scope>,
    /// Stream names, each of which may end in `*`. None means every stream.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub streams: Vec<String>,
    /// The most requests a second.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub rate: Option<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenRecord {
    pub id: String,
    pub grant: Grant,
    #[schema(value_type = String)]
    pub created_at: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub revoked_at: Option<Timestamp>,
}

pub struct Caller {
    record: TokenRecord,
    /// How many requests may be made at once, as of when.
    allowance: Mutex<(f64, Instant)>,
}

pub struct Tokens {
    store: Arc<dyn Store>,
    admin: (Hash, Arc<Caller>),
    created: RwLock<HashMap<Hash, Arc<Caller>>>,
}

pub fn new_secret() -> String {
    format!("moorlog_{}", hex::encode(random::bytes::<32>()))
}

fn presented(headers: &HeaderMap) -> Option<Hash> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| Hash::of(&[token.trim().as_bytes()]))
}

fn row(hash: Hash, record: &TokenRecord) -> Row {
    Table::Tokens.row(hash.0, json::to_text(record))
}

fn unreadable() -> StoreError {
    StoreError::Damaged("a token cannot be read".into())
}

impl Tokens {
    pub fn load(store: Arc<dyn Store>, admin: &str) -> Result<Self, StoreError> {
        let (mut created, mut is_damaged) = (HashMap::new(), false);
        store.scan(Table::Tokens, &[]..&[0xff; 33], Order::Rising, &mut |key, row| {
            match (key.try_into(), serde_json::from_slice(row)) {
                (Ok(hash), Ok(record)) => drop(created.insert(crate::tlog::Hex(hash), Caller::new(record))),
                _ => is_damaged = true,
            }
            ControlFlow::Continue(())
        })?;
        if is_damaged {
            return Err(unreadable());
        }
        let grant = Grant { name: "admin.token".into(), scopes: vec![Scope::Admin], streams: Vec::new(), rate: None };
        let root = Caller::new(TokenRecord {
            id: String::new(),
            grant,
            created_at: Timestamp::from_millis(0),
            revoked_at: None,
        });
        Ok(Self { store, admin: (Hash::of(&[admin.as_bytes()]), root), created: RwLock::new(created) })
    }

    /// Finds who is calling, counts the request against their rate, and requires the scope.
    pub fn require(&self, headers: &HeaderMap, scope: Scope) -> Result<Arc<Caller>, Problem> {
        let refuse = |detail| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail);
        let hash =
            presented(headers).ok_or_else(|| refuse("this route needs the header `Authorization: Bearer TOKEN`"))?;
        let caller =
            if hash == self.admin.0 { Some(self.admin.1.clone()) } else { self.created.read().get(&hash).cloned() };
        let caller = caller
            .filter(|caller| caller.record.revoked_at.is_none())
            .ok_or_else(|| refuse("this token is not valid for this log"))?;
        caller.count_request()?;
        if caller.record.grant.scopes.iter().any(|held| *held == scope || *held == Scope::Admin) {
            return Ok(caller);
        }
        Err(forbidden(format!("this token lacks the scope {}", json::to_text(&scope))))
    }

    /// Reads this request's token from the store again, since another server may have made or revoked it.
    pub fn refresh(&self, headers: &HeaderMap) -> Result<(), StoreError> {
        let Some(hash) = presented(headers).filter(|hash| *hash != self.admin.0) else { return Ok(()) };
        let Some(row) = self.store.get(Table::Tokens, &hash.0)? else { return Ok(()) };
        let record: TokenRecord = serde_json::from_slice(&row).map_err(|_| unreadable())?;
        // Revoking is the only change that a token ever has.
        if record.revoked_at.is_some() || !self.created.read().contains_key(&hash) {
            self.created.write().insert(hash, Caller::new(record));
        }
        Ok(())
    }

    /// Gives the token itself, which is not kept.
    pub fn create(&self, grant: Grant, now: Timestamp) -> Result<(String, TokenRecord), Problem> {
        grant.check().map_err(Problem::invalid)?;
        let (secret, id) = (new_secret(), hex::encode(random::bytes::<6>()));
        let record = TokenRecord { id, grant, created_at: now, revoked_at: None };
        self.save(Hash::of(&[secret.as_bytes()]), record.clone())?;
        Ok((secret, record))
    }

    /// Records that in the log, which outdates every backup that holds the token as valid.
    pub fn revoke(&self, id: &str, log: &Log, now: Timestamp) -> Result<TokenRecord, Problem> {
        let found = self
            .created
            .read()
            .iter()
            .find(|(_, caller)| caller.record.id == id)
            .map(|(hash, caller)| (*hash, caller.record.clone()));
        let (hash, mut record) = found.ok_or_else(|| Problem::not_found("there is no token with this id"))?;
        record.revoked_at.get_or_insert(now);
        let incident =
            || log.record_incident("moorlog.token.revoked", serde_json::json!({ "id": id }), row(hash, &record));
        match log.trouble().is_none().then(incident) {
            Some(Ok(())) => drop(self.created.write().insert(hash, Caller::new(record.clone()))),
            Some(Err(unknown @ WriteError::Unknown(_))) => return Err(unknown.into()),
            // A log that takes no writes is still read, so the token must go all the same.
            None | Some(Err(_)) => {
                self.save(hash, record.clone())?;
                tracing::warn!(token = id, "the revocation is not in the log; repeat it once writes are taken");
            }
        }
        Ok(record)
    }

    pub fn list(&self) -> Vec<TokenRecord> {
        let mut records: Vec<_> = self.created.read().values().map(|caller| caller.record.clone()).collect();
        records.sort_by_key(|record| record.created_at);
        records
    }

    fn save(&self, hash: Hash, record: TokenRecord) -> Result<(), StoreError> {
        self.store.put(row(hash, &record), Durable::BeforeReturning)?;
        self.created.write().insert(hash, Caller::new(record));
        Ok(())
    }
}

impl Grant {
    fn check(&self) -> Result<(), &'static str> {
        let is_pattern = |pattern: &String| pattern.strip_suffix('*').unwrap_or(pattern).parse::<StreamName>().is_ok();
        let faults = [
            (
                !crate::record::submission::is_label(&self.name),
                "a token's name has 1 to 200 characters, and no control character",
            ),
            (self.scopes.is_empty(), "give at least one scope"),
            (self.rate == Some(0), "the rate must be at least 1"),
            (
                self.streams.len() > 100 || !self.streams.iter().all(is_pattern),
                "give up to 100 streams, each a name, or the start of one and then *",
            ),
            (
                self.scopes.contains(&Scope::Admin) && !self.streams.is_empty(),
                "an admin token could make itself a wider one, so it cannot be limited to streams",
            ),
        ];
        faults.into_iter().find(|(is_faulty, _)| *is_faulty).map_or(Ok(()), |(_, fault)| Err(fault))
    }
}

impl Caller {
    fn new(record: TokenRecord) -> Arc<Self> {
        Arc::new(Self { allowance: Mutex::new((record.grant.rate.unwrap_or(0).into(), Instant::now())), record })
    }

    /// Every export needs the key manifests, so they are open to all.
    pub fn may_use(&self, stream: &StreamName) -> bool {
        let matches = |pattern: &String| {
            pattern.strip_suffix('*').map_or(stream.as_str() == pattern, |start| stream.as_str().starts_with(start))
        };
        self.record.grant.streams.is_empty() || stream.is_keys() || self.record.grant.streams.iter().any(matches)
    }

    pub fn require_stream(&self, stream: &StreamName) -> Result<(), Problem> {
        if self.may_use(stream) { Ok(()) } else { Err(forbidden(format!("this token may not use stream `{stream}`"))) }
    }

    /// Digests and entries belong to no stream, and would tell one tenant about another.
    pub fn require_whole_log(&self) -> Result<(), Problem> {
        if self.record.grant.streams.is_empty() {
            Ok(())
        } else {
            Err(forbidden("a token that is limited to streams may not use digests or entries".into()))
        }
    }

    fn count_request(&self) -> Result<(), Problem> {
        let Some(rate) = self.record.grant.rate else { return Ok(()) };
        let mut allowance = self.allowance.lock();
        let left = (allowance.0 + allowance.1.elapsed().as_secs_f64() * f64::from(rate)).min(rate.into());
        if left < 1.0 {
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "rate_limited",
                format!("this token may make {rate} requests a second"),
            ));
        }
        *allowance = (left - 1.0, Instant::now());
        Ok(())
    }
}

fn forbidden(detail: String) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "forbidden", detail)
}
