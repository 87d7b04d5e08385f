//! The log's errors, and axum's refusals, as problems.

use axum::extract::FromRequestParts;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::log::WriteError;
use crate::record::submission::SubmissionError;
pub use crate::serving::problem::{Problem, blocking};
use crate::store::StoreError;
use crate::support::text::shortened;

impl Problem {
    pub fn unavailable(code: &'static str, detail: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, detail)
    }

    /// For a failure that came after the write was stored, when trying again may help.
    #[must_use]
    pub fn after_storing(self) -> Self {
        if self.status == 503 { WriteError::Unknown(self.detail).into() } else { self }
    }

    #[must_use]
    pub fn on_line(mut self, line: usize) -> Self {
        self.detail = format!("line {line}: {}", self.detail);
        self
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        if matches!(error, StoreError::Damaged(_)) {
            return Self::internal(error);
        }
        tracing::warn!("a request failed: {error}");
        Self::unavailable("store_unavailable", "the server cannot reach its data; its log says why")
    }
}

impl From<SubmissionError> for Problem {
    fn from(error: SubmissionError) -> Self {
        match error {
            SubmissionError::Invalid(_) => Self::invalid(error),
            SubmissionError::TooLarge { .. } => Self::too_large(error),
        }
    }
}

impl From<WriteError> for Problem {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::IdConflict { .. } => Self::new(StatusCode::CONFLICT, "id_conflict", error),
            WriteError::SeqConflict { .. } => Self::new(StatusCode::CONFLICT, "seq_conflict", error),
            WriteError::Conflict(_) => Self::new(StatusCode::CONFLICT, "conflict", error),
            WriteError::Quarantined(_) => Self::unavailable("quarantined", error),
            WriteError::Overloaded => Self::unavailable("overloaded", error),
            WriteError::Stopped(_) => Self::unavailable("stopped", error),
            WriteError::Unknown(_) => Self::unavailable("outcome_unknown", error),
        }
    }
}

/// axum's extractors, with their refusals as problems.
pub struct Query<T>(pub T);
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let refuse = |rejection: QueryRejection| Problem::invalid(shortened(&rejection.body_text(), 400));
        Ok(Self(axum::extract::Query::from_request_parts(parts, state).await.map_err(refuse)?.0))
    }
}

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let refuse = |rejection: PathRejection| Problem::invalid(shortened(&rejection.body_text(), 400));
        Ok(Self(axum::extract::Path::from_request_parts(parts, state).await.map_err(refuse)?.0))
    }
}
