//! Reads request bodies in pieces, within a limit.

use std::io::Write;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::StatusCode;
use bytes::{Buf, Bytes};
use flate2::write::MultiGzDecoder;
use futures_util::StreamExt;

use crate::error::{ApiError, Result};
use crate::held::Share;

/// Deflate expands about a thousandfold at most, so a step holds a few megabytes at worst.
pub const GZIP_STEP_BYTES: usize = 4096;

/// The bytes that a body may have.
#[derive(Clone, Copy)]
pub struct Limit {
    pub bytes: u64,
    /// The config key that a refusal names.
    key: Option<&'static str>,
}

impl Limit {
    pub fn of_key(key: &'static str, bytes: u64) -> Self {
        Self { bytes, key: Some(key) }
    }

    pub fn refusal(self) -> ApiError {
        let key = self.key.map(|key| format!(" (`{key}`)")).unwrap_or_default();
        let bytes = self.bytes;
        let reason = format!("the request entity is too large: the limit is {bytes} bytes{key}");
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", reason)
    }
}

impl From<u64> for Limit {
    fn from(bytes: u64) -> Self {
        Self { bytes, key: None }
    }
}

/// A request body being read.
pub struct BodyReader {
    stream: BodyDataStream,
    limit: Limit,
    stall_max: Duration,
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
    pub fn new(body: Body, limit: Limit, stall_max: Duration) -> Self {
        Self {
            declared: body.size_hint().lower(),
            stream: body.into_data_stream(),
            limit,
            stall_max,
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
                    let fits = gzip.produced + rest.len() as u64 <= self.limit.bytes;
                    return if fits { Ok(Some(rest.into())) } else { Err(self.limit.refusal()) };
                }
            }
        }
        let piece = gzip.step()?;
        if gzip.produced > self.limit.bytes {
            return Err(self.limit.refusal());
        }
        self.gzip = Some(gzip);
        // Inflating is work for the CPU, so let other requests have their turn.
        tokio::task::consume_budget().await;
        Ok(Some(piece))
    }

    /// All that is left, for a body whose limit is low.
    pub async fn collect(self) -> Result<Bytes> {
        self.hold(&mut Share::default(), u64::MAX).await
    }

    /// All that is left, counted in `share` as it arrives.
    pub async fn hold(mut self, share: &mut Share, total_max: u64) -> Result<Bytes> {
        let Some(first) = self.next().await? else { return Ok(Bytes::new()) };
        share.grow_to(first.len() as u64, total_max)?;
        let Some(second) = self.next().await? else { return Ok(first) };
        let mut whole = [first, second].concat();
        loop {
            share.grow_to(whole.len() as u64, total_max)?;
            let Some(piece) = self.next().await? else { return Ok(whole.into()) };
            whole.extend_from_slice(&piece);
        }
    }

    async fn next_received(&mut self) -> Result<Option<Bytes>> {
        if self.declared > self.limit.bytes {
            return Err(self.limit.refusal());
        }
        let stalled = |_| {
            ApiError::new(
                StatusCode::REQUEST_TIMEOUT,
                "request_timeout",
                "The request body stalled (`body_stall_ms_max`).",
            )
        };
        let Some(piece) =
            tokio::time::timeout(self.stall_max, self.stream.next()).await.map_err(stalled)?
        else {
            return Ok(None);
        };
        let piece = piece.map_err(|error| {
            ApiError::bad_request(format!("The request body is incomplete: {error}"))
        })?;
        self.received += piece.len() as u64;
        if self.received > self.limit.bytes { Err(self.limit.refusal()) } else { Ok(Some(piece)) }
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
