//! The web page, built into the program. Its source is in `web/`, and `make -C web bundle` rebuilds it.

use axum::Router;
use axum::http::header;
use axum::response::{Html, IntoResponse};
use axum::routing::get;

const PAGE: &str = include_str!("../../web/bundle/page.html");
/// The page carries the same policy, but only a header can forbid framing.
const SECURITY_POLICY: &str = concat!(include_str!("../../web/bundle/csp.txt"), "; frame-ancestors 'none'");

pub fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let attachment = [(header::CONTENT_DISPOSITION, "attachment; filename=\"moorlog-verifier.html\"")];
    Router::new()
        .route("/", get(|| async { page() }))
        // The same file: opened from disk, it is the offline verifier.
        .route("/verifier.html", get(|| async { (attachment, page()) }))
}

fn page() -> impl IntoResponse {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, Html(PAGE))
}
