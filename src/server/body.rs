//! The bodies of the log's requests, and the memory that they may take together.

use std::sync::Arc;

use axum::body::{Body, HttpBody};
use serde::de::DeserializeOwned;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::problem::Problem;
use crate::record::json;
pub use crate::serving::body::read_text;
use crate::serving::body::too_large;

/// The bytes of all the bodies that are being read or waiting for their commit.
const BUDGET_BYTES: usize = 128 << 20;

pub struct BodyBudget(Arc<Semaphore>);

impl Default for BodyBudget {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BUDGET_BYTES)))
    }
}

impl BodyBudget {
    /// Reads text, and gives its share of the budget, to be held until the text and all made from it are gone.
    pub async fn read(&self, body: Body, limit: usize) -> Result<(String, OwnedSemaphorePermit), Problem> {
        let declared = body.size_hint().upper().unwrap_or(limit as u64);
        let bytes =
            u32::try_from(declared).ok().filter(|_| declared <= limit as u64).ok_or_else(|| too_large(limit))?;
        let share = self
            .0
            .clone()
            .try_acquire_many_owned(bytes)
            .map_err(|_| Problem::unavailable("overloaded", "too many large writes are under way"))?;
        let text = read_text(body, limit).await?;
        Ok((text, share))
    }
}

pub async fn read_json<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T, Problem> {
    json::parse_object(&read_text(body, limit).await?, 0).map_err(Problem::invalid)
}
