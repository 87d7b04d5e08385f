//! Bearer tokens.

use axum::http::{HeaderMap, StatusCode, header};

use super::problem::Problem;
use crate::tlog::Hash;

/// Only hashes are kept and compared, so that timing says nothing about a token.
pub struct Tokens {
    admin: Hash,
}

impl Tokens {
    pub fn new(admin: &str) -> Self {
        Self { admin: Hash::of(&[admin.as_bytes()]) }
    }

    pub fn require(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let refuse = |detail| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail);
        let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, token)) if Hash::of(&[token.trim().as_bytes()]) == self.admin => Ok(()),
            Some(_) => Err(refuse("this token is not valid for this log")),
            None => Err(refuse("this route needs the header `Authorization: Bearer TOKEN`")),
        }
    }
}
