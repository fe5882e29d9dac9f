//! Accepts connections, and drains them at shutdown.

use std::convert::Infallible;
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, Version, header};
use chaise_engine::{Engine, Settings};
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

use crate::admission::Admission;
use crate::credentials::OverTls;
use crate::dispatch::Dispatcher;
use crate::escaping::Escaping;
use crate::forwarded::Peer;
use crate::linger::Lingering;
use crate::response::Response;
use crate::stalls::{Vigil, WriteTimer};
use crate::tls::TlsListener;
use crate::unread::Progress;

/// An HTTP/2 client that has been silent for this long is asked whether it is still there.
const PING_PAUSE: Duration = Duration::from_secs(120);
/// Accepting fails while the process is out of files; trying again at once would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves the API until `shutdown` is cancelled and the open requests are answered.
/// `files_max` tells the process's limit on open files.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsListener>,
    engine: Arc<Engine>,
    scheduler: Arc<Scheduler>,
    files_max: fn() -> u64,
    shutdown: CancellationToken,
) {
    let dispatcher = Dispatcher::new(engine.clone(), scheduler, shutdown.clone());
    let server = Arc::new(Server { engine, dispatcher, files_max, shutdown });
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
    let drain_max = Duration::from_millis(server.engine.settings().chttpd.shutdown_wait_ms_max);
    if timeout(drain_max, connections.shutdown()).await.is_err() {
        tracing::warn!("stopping with requests still open");
    }
}

fn protocols(settings: &Settings) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(Duration::from_millis(settings.chttpd.request_wait_ms_max))
        .title_case_headers(true);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_PAUSE)
        .max_concurrent_streams(settings.chttpd.http2_streams_max)
        .max_header_list_size(settings.chttpd.http2_header_bytes_max);
    builder
}

/// What all connections share.
struct Server {
    engine: Arc<Engine>,
    dispatcher: Dispatcher,
    files_max: fn() -> u64,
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
        let mut admission = Admission::new(self.files_max);
        loop {
            let (socket, peer) = match listener.accept().await {
                Ok((socket, address)) => (socket, Peer(address.ip())),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            let (settings, open) =
                (self.engine.settings(), &self.engine.stats().counters.open_connections);
            if let Some(reason) = admission.objection(open.get(), settings.chttpd.connections_max) {
                // A handshake costs too much to spend on a refusal.
                if tls.is_none() {
                    admission.refuse(socket, reason);
                }
                continue;
            }
            let place = open.hold();
            // Without it, the last chunk of an answer waits for the client's delayed acknowledgement.
            let _ = socket.set_nodelay(true);
            let (server, watcher) = (self.clone(), connections.watcher());
            let timer = WriteTimer::new(Duration::from_millis(settings.chttpd.send_stall_ms_max));
            let (socket, acceptor) =
                (Lingering::new(socket, timer), tls.map(TlsListener::acceptor));
            tokio::spawn(async move {
                let _place = place;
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
        let wait_max = Duration::from_millis(self.engine.settings().ssl.handshake_ms_max);
        let handshake = timeout(wait_max, acceptor.accept(socket));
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
        let (settings, vigil) = (self.engine.settings(), Vigil::start());
        let (server, watching) = (self.clone(), vigil.clone());
        let service = service_fn(move |request: hyper::Request<Incoming>| {
            let (server, arrival) = (server.clone(), Instant::now());
            let (mut head, body) = request.into_parts();
            head.extensions.insert(peer);
            if is_secure {
                head.extensions.insert(OverTls);
            }
            let is_multiplexed = head.version == Version::HTTP_2;
            let exchange = if is_multiplexed {
                restate_as_http1(&mut head);
                Some(watching.begin())
            } else {
                watching.relieve();
                None
            };
            let (body, progress) = Progress::watch(body);
            async move {
                let method = head.method.clone();
                let mut response = server.dispatcher.answer(head, body).await;
                progress.report_time(&mut response);
                let status = response.status().as_u16();
                server.engine.stats().count_request(method.as_str(), status, arrival);
                Ok::<_, Infallible>(match exchange {
                    None => progress.announce(response),
                    Some(_) if method == Method::HEAD => without_body(response),
                    Some(exchange) => response.map(|body| exchange.watch(body)),
                })
            }
        });
        let stream = TokioIo::new(Escaping::new(stream));
        let connection = protocols(&settings).serve_connection(stream, service).into_owned();
        let idle_max = Duration::from_millis(settings.chttpd.request_wait_ms_max);
        let unread_max = Duration::from_millis(settings.chttpd.send_stall_ms_max);
        tokio::select! {
            biased;
            outcome = watcher.watch(connection) => outcome.map_err(io::Error::other),
            stall = vigil.expiry(idle_max, unread_max) => Err(stall),
        }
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
