//! Replies that no cache may keep.

use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};

pub fn plain(body: String) -> Response {
    fresh("text/plain; charset=utf-8", body)
}

pub fn fresh(content_type: &'static str, body: String) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers.map(|(name, value)| (name, HeaderValue::from_static(value))), body).into_response()
}
