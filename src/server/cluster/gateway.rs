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
use crate::server::routes::App;
use crate::serving::reply::plain;
use crate::store::postgres::Holder;
use crate::support::metrics::Metrics;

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
        _ if path == "/healthz" => return Ok(plain("ok\n".into())),
        Route::Here { router, until } if Instant::now() < until => router,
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
            metrics.gauge("ready", "1 while the log takes writes.", 0);
            return Ok(plain(metrics.into_text()));
        }
        Route::Here { .. } => return Err(stopped("this server's lease has run out")),
        Route::Nowhere(cause) => return Err(stopped(&cause)),
    };
    Ok(TowerToHyperService::new(router).call(request).await.into_response())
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
