//! The worker's side.
//!
//! A request is a [`Job`] as one line of JSON, and then the stored bytes. The one answer is an
//! [`Outcome`] as JSON.

use std::io::{self, Read};
use std::panic::catch_unwind;

use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};

use crate::{Bounds, Outcome, Skip, formats};

/// Parsers recurse as deeply as files nest.
const STACK_BYTES: usize = 32 << 20;

/// What a worker must know besides the bytes.
#[derive(Serialize, Deserialize)]
pub struct Job {
    pub content_type: String,
    pub is_gzipped: bool,
    pub bounds: Bounds,
}

impl Job {
    pub fn run(&self, stored: &[u8]) -> Outcome {
        let read = |bytes: &[u8]| {
            catch_unwind(|| formats::read(&self.content_type, bytes, self.bounds))
                .unwrap_or_else(|_| Err(Skip::damaged("its parser failed")))
        };
        if self.is_gzipped { read(&self.gunzip(stored)?) } else { read(stored) }
    }

    fn gunzip(&self, stored: &[u8]) -> Result<Vec<u8>, Skip> {
        let bytes_max = self.bounds.input_bytes_max;
        let mut bytes = Vec::new();
        let mut decoder = MultiGzDecoder::new(stored).take(bytes_max.saturating_add(1));
        decoder.read_to_end(&mut bytes).map_err(Skip::damaged)?;
        if bytes.len() as u64 > bytes_max { Err(Skip::over("input_bytes_max")) } else { Ok(bytes) }
    }
}

/// Parses files for the server at the other end of the standard streams, until it ends.
pub fn serve_worker() -> io::Result<()> {
    chaise_sandbox::serve(STACK_BYTES, |request, answers| {
        let mut parts = request.splitn(2, |byte| *byte == b'\n');
        let job: Job = serde_json::from_slice(parts.next().unwrap_or_default())?;
        answers.send(&serde_json::to_vec(&job.run(parts.next().unwrap_or_default()))?)
    })
}
