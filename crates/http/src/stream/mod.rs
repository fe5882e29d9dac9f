//! Answers that are made piece by piece, as fast as the client reads them.
//!
//! A [`Producer`] holds a thread only while it makes a chunk. So a slow client costs a few chunks
//! of memory, and one that leaves stops the work after the run of steps that is under way.

mod holes;
mod turns;

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode};
use bytes::Bytes;
use chaise_document::Output;
use chaise_storage::{Flow, Snapshot};
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, TryStreamExt, stream};

use self::holes::Filling;
use crate::error::{ApiError, Result};
use crate::response::{Response, with_body};

/// Large enough to hide the hop to a blocking thread, small enough for thousands of slow clients.
pub const CHUNK_BYTES: usize = 64 * 1024;
/// What one hop makes of a long answer. With one chunk, switching threads is a fifth of a scan.
const RUN_BYTES: usize = 4 * CHUNK_BYTES;
/// Room for the row that takes a chunk past its size.
const LAST_ROW_BYTES: usize = 4096;

/// The source of an answer.
pub trait Producer: Send + 'static {
    /// Appends the next part of the answer, and breaks if it was the last. May block.
    ///
    /// A call stops at about [`CHUNK_BYTES`], or after a few milliseconds' work even if it wrote
    /// nothing.
    fn produce(&mut self, out: &mut Output) -> Result<Flow>;

    /// Where the attachments lie that the latest call left holes for.
    fn snapshot(&self) -> Option<&dyn Snapshot> {
        None
    }
}

/// A producer made of a closure, whose holes are filled from `snapshot`.
pub fn from_fn<F>(snapshot: Option<Arc<dyn Snapshot>>, produce: F) -> impl Producer
where
    F: FnMut(&mut Output) -> Result<Flow> + Send + 'static,
{
    FromFn { snapshot, produce }
}

/// A producer of what has been rendered already, but for its holes.
pub fn from_output(snapshot: Arc<dyn Snapshot>, mut output: Output) -> impl Producer {
    from_fn(Some(snapshot), move |out| {
        *out = std::mem::take(&mut output);
        Ok(Flow::Break(()))
    })
}

struct FromFn<F> {
    snapshot: Option<Arc<dyn Snapshot>>,
    produce: F,
}

impl<F: FnMut(&mut Output) -> Result<Flow> + Send + 'static> Producer for FromFn<F> {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        (self.produce)(out)
    }

    fn snapshot(&self) -> Option<&dyn Snapshot> {
        self.snapshot.as_deref()
    }
}

/// Whether a producer should end its step.
pub fn is_full(out: &Output) -> Flow {
    if out.bytes.len() >= CHUNK_BYTES || !out.holes.is_empty() {
        Flow::Break(())
    } else {
        Flow::Continue(())
    }
}

/// Answers with what `producer` makes.
///
/// The status waits for the first whole chunk, so a short answer has a length and an early
/// failure is a proper error. A later failure cuts the connection, which no client takes for the
/// end of the answer.
pub async fn respond(
    status: StatusCode,
    content_type: HeaderValue,
    producer: impl Producer,
) -> Result<Response> {
    let (mut chunks, mut first) = Chunks::new(producer).step().await?;
    while !chunks.is_drained() && first.len() < CHUNK_BYTES {
        let more;
        (chunks, more) = chunks.step().await?;
        first.extend_from_slice(&more);
    }
    if chunks.is_drained() {
        return Ok(with_body(status, content_type, first));
    }
    // The next chunks are made while the last ones are sent.
    let rest = stream::try_unfold(Some(chunks.run_ahead()), |ahead| async move {
        let Some(ahead) = ahead else { return Ok::<_, io::Error>(None) };
        let (chunks, run) = ahead.await.map_err(cut_off)?;
        let run = stream::iter(run.into_iter().map(Ok::<_, io::Error>));
        Ok(Some((run, (!chunks.is_drained()).then(|| chunks.run_ahead()))))
    });
    let first = stream::once(async { Ok::<_, io::Error>(Bytes::from(first)) });
    let whole = first.chain(rest.try_flatten());
    Ok(with_body(status, content_type, Body::from_stream(whole)))
}

/// The error that ends an answer whose status has been sent.
pub fn cut_off(error: ApiError) -> io::Error {
    tracing::warn!(error = %error.name, reason = %error.reason, "an answer was cut off");
    io::Error::other(error.reason.into_owned())
}

/// A producer's output, with its holes filled.
pub struct Chunks<P> {
    pub producer: P,
    filling: Option<Filling>,
    has_produced_all: bool,
    /// Whether the last output was a whole chunk, as the next one then tends to be.
    was_full: bool,
}

impl<P: Producer> Chunks<P> {
    pub fn new(producer: P) -> Self {
        Self { producer, filling: None, has_produced_all: false, was_full: false }
    }

    /// Whether all has been handed out that the producer had when it was last asked.
    pub fn is_drained(&self) -> bool {
        self.has_produced_all && self.is_between_outputs()
    }

    /// Whether other bytes may be sent before the next chunk.
    pub fn is_between_outputs(&self) -> bool {
        self.filling.is_none()
    }

    /// Makes the next chunk, which may be empty, on a blocking thread.
    pub async fn step(mut self) -> Result<(Self, Vec<u8>)> {
        turns::run(move || self.next().map(|bytes| (self, bytes))).await
    }

    /// Begins to make a few chunks in one hop. A short one ends the run, since its step was slow.
    fn run_ahead(mut self) -> BoxFuture<'static, Result<(Self, Vec<Bytes>)>> {
        Box::pin(turns::run(move || {
            let (mut run, mut length) = (Vec::new(), 0);
            loop {
                let chunk = self.next()?;
                let is_short = chunk.len() < CHUNK_BYTES;
                length += chunk.len();
                run.push(chunk.into());
                if is_short || length >= RUN_BYTES || self.is_drained() {
                    return Ok((self, run));
                }
            }
        }))
    }

    /// Makes the next chunk, which may be empty. Blocks.
    pub fn next(&mut self) -> Result<Vec<u8>> {
        let mut filling = match self.filling.take() {
            Some(filling) => filling,
            None => {
                let mut output = Output::default();
                if self.was_full {
                    output.bytes.reserve(CHUNK_BYTES + LAST_ROW_BYTES);
                }
                self.has_produced_all = self.producer.produce(&mut output)?.is_break();
                self.was_full = !self.has_produced_all && output.bytes.len() >= CHUNK_BYTES;
                if output.holes.is_empty() {
                    return Ok(output.bytes);
                }
                Filling::new(output)
            }
        };
        let snapshot = self
            .producer
            .snapshot()
            .ok_or_else(|| ApiError::internal("an attachment has no snapshot"))?;
        let mut bytes = Vec::new();
        if filling.fill(snapshot, &mut bytes)?.is_continue() {
            self.filling = Some(filling);
        }
        Ok(bytes)
    }
}
