//! Ends connections whose clients have stopped, in the cases that hyper has no timer for.
//!
//! hyper times only the headers of HTTP/1, and only once the first bytes have named the protocol.

use std::collections::BTreeMap;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use hyper::body::{Body as HttpBody, Frame, SizeHint};
use tokio::time::{Instant, Sleep, sleep};

/// A wait may last longer than its limit by this fraction of the limit.
const CHECKS_PER_WAIT: u32 = 8;

fn stalled(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, what)
}

/// Fails the writes to a socket that has had no room for too long.
pub struct WriteTimer {
    wait_max: Duration,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl WriteTimer {
    pub fn new(wait_max: Duration) -> Self {
        Self { wait_max, deadline: None }
    }

    /// Passes on what an attempt to write gave.
    pub fn check(
        &mut self,
        context: &mut Context<'_>,
        attempt: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if attempt.is_ready() {
            self.deadline = None;
            return attempt;
        }
        let wait_max = self.wait_max;
        let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(wait_max)));
        ready!(deadline.as_mut().poll(context));
        Poll::Ready(Err(stalled("the client has stopped reading")))
    }
}

/// Watches a connection until its first HTTP/1 request, or for as long as it speaks HTTP/2.
/// There, a client that stops reading withholds credit and leaves the socket writable.
#[derive(Clone)]
pub struct Vigil(Arc<Mutex<State>>);

struct State {
    is_relieved: bool,
    idle_since: Instant,
    last_number: u64,
    /// The open exchanges by number, each with the time since which it has waited for the client.
    open: BTreeMap<u64, Option<Instant>>,
}

impl Vigil {
    pub fn start() -> Self {
        let (idle_since, open) = (Instant::now(), BTreeMap::new());
        Self(Arc::new(Mutex::new(State { is_relieved: false, idle_since, last_number: 0, open })))
    }

    /// Leaves the connection to hyper's timer and the [`WriteTimer`].
    pub fn relieve(&self) {
        self.state().is_relieved = true;
    }

    /// Notes a request of HTTP/2.
    pub fn begin(&self) -> Exchange {
        let mut state = self.state();
        let number = state.last_number + 1;
        state.last_number = number;
        state.open.insert(number, None);
        Exchange { vigil: self.clone(), number }
    }

    /// Waits until the client has sent no request for `idle_max`, or has left an answer unread
    /// for `unread_max`.
    pub async fn expiry(&self, idle_max: Duration, unread_max: Duration) -> io::Error {
        loop {
            sleep(idle_max.min(unread_max) / CHECKS_PER_WAIT).await;
            let state = self.state();
            if state.is_relieved {
                break;
            }
            if state.open.is_empty() && state.idle_since.elapsed() >= idle_max {
                return stalled("the client has sent no request");
            }
            if state.open.values().flatten().any(|since| since.elapsed() >= unread_max) {
                return stalled("the client has stopped reading");
            }
        }
        std::future::pending().await
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A request of HTTP/2, until its answer has been sent.
pub struct Exchange {
    vigil: Vigil,
    number: u64,
}

impl Exchange {
    /// The same body, which tells the vigil how its reader keeps up.
    pub fn watch(self, body: Body) -> Body {
        self.note(true);
        Body::new(Watched { body, exchange: self })
    }

    fn note(&self, waits_for_client: bool) {
        self.vigil.state().open.insert(self.number, waits_for_client.then(Instant::now));
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let mut state = self.vigil.state();
        state.open.remove(&self.number);
        state.idle_since = Instant::now();
    }
}

struct Watched {
    body: Body,
    exchange: Exchange,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = Pin::new(&mut self.body).poll_frame(context);
        // hyper asks for the next frame once the client has room for this one.
        self.exchange.note(frame.is_ready());
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
