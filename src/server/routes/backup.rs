//! A backup, streamed while the log runs.

use std::io::{self, BufWriter, Write};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use http_body_util::channel::{Channel, Sender};
use tokio::runtime::Handle;

use super::Shared;
use crate::log::backup;
use crate::server::auth::Scope;
use crate::server::openapi::Refusals;
use crate::server::problem::Problem;

const CHUNK_BYTES: usize = 256 << 10;

/// The whole log, with its payloads and the hashes of its tokens, for `moorlog restore`.
#[utoipa::path(get, path = "/v1/backup", security(("token" = [])),
    responses((status = 200, description = "The backup. It is whole only if it ends with its checksum", body = String, content_type = "text/plain"), Refusals))]
pub async fn download(State(app): Shared, headers: HeaderMap) -> Result<Response, Problem> {
    app.tokens.require(&headers, Scope::Admin)?;
    let (sender, body) = Channel::new(4);
    let mut pipe = Pipe(sender, Handle::current());
    tokio::task::spawn_blocking(move || {
        if let Err(error) = backup::write(&app.log.tables, BufWriter::with_capacity(CHUNK_BYTES, &mut pipe)) {
            tracing::error!("a backup failed: {error}");
        }
    });
    let headers = [(header::CONTENT_TYPE, "text/plain; charset=utf-8"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, Body::new(body)).into_response())
}

struct Pipe(Sender<Bytes>, Handle);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.1.block_on(self.0.send_data(Bytes::copy_from_slice(bytes)));
        sent.map(|()| bytes.len()).map_err(|_| io::Error::other("the client hung up"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
