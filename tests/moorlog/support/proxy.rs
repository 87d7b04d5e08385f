//! A server on loopback that stands between the product and a real peer, to inject faults.

use std::sync::{Arc, Mutex};

use super::http::Http;

pub struct Call {
    pub path: String,
    pub body: Vec<u8>,
    method: String,
    upstream: Http,
}

pub type Response = (u16, Vec<u8>);
type Handler = Arc<dyn Fn(&Call) -> Response + Send + Sync>;

impl Call {
    pub fn forward(&self) -> Response {
        self.forward_body(&self.body)
    }

    pub fn forward_body(&self, body: &[u8]) -> Response {
        self.upstream
            .send(&self.method, &self.path, body)
            .map_or((502, Vec::new()), |answer| (answer.status, answer.body))
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

pub struct Proxy {
    pub url: String,
    server: Arc<tiny_http::Server>,
    state: Arc<Mutex<(Http, Handler)>>,
}

impl Proxy {
    pub fn to(upstream: Http) -> Self {
        let server = Arc::new(tiny_http::Server::http("127.0.0.1:0").unwrap());
        let state = Arc::new(Mutex::new((upstream, Arc::new(Call::forward) as Handler)));
        let proxy =
            Self { url: format!("http://{}", server.server_addr()), server: server.clone(), state: state.clone() };
        std::thread::spawn(move || {
            for mut request in server.incoming_requests() {
                let (upstream, handler) = state.lock().unwrap().clone();
                std::thread::spawn(move || {
                    let mut call = Call {
                        path: request.url().to_owned(),
                        body: Vec::new(),
                        method: request.method().to_string(),
                        upstream,
                    };
                    if request.as_reader().read_to_end(&mut call.body).is_ok() {
                        let (status, body) = handler(&call);
                        let mut response = tiny_http::Response::from_data(body).with_status_code(status);
                        if status == 429 {
                            response.add_header("Retry-After: 1".parse::<tiny_http::Header>().unwrap());
                        }
                        // Whole, in one write and with no keep-alive, which avoids delayed acknowledgements.
                        response.add_header("Connection: close".parse::<tiny_http::Header>().unwrap());
                        let _ = request.respond(response);
                    }
                });
            }
        });
        proxy
    }

    pub fn handle(&self, handler: impl Fn(&Call) -> Response + Send + Sync + 'static) {
        self.state.lock().unwrap().1 = Arc::new(handler);
    }

    pub fn heal(&self) {
        self.handle(Call::forward);
    }

    pub fn point_at(&self, upstream: Http) {
        self.state.lock().unwrap().0 = upstream;
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.server.unblock();
    }
}
