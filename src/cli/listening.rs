//! What the commands that serve HTTP share.

use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;

use super::output::Output;
use crate::verdict::Failure;

#[cfg(feature = "witness")]
pub fn announce(output: Output, name: &str, address: SocketAddr) {
    let url = format!("http://{address}");
    output.success(serde_json::json!({ "url": url }), format!("{name} is listening on {url}"));
}

pub fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    text.replacen("localhost:", "127.0.0.1:", 1)
        .parse()
        .map_err(|_| "expected an address and a port, such as 127.0.0.1:8440")
}
/// Serves the monitor's page of metrics until the result is dropped.
#[cfg(feature = "witness")]
pub fn serve_metrics(address: SocketAddr, page: Arc<Mutex<String>>, output: Output) -> Result<impl Sized, Failure> {
    let router = axum::Router::new().route("/metrics", axum::routing::get(move || async move { page.lock().clone() }));
    let server = crate::serving::HttpServer::start(crate::serving::bind(address)?, router)?;
    announce(output, "The monitor", server.address);
    Ok(server)
}

#[cfg(not(feature = "witness"))]
pub fn serve_metrics(_: SocketAddr, _: Arc<Mutex<String>>, _: Output) -> Result<(), Failure> {
    Err(super::features::lacking("witness", "moorlog monitor --listen"))
}
