//! Answers that stay open: they send what there is, wait for more, and beat meanwhile.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode, header};
use bytes::Bytes;
use chaise_engine::stats::Held;
use chaise_engine::{Error, Lease};
use chaise_storage::Flow;
use futures_util::{StreamExt, stream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::error::{ApiError, Result};
use crate::params::parse_count;
use crate::request::Request;
use crate::response::{JSON, Response, WithHeaders, with_body};
use crate::stream::{Chunks, Producer, cut_off};

/// One write may wake thousands of feeds. They take turns, instead of taking a thread each.
static TURNS: Semaphore = Semaphore::const_new(16);

/// A producer that may have more to say after it has caught up.
pub trait Feed: Producer {
    /// Whether the feed is over, now that it has caught up.
    fn is_complete(&self) -> bool;

    /// Waits until there may be more, and breaks if there never will be. Safe to cancel.
    fn wait(&mut self) -> impl Future<Output = Flow> + Send;

    /// The last bytes of the answer. Does not block.
    fn ending(&self) -> Vec<u8>;
}

/// How the events of a feed are told apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// JSON, in which an empty line means nothing.
    Lines,
    /// Server-sent events.
    EventSource,
}

/// What a feed does while nothing happens.
#[derive(Debug, Clone, Copy)]
pub enum Idling {
    /// It sends a heartbeat this often, for ever.
    Heartbeat(Duration),
    /// It ends after this long.
    Timeout(Duration),
}

impl Idling {
    /// Reads `heartbeat` and `timeout`; the former wins, and the configured timeout caps both.
    pub fn of(request: &Request) -> Result<Self> {
        let longest = request.settings.chttpd.changes_timeout;
        let capped = |milliseconds: u64| Duration::from_millis(milliseconds.min(longest));
        let timeout =
            request.params.count("timeout").map_err(|error| ApiError::bad_request(error.reason))?;
        match request.params.text("heartbeat") {
            None | Some("false") => Ok(Self::Timeout(capped(timeout.unwrap_or(longest)))),
            Some("true") => Ok(Self::Heartbeat(capped(longest))),
            Some(text) => match parse_count("heartbeat", text) {
                Ok(milliseconds @ 1..) => Ok(Self::Heartbeat(capped(milliseconds))),
                _ if text.parse::<i64>().is_err() => Err(ApiError::bad_request(
                    "Invalid heartbeat value. Expecting a positive integer value (in milliseconds).",
                )),
                _ => Err(ApiError::bad_request(
                    "The heartbeat value should be a positive integer (in milliseconds).",
                )),
            },
        }
    }

    fn period(self) -> Duration {
        // A year keeps the arithmetic on instants from overflowing.
        let (Self::Heartbeat(period) | Self::Timeout(period)) = self;
        period.min(Duration::from_secs(365 * 24 * 3600))
    }
}

/// Answers with a feed. Its first step comes before the status, so that it can still fail.
pub async fn respond(
    request: &Request,
    framing: Framing,
    idling: Idling,
    feed: impl Feed,
) -> Result<Response> {
    let lease = request.lease();
    let (chunks, first) = step(Chunks::new(feed)).await?;
    let shutdown = request.shutdown.clone();
    let _open = request.engine.stats().counters.open_feeds.hold();
    let running =
        Running { _open, chunks, framing, idling, shutdown, lease, last_sent: Instant::now() };
    let rest = stream::try_unfold(Some(running), |running| async move {
        let Some(running) = running else { return Ok(None) };
        let (running, bytes) = running.next().await.map_err(cut_off)?;
        Ok::<_, io::Error>(Some((Bytes::from(bytes), running)))
    });
    let body = Body::from_stream(stream::once(async { Ok(Bytes::from(first)) }).chain(rest));
    Ok(match framing {
        Framing::Lines => with_body(StatusCode::OK, JSON, body),
        Framing::EventSource => {
            with_body(StatusCode::OK, HeaderValue::from_static("text/event-stream"), body)
                .with_header(header::CACHE_CONTROL, "no-cache")
        }
    })
}

async fn step<F: Feed>(chunks: Chunks<F>) -> Result<(Chunks<F>, Vec<u8>)> {
    let _turn = TURNS.acquire().await;
    chunks.step().await
}

struct Running<F> {
    chunks: Chunks<F>,
    framing: Framing,
    idling: Idling,
    shutdown: CancellationToken,
    lease: Lease,
    last_sent: Instant,
    _open: Held,
}

impl<F: Feed> Running<F> {
    /// The next bytes to send, and the feed unless they are its last.
    async fn next(mut self) -> Result<(Option<Self>, Vec<u8>)> {
        loop {
            let due = self.last_sent + self.idling.period();
            let is_beating = matches!(self.idling, Idling::Heartbeat(_));
            if self.chunks.is_drained() {
                if self.chunks.producer.is_complete() {
                    return Ok(self.end());
                }
                tokio::select! {
                    biased;
                    () = self.shutdown.cancelled() => return Ok(self.end()),
                    () = self.lease.lost() => return Ok(self.end()),
                    () = sleep_until(due) => return Ok(if is_beating { self.beat() } else { self.end() }),
                    flow = self.chunks.producer.wait() => if flow.is_break() {
                        return Ok(self.end());
                    },
                }
            } else if is_beating && self.chunks.is_between_outputs() && Instant::now() >= due {
                return Ok(self.beat());
            }
            let ending = self.chunks.is_between_outputs().then(|| self.chunks.producer.ending());
            let bytes;
            (self.chunks, bytes) = step(self.chunks).await?;
            // The step may have read what was written after the access ended. Its rows are
            // dropped, so the feed ends where it stood before them.
            if !self.lease.holds().await {
                let lost = || Error::Forbidden("The reader of a feed lost access.".into());
                return Ok((None, ending.ok_or_else(lost)?));
            }
            if !bytes.is_empty() {
                return Ok(self.send(bytes));
            }
        }
    }

    fn send(self, bytes: Vec<u8>) -> (Option<Self>, Vec<u8>) {
        (Some(Self { last_sent: Instant::now(), ..self }), bytes)
    }

    fn beat(self) -> (Option<Self>, Vec<u8>) {
        let heartbeat: &[u8] = match self.framing {
            Framing::Lines => b"\n",
            Framing::EventSource => b"event: heartbeat\ndata: \n\n",
        };
        self.send(heartbeat.to_vec())
    }

    fn end(self) -> (Option<Self>, Vec<u8>) {
        (None, self.chunks.producer.ending())
    }
}
