//! Errors as RFC 9457 problem details.

use axum::extract::FromRequestParts;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::log::WriteError;
use crate::record::json;
use crate::record::submission::SubmissionError;
use crate::store::StoreError;
use crate::support::text::shortened;

#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct Problem {
    title: &'static str,
    status: u16,
    /// A stable name for the cause.
    code: &'static str,
    /// The cause and the place.
    detail: String,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl std::fmt::Display) -> Self {
        Self {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail: detail.to_string(),
        }
    }

    pub fn invalid(detail: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid", detail)
    }

    pub fn too_large(detail: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", detail)
    }

    pub fn not_found(detail: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", detail)
    }

    pub fn unavailable(code: &'static str, detail: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, detail)
    }

    /// The cause goes to the operator, not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!("a request failed: {cause}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the server could not read its data; its log says why")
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

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response =
            (status, [(header::CONTENT_TYPE, "application/problem+json")], json::to_text(&self)).into_response();
        match self.status {
            401 => drop(response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            429 | 503 => drop(response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"))),
            _ => {}
        }
        response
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

/// Runs work that reads the store or takes long, off the threads that serve connections.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work).await.map_err(Problem::internal)?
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
