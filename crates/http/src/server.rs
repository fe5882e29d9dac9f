//! Accepts connections, and drains them at shutdown.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use chaise_engine::Engine;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::dispatch::Dispatcher;
use crate::linger::Lingering;
use crate::routes::functions::Peer;
use crate::unread::Progress;

/// How long a connection may be idle, or take over a request's headers. It is longer than the
/// time for which common clients and load balancers keep one, so that they close first.
const HEADER_WAIT_MAX: Duration = Duration::from_secs(620);
/// How long open requests may delay a shutdown.
const DRAIN_MAX: Duration = Duration::from_secs(20);
/// Accepting fails while the process is out of files; trying again at once would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves the API until `shutdown` is cancelled and the open requests are answered.
pub async fn serve(listener: TcpListener, engine: Arc<Engine>, shutdown: CancellationToken) {
    let dispatcher = Arc::new(Dispatcher::new(engine, shutdown.clone()));
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_WAIT_MAX)
        .title_case_headers(true);
    let connections = GracefulShutdown::new();

    while let Some(accepted) = shutdown.run_until_cancelled(listener.accept()).await {
        let (socket, peer) = match accepted {
            Ok((socket, address)) => (socket, Peer(address.ip())),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        // Without it, the last chunk of an answer waits for the client's delayed acknowledgement.
        let _ = socket.set_nodelay(true);
        let dispatcher = dispatcher.clone();
        let service = service_fn(move |request: hyper::Request<Incoming>| {
            let dispatcher = dispatcher.clone();
            let (mut head, body) = request.into_parts();
            head.extensions.insert(peer);
            let (body, progress) = Progress::watch(body);
            async move {
                let response = dispatcher.answer(head, body).await;
                Ok::<_, Infallible>(progress.announce(response))
            }
        });
        let connection = connections.watch(
            builder.serve_connection(TokioIo::new(Lingering::new(socket)), service).into_owned(),
        );
        tokio::spawn(async move {
            if let Err(error) = connection.await {
                tracing::debug!(%error, "a connection broke off");
            }
        });
    }
    drop(listener);
    if tokio::time::timeout(DRAIN_MAX, connections.shutdown()).await.is_err() {
        tracing::warn!("stopping with requests still open");
    }
}
