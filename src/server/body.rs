//! Reading request bodies within limits of size, time and total memory.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::de::DeserializeOwned;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::problem::Problem;
use crate::record::json;
use crate::support::text;

const BODY_TIMEOUT: Duration = Duration::from_secs(30);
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

pub async fn read_text(body: Body, limit: usize) -> Result<String, Problem> {
    text::decode(read(body, limit).await?).map_err(|error| Problem::invalid(format!("the body: {error}")))
}

pub async fn read_json<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T, Problem> {
    json::parse_object(&read_text(body, limit).await?, 0).map_err(Problem::invalid)
}

async fn read(body: Body, limit: usize) -> Result<Vec<u8>, Problem> {
    match tokio::time::timeout(BODY_TIMEOUT, Limited::new(body, limit).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes().into()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large(limit)),
        Ok(Err(_)) => Err(Problem::invalid("the body was cut short")),
        Err(_) => Err(Problem::new(
            StatusCode::REQUEST_TIMEOUT,
            "timeout",
            format!("the body took more than {} seconds", BODY_TIMEOUT.as_secs()),
        )),
    }
}

fn too_large(limit: usize) -> Problem {
    Problem::too_large(format!("the body is larger than this route's limit of {limit} bytes"))
}
