//! The server's side: reads a stored attachment and hands it to a worker.

use std::io;

use chaise_document::{Attachment, Encoding};
use chaise_sandbox::{Pool, Workers};
use chaise_storage::Snapshot;

use crate::worker::Job;
use crate::{Bounds, Error, Limits, Outcome, Skip};

/// JSON writes a byte of text as six at most.
const ESCAPE_BYTES_MAX: usize = 6;

/// Room in an answer for its structure and for the reason of a skip.
const FRAMING_BYTES_MAX: usize = 64 << 10;

static WORKERS: Workers<Limits> = Workers::unused();

/// From now on, parses every file in a worker: this same binary, started with `arguments`, which
/// must lead it to [`serve_worker`](crate::serve_worker). `limits` is asked for each file.
pub fn use_workers(
    arguments: &[&str],
    limits: impl Fn() -> Limits + Send + Sync + 'static,
) -> io::Result<()> {
    WORKERS.begin(arguments, limits)
}

/// The text and metadata of an attachment of a document in `snapshot`. Blocks.
pub fn from_stored(
    snapshot: &dyn Snapshot,
    attachment: &Attachment<impl AsRef<str>>,
) -> Result<Outcome, Error> {
    let workers = WORKERS.get();
    let bounds = workers.map_or_else(Bounds::default, |(_, limits)| limits.bounds);
    if attachment.length.max(attachment.encoded_length) > bounds.input_bytes_max {
        return Ok(Err(Skip::over("input_bytes_max")));
    }
    let mut stored = Vec::with_capacity(attachment.encoded_length as usize);
    while (stored.len() as u64) < attachment.encoded_length {
        let chunk = snapshot.read_blob(&attachment.blob, stored.len() as u64)?;
        if chunk.is_empty() {
            break;
        }
        stored.extend_from_slice(&chunk);
    }
    let job = Job {
        content_type: attachment.content_type.as_ref().to_owned(),
        is_gzipped: attachment.encoding == Encoding::Gzip,
        bounds,
    };
    match workers {
        Some((pool, limits)) => run_in_worker(pool, &limits, &job, &stored).map_err(Error::Worker),
        None => Ok(job.run(&stored)),
    }
}

fn run_in_worker(pool: &Pool, limits: &Limits, job: &Job, stored: &[u8]) -> io::Result<Outcome> {
    use chaise_sandbox::Error::{AnswerTooLarge, Crashed, TimedOut, Unavailable};

    let job_limits = chaise_sandbox::Limits {
        workers_max: limits.workers_max,
        memory_bytes_max: limits.memory_bytes_max,
        time_max: limits.time_max,
        answer_bytes_max: (limits.bounds.text_bytes_max as usize)
            .saturating_mul(ESCAPE_BYTES_MAX)
            .saturating_add(FRAMING_BYTES_MAX),
        idle_max: limits.idle_max,
    };
    let header = serde_json::to_vec(job)?;
    let mut answer = Vec::new();
    let mut attempt = || pool.run(&job_limits, &[&header, b"\n", stored], |bytes| answer = bytes);
    let result = match attempt() {
        // An earlier file or another program may have been the end of that worker.
        Err(Crashed) => attempt(),
        result => result,
    };
    match result {
        Ok(()) => Ok(serde_json::from_slice(&answer)?),
        Err(Unavailable(error)) => Err(error),
        Err(TimedOut) => Ok(Err(Skip::over("time_ms_max"))),
        Err(Crashed) => Ok(Err(Skip::over("memory_bytes_max, or nests too deeply"))),
        Err(AnswerTooLarge) => Ok(Err(Skip::over("text_bytes_max"))),
    }
}
