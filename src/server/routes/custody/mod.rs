//! The routes of custody.

use std::sync::Arc;

use axum::Router;

use super::App;

#[derive(utoipa::OpenApi)]
pub struct Api;

pub fn router() -> Router<Arc<App>> {
    Router::new()
}
