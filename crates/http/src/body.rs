//! Reads request bodies in pieces, within a limit.

use std::io::Write;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::StatusCode;
use bytes::{Buf, Bytes};
use flate2::write::MultiGzDecoder;
use futures_util::StreamExt;

use crate::error::{ApiError, Result};

/// A client that sends nothing for this long has gone, and only holds memory.
const STALL_MAX: Duration = Duration::from_secs(120);
/// Deflate expands about a thousandfold at most, so a step holds a few megabytes at worst.
pub const GZIP_STEP_BYTES: usize = 4096;

/// A request body being read.
pub struct BodyReader {
    stream: BodyDataStream,
    limit: u64,
    declared: u64,
    received: u64,
    gzip: Option<Gunzip>,
}

struct Gunzip {
    decoder: MultiGzDecoder<Vec<u8>>,
    input: Bytes,
    produced: u64,
}

impl BodyReader {
    pub fn new(body: Body, limit: u64) -> Self {
        Self {
            declared: body.size_hint().lower(),
            stream: body.into_data_stream(),
            limit,
            received: 0,
            gzip: None,
        }
    }

    pub fn gunzipped(self) -> Self {
        Self {
            gzip: Some(Gunzip {
                decoder: MultiGzDecoder::new(Vec::new()),
                input: Bytes::new(),
                produced: 0,
            }),
            ..self
        }
    }

    /// The next piece, or `None` at the end.
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        let Some(mut gzip) = self.gzip.take() else { return self.next_received().await };
        if gzip.input.is_empty() {
            match self.next_received().await? {
                Some(input) => gzip.input = input,
                None if self.received == 0 => return Ok(None),
                None => {
                    let rest = gzip.decoder.finish().map_err(bad_gzip)?;
                    let fits = gzip.produced + rest.len() as u64 <= self.limit;
                    return if fits { Ok(Some(rest.into())) } else { Err(too_large(self.limit)) };
                }
            }
        }
        let piece = gzip.step()?;
        if gzip.produced > self.limit {
            return Err(too_large(self.limit));
        }
        self.gzip = Some(gzip);
        // Inflating is work for the CPU, so let other requests have their turn.
        tokio::task::consume_budget().await;
        Ok(Some(piece))
    }

    /// All that is left.
    pub async fn collect(mut self) -> Result<Bytes> {
        let Some(first) = self.next().await? else { return Ok(Bytes::new()) };
        let Some(second) = self.next().await? else { return Ok(first) };
        let mut whole = [first, second].concat();
        while let Some(piece) = self.next().await? {
            whole.extend_from_slice(&piece);
        }
        Ok(whole.into())
    }

    async fn next_received(&mut self) -> Result<Option<Bytes>> {
        if self.declared > self.limit {
            return Err(too_large(self.limit));
        }
        let stalled = |_| {
            ApiError::new(
                StatusCode::REQUEST_TIMEOUT,
                "request_timeout",
                "The request body stalled.",
            )
        };
        let Some(piece) =
            tokio::time::timeout(STALL_MAX, self.stream.next()).await.map_err(stalled)?
        else {
            return Ok(None);
        };
        let piece = piece.map_err(|error| {
            ApiError::bad_request(format!("The request body is incomplete: {error}"))
        })?;
        self.received += piece.len() as u64;
        if self.received > self.limit { Err(too_large(self.limit)) } else { Ok(Some(piece)) }
    }
}

impl Gunzip {
    fn step(&mut self) -> Result<Bytes> {
        let length = self.input.len().min(GZIP_STEP_BYTES);
        self.decoder.write_all(&self.input[..length]).map_err(bad_gzip)?;
        self.input.advance(length);
        let piece = std::mem::take(self.decoder.get_mut());
        self.produced += piece.len() as u64;
        Ok(piece.into())
    }
}

fn bad_gzip(error: std::io::Error) -> ApiError {
    ApiError::bad_request(format!("The request body is not valid gzip: {error}"))
}

fn too_large(limit: u64) -> ApiError {
    let reason = format!("the request entity is too large: the limit is {limit} bytes");
    ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", reason)
}
