//! Fills the holes of an [`Output`] with attachment data, a piece at a time.

use std::collections::VecDeque;
use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::{Buf, Bytes};
use chaise_document::{Hole, Output};
use chaise_storage::{Error, Flow, Snapshot};
use flate2::write::MultiGzDecoder;

use super::CHUNK_BYTES;
use crate::body::GZIP_STEP_BYTES;
use crate::error::Result;

/// An output that is being sent.
pub struct Filling {
    bytes: Vec<u8>,
    /// How many of `bytes` have been handed out.
    sent: usize,
    holes: VecDeque<Hole>,
    reading: Option<Reading>,
}

/// One attachment on its way out.
struct Reading {
    hole: Hole,
    offset: u64,
    stored: Bytes,
    decoder: Option<MultiGzDecoder<Vec<u8>>>,
    /// Base64 takes bytes in threes; these wait for the rest of theirs.
    carried: Vec<u8>,
}

impl Filling {
    pub fn new(output: Output) -> Self {
        Self { bytes: output.bytes, sent: 0, holes: output.holes.into(), reading: None }
    }

    /// Appends about one chunk, and breaks if it was the last.
    pub fn fill(&mut self, snapshot: &dyn Snapshot, out: &mut Vec<u8>) -> Result<Flow> {
        while out.len() < CHUNK_BYTES {
            if let Some(reading) = &mut self.reading {
                if reading.step(snapshot, out)?.is_break() {
                    self.reading = None;
                }
                continue;
            }
            let hole = self.holes.pop_front();
            let end = hole.as_ref().map_or(self.bytes.len(), |hole| hole.at);
            out.extend_from_slice(&self.bytes[self.sent..end]);
            self.sent = end;
            let Some(hole) = hole else { return Ok(Flow::Break(())) };
            let decoder = hole.gunzip.then(|| MultiGzDecoder::new(Vec::new()));
            self.reading = Some(Reading {
                hole,
                offset: 0,
                stored: Bytes::new(),
                decoder,
                carried: Vec::new(),
            });
        }
        Ok(Flow::Continue(()))
    }
}

impl Reading {
    fn step(&mut self, snapshot: &dyn Snapshot, out: &mut Vec<u8>) -> Result<Flow> {
        if self.stored.is_empty() {
            self.stored = snapshot.read_blob(&self.hole.blob, self.offset)?;
            self.offset += self.stored.len() as u64;
        }
        let is_last = self.stored.is_empty();
        let damaged = |error| Error::Corrupt(format!("an attachment is not valid gzip: {error}"));
        let piece = match &mut self.decoder {
            None => std::mem::take(&mut self.stored),
            Some(decoder) => {
                let length = self.stored.len().min(GZIP_STEP_BYTES);
                decoder.write_all(&self.stored[..length]).map_err(damaged)?;
                self.stored.advance(length);
                if is_last {
                    decoder.try_finish().map_err(damaged)?;
                }
                std::mem::take(decoder.get_mut()).into()
            }
        };
        if self.hole.base64 {
            self.carried.extend_from_slice(&piece);
            let whole = if is_last { self.carried.len() } else { self.carried.len() / 3 * 3 };
            out.extend_from_slice(BASE64_STANDARD.encode(self.carried.drain(..whole)).as_bytes());
        } else {
            out.extend_from_slice(&piece);
        }
        Ok(if is_last { Flow::Break(()) } else { Flow::Continue(()) })
    }
}
