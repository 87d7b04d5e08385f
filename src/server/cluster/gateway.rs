//! Sends each request where it can be answered: to this server, or on to the one that sequences.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, header};
use axum::response::{IntoResponse, Response};
use hyper::service::Service;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::sync::watch;

use crate::log::WriteError;
use crate::server::problem::{Problem, blocking};
use crate::server::routes::{App, status};
use crate::serving::reply::plain;
use crate::store::postgres::Holder;
use crate::support::metrics::Metrics;
use crate::tlog::tiles::{Level, TileId};

/// Marks a request that was passed on, so that it is never passed on again.
const FORWARDED: &str = "moorlog-forwarded";
/// Reads of what only the sequencing server knows.
const LEADERS_OWN: [&str; 7] = [
    "/readyz",
    "/v1/anchors",
    "/v1/checkpoints/candidate",
    "/v1/custody",
    "/v1/equivocations",
    "/v1/tokens",
    "/v1/witnesses",
];
/// Pages that are part of the program.
const BUILT_IN: [&str; 3] = ["/", "/openapi.json", "/verifier.html"];

#[derive(Clone)]
pub enum Route {
    /// Past `until` another may have taken over, and this server's answers could be old.
    Here {
        router: Router,
        until: Instant,
    },
    Elsewhere {
        router: Router,
        app: Arc<App>,
        leader: Holder,
    },
    Nowhere(String),
}

#[derive(Clone)]
struct Gateway {
    route: watch::Receiver<Route>,
    client: Client<HttpConnector, Body>,
}

pub fn router(route: watch::Receiver<Route>) -> Router {
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(Duration::from_secs(2)));
    // Shorter than the time for which a server keeps an idle connection.
    let idle = Duration::from_secs(30);
    let client =
        Client::builder(TokioExecutor::new()).pool_timer(TokioTimer::new()).pool_idle_timeout(idle).build(connector);
    Router::new().fallback(dispatch).with_state(Gateway { route, client })
}

async fn dispatch(State(mut gateway): State<Gateway>, request: Request) -> Result<Response, Problem> {
    let (route, path) = (gateway.route.borrow_and_update().clone(), request.uri().path());
    let is_read =
        [Method::GET, Method::HEAD].contains(request.method()) && !LEADERS_OWN.iter().any(|own| path.starts_with(own));
    let router = match route {
        _ if path == "/healthz" => return Ok(status::alive().await),
        Route::Here { router, until } if Instant::now() < until => router,
        Route::Elsewhere { router, app, .. }
            if is_read && is_settled(path, app.log.publisher.latest().statement.size, app.public_entries) =>
        {
            router
        }
        Route::Elsewhere { router, app, .. } if is_read => {
            let headers = request.headers().clone();
            blocking(move || {
                let fresh = app.log.catch_up().and_then(|()| app.tokens.refresh(&headers));
                fresh.map_err(|error| Problem::unavailable("stopped", error))
            })
            .await?;
            router
        }
        Route::Elsewhere { leader, .. } => return gateway.forward(request, &leader).await,
        _ if path == "/metrics" => {
            let mut metrics = Metrics::default();
            status::ready_gauge(&mut metrics, false);
            return Ok(plain(metrics.into_text()));
        }
        Route::Here { .. } => return Err(stopped("this server's lease has run out")),
        Route::Nowhere(cause) => return Err(stopped(&cause)),
    };
    Ok(TowerToHyperService::new(router).call(request).await.into_response())
}

/// Whether a follower that has seen `size` entries answers this read the same, whatever was written or revoked since.
fn is_settled(path: &str, size: u64, public_entries: bool) -> bool {
    let is_public_and_reached = |id: TileId| {
        (public_entries || id.level != Level::Entries)
            && TileId::in_tree(id.level, id.index, size).is_some_and(|widest| widest.width >= id.width)
    };
    BUILT_IN.contains(&path) || path.strip_prefix('/').and_then(TileId::from_path).is_some_and(is_public_and_reached)
}

impl Gateway {
    async fn forward(mut self, mut request: Request, leader: &Holder) -> Result<Response, Problem> {
        let path = request.uri().path_and_query().map_or("/", |path| path.as_str());
        let target = format!("http://{}{path}", leader.address).parse().ok();
        let was_forwarded = request.headers_mut().insert(FORWARDED, HeaderValue::from_static("1")).is_some();
        *request.uri_mut() = target
            .filter(|_| !was_forwarded && !leader.address.is_empty())
            .ok_or_else(|| stopped("no server is sequencing at the moment"))?;
        request.headers_mut().remove(header::CONNECTION);
        let unknown = |cause: &str| Problem::from(WriteError::Unknown(cause.into()));
        tokio::select! {
            answer = self.client.request(request) => match answer {
                Ok(answer) => Ok(answer.map(Body::new)),
                Err(error) if error.is_connect() => Err(stopped("the sequencing server cannot be reached")),
                Err(_) => Err(unknown("the sequencing server did not answer")),
            },
            _ = self.route.changed() => Err(unknown("the sequencing server was replaced")),
        }
    }
}

fn stopped(cause: &str) -> Problem {
    WriteError::Stopped(cause.into()).into()
}

#[cfg(test)]
mod tests {
    use super::is_settled;

    #[test]
    fn only_built_in_pages_and_public_tiles_that_were_reached_skip_catching_up() {
        for path in ["/", "/verifier.html", "/tile/0/000", "/tile/0/001.p/44", "/tile/1/000.p/1"] {
            assert!(is_settled(path, 300, false), "{path}");
        }
        for path in ["/checkpoint", "/v1/streams", "/tile/0/001", "/tile/0/001.p/45", "/tile/entries/000"] {
            assert!(!is_settled(path, 300, false), "{path}");
        }
        assert!(is_settled("/tile/entries/000", 300, true));
    }
}
