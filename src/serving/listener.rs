//! Accepting connections, with limits on their number and their patience.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::verdict::{Code, Failure};

const MAX_CONNECTIONS: u32 = 16_384;
const BACKLOG: i32 = 4096;
const MAX_HEADER_BYTES: usize = 64 << 10;
/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_mins(1);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(45);
const LINGER: Duration = Duration::from_secs(5);

/// Serves until it is dropped, which waits for the requests under way.
pub struct HttpServer {
    pub address: SocketAddr,
    runtime: Runtime,
    stop: watch::Sender<bool>,
    accepting: JoinHandle<()>,
}

pub fn bind(address: SocketAddr) -> Result<std::net::TcpListener, Failure> {
    let open = || {
        let socket = socket2::Socket::new(socket2::Domain::for_address(address), socket2::Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        socket.set_nonblocking(true)?;
        Ok(socket.into())
    };
    open().map_err(|error: std::io::Error| {
        Code::USAGE.because(format!("cannot listen on {address}: {error}; choose another address with --listen"))
    })
}

impl HttpServer {
    pub fn start(listener: std::net::TcpListener, router: Router) -> Result<Self, Failure> {
        let start = || {
            let runtime = Runtime::new()?;
            let address = listener.local_addr()?;
            let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
            let (stop, stopped) = watch::channel(false);
            let accepting = runtime.spawn(accept(listener, router, stopped));
            Ok(Self { address, runtime, stop, accepting })
        };
        start().map_err(|error: std::io::Error| Code::UNREADABLE.because(format!("cannot start the server: {error}")))
    }
}

impl Drop for HttpServer {
    fn drop(&mut self) {
        self.stop.send_replace(true);
        let _ = self.runtime.block_on(&mut self.accepting);
    }
}

async fn accept(listener: TcpListener, router: Router, mut stopped: watch::Receiver<bool>) {
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
    loop {
        let next = async { (slots.clone().acquire_owned().await, listener.accept().await) };
        let (slot, accepted) = tokio::select! {
            next = next => next,
            _ = stopped.changed() => break,
        };
        match accepted {
            Ok((stream, _)) => {
                let (router, stopped) = (router.clone(), stopped.clone());
                tokio::spawn(async move {
                    serve(stream, router, stopped).await;
                    drop(slot);
                });
            }
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    let _ = timeout(DRAIN_TIMEOUT, slots.acquire_many(MAX_CONNECTIONS)).await;
}

/// Errors here are the client's: a broken or abandoned connection.
async fn serve(mut stream: TcpStream, router: Router, mut stopped: watch::Receiver<bool>) {
    let _ = stream.set_nodelay(true);
    {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(MAX_HEADER_BYTES);
        let mut connection =
            pin!(builder.serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(router)));
        tokio::select! {
            _ = connection.as_mut() => {}
            _ = stopped.changed() => {
                connection.as_mut().graceful_shutdown();
                let _ = connection.await;
                return;
            }
        }
    }
    // Closing with unread input resets the connection, and a client still sending would never see our refusal.
    let mut discard = vec![0; 16 << 10];
    let drain = async { while stream.read(&mut discard).await.is_ok_and(|read| read > 0) {} };
    tokio::select! {
        _ = timeout(LINGER, drain) => {}
        _ = stopped.changed() => {}
    }
}
