//! Accepts connections, and drains them at shutdown.

use std::convert::Infallible;
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, Version, header};
use chaise_engine::Engine;
use chaise_replicator::scheduler::Scheduler;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use crate::credentials::OverTls;
use crate::dispatch::Dispatcher;
use crate::escaping::Escaping;
use crate::linger::Lingering;
use crate::response::Response;
use crate::routes::functions::Peer;
use crate::tls::TlsListener;
use crate::unread::Progress;

/// How long a connection may be idle, or take over a request's headers. It is longer than the
/// time for which common clients and load balancers keep one, so that they close first.
const HEADER_WAIT_MAX: Duration = Duration::from_secs(620);
/// How long a TLS handshake may take.
const HANDSHAKE_WAIT_MAX: Duration = Duration::from_secs(20);
/// An HTTP/2 client that has been silent for this long is asked whether it is still there.
const PING_PAUSE: Duration = Duration::from_secs(120);
/// Requests that one HTTP/2 connection may have open. A browser keeps all its feeds on one.
const STREAMS_MAX: u32 = 1024;
/// Bytes of headers in an HTTP/2 request. They include the URL, whose `keys` may be long.
const HEADER_BYTES_MAX: u32 = 128 * 1024;
/// How long open requests may delay a shutdown.
const DRAIN_MAX: Duration = Duration::from_secs(20);
/// Accepting fails while the process is out of files; trying again at once would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves the API until `shutdown` is cancelled and the open requests are answered.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsListener>,
    engine: Arc<Engine>,
    scheduler: Arc<Scheduler>,
    shutdown: CancellationToken,
) {
    let dispatcher = Dispatcher::new(engine.clone(), scheduler, shutdown.clone());
    let server = Arc::new(Server { engine, dispatcher, protocols: protocols(), shutdown });
    let connections = GracefulShutdown::new();
    let secure = async {
        let Some(tls) = &tls else { return pending().await };
        let accepting = server.accept(&tls.socket, Some(tls), &connections);
        tokio::join!(accepting, tls.renew(server.engine.config()));
    };
    tokio::select! {
        () = server.shutdown.cancelled() => {}
        () = server.accept(&listener, None, &connections) => {}
        () = secure => {}
    }
    drop((listener, tls));
    if timeout(DRAIN_MAX, connections.shutdown()).await.is_err() {
        tracing::warn!("stopping with requests still open");
    }
}

fn protocols() -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_WAIT_MAX)
        .title_case_headers(true);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_PAUSE)
        .max_concurrent_streams(STREAMS_MAX)
        .max_header_list_size(HEADER_BYTES_MAX);
    builder
}

/// What all connections share.
struct Server {
    engine: Arc<Engine>,
    dispatcher: Dispatcher,
    protocols: Builder<TokioExecutor>,
    shutdown: CancellationToken,
}

impl Server {
    /// Gives each connection a task of its own, in which its handshake takes place too.
    async fn accept(
        self: &Arc<Self>,
        listener: &TcpListener,
        tls: Option<&TlsListener>,
        connections: &GracefulShutdown,
    ) {
        loop {
            let (socket, peer) = match listener.accept().await {
                Ok((socket, address)) => (socket, Peer(address.ip())),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            // Without it, the last chunk of an answer waits for the client's delayed acknowledgement.
            let _ = socket.set_nodelay(true);
            let (server, watcher) = (self.clone(), connections.watcher());
            let (socket, acceptor) = (Lingering::new(socket), tls.map(TlsListener::acceptor));
            tokio::spawn(async move {
                let _open = server.engine.stats().counters.open_connections.hold();
                let outcome = match acceptor {
                    Some(acceptor) => {
                        Box::pin(server.converse_securely(acceptor, socket, peer, watcher)).await
                    }
                    None => server.converse(socket, peer, false, watcher).await,
                };
                if let Err(error) = outcome {
                    tracing::debug!(%error, "a connection broke off");
                }
            });
        }
    }

    async fn converse_securely(
        self: Arc<Self>,
        acceptor: TlsAcceptor,
        socket: Lingering,
        peer: Peer,
        watcher: Watcher,
    ) -> io::Result<()> {
        let handshake = timeout(HANDSHAKE_WAIT_MAX, acceptor.accept(socket));
        let Some(stream) = self.shutdown.run_until_cancelled(handshake).await else {
            return Ok(());
        };
        self.converse(stream??, peer, true, watcher).await
    }

    async fn converse(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        peer: Peer,
        is_secure: bool,
        watcher: Watcher,
    ) -> io::Result<()> {
        let server = self.clone();
        let service = service_fn(move |request: hyper::Request<Incoming>| {
            let (server, arrival) = (server.clone(), Instant::now());
            let (mut head, body) = request.into_parts();
            head.extensions.insert(peer);
            if is_secure {
                head.extensions.insert(OverTls);
            }
            let is_multiplexed = head.version == Version::HTTP_2;
            if is_multiplexed {
                restate_as_http1(&mut head);
            }
            let (body, progress) = Progress::watch(body);
            async move {
                let method = head.method.clone();
                let mut response = server.dispatcher.answer(head, body).await;
                progress.report_time(&mut response);
                let status = response.status().as_u16();
                server.engine.stats().count_request(method.as_str(), status, arrival);
                let response = if is_multiplexed { response } else { progress.announce(response) };
                Ok::<_, Infallible>(if is_multiplexed && method == Method::HEAD {
                    without_body(response)
                } else {
                    response
                })
            }
        });
        let connection =
            self.protocols.serve_connection(TokioIo::new(Escaping::new(stream)), service);
        watcher.watch(connection.into_owned()).await.map_err(io::Error::other)
    }
}

/// HTTP/2 names the host in the URI and may split the cookies; handlers know only one form.
fn restate_as_http1(head: &mut Parts) {
    if let Some(Ok(host)) = head.uri.authority().map(|host| HeaderValue::from_str(host.as_str())) {
        head.headers.insert(header::HOST, host);
    }
    if let Some(path) = head.uri.path_and_query() {
        head.uri = path.clone().into();
    }
    let cookies = head.headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes);
    let cookies: Vec<&[u8]> = cookies.collect();
    if cookies.len() > 1
        && let Ok(joined) = HeaderValue::from_bytes(&cookies.join(&b"; "[..]))
    {
        head.headers.insert(header::COOKIE, joined);
    }
}

/// The answer to a `HEAD`, which keeps the length that its body would have had.
fn without_body(response: Response) -> Response {
    let (mut head, body) = response.into_parts();
    if let Some(length @ 1..) = hyper::body::Body::size_hint(&body).exact() {
        head.headers.entry(header::CONTENT_LENGTH).or_insert(length.into());
    }
    Response::from_parts(head, axum::body::Body::empty())
}
