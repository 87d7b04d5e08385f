//! Reading request bodies within limits of size and time.

use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use http_body_util::{BodyExt, LengthLimitError, Limited};

use super::problem::Problem;
use crate::support::text;

const BODY_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn read_text(body: Body, limit: usize) -> Result<String, Problem> {
    text::decode(read(body, limit).await?).map_err(|error| Problem::invalid(format!("the body: {error}")))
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

pub fn too_large(limit: usize) -> Problem {
    Problem::too_large(format!("the body is larger than this route's limit of {limit} bytes"))
}
