//! Sends batches to workers, and finds the document to blame when a worker is lost.

use std::io;
use std::time::Duration;

use chaise_sandbox::{Error, Pool, Workers};

use crate::compile::compile;
use crate::evaluate::evaluate;
use crate::wire::{Request, decode_outcome};
use crate::{Bounds, Failure, Outcome, on_large_stack};

/// A job takes documents until it has this many bytes or documents. Other callers get their turn
/// between jobs, and a crash sends little again.
const JOB_BYTES: usize = 1 << 20;
const JOB_DOCUMENTS_MAX: usize = 1024;

/// Room in an answer for the reason of a failure.
const REASON_BYTES_MAX: usize = 4096;

/// Every limit on running programs.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The limits that the interpreter keeps.
    pub bounds: Bounds,
    /// Time for one document.
    pub time_max: Duration,
    /// Bytes of memory for one worker.
    pub memory_bytes_max: u64,
    /// Workers that run at once.
    pub workers_max: usize,
    /// Time after which a worker without a job ends.
    pub idle_max: Duration,
}

static WORKERS: Workers<Limits> = Workers::unused();

/// From now on, runs every program in a worker: this same binary, started with `arguments`, which
/// must lead it to [`serve_worker`](crate::serve_worker). `limits` is asked for each batch.
pub fn use_workers(
    arguments: &[&str],
    limits: impl Fn() -> Limits + Send + Sync + 'static,
) -> io::Result<()> {
    WORKERS.begin(arguments, limits)
}

pub fn run(program: &str, documents: &[&[u8]]) -> io::Result<Vec<Outcome>> {
    match WORKERS.get() {
        Some((pool, limits)) => run_in_workers(pool, &limits, program, documents),
        None => on_large_stack(|| {
            let filter = compile(program).map_err(io::Error::other)?;
            let bounds = Bounds::default();
            Ok(documents.iter().map(|document| evaluate(&filter, &bounds, document)).collect())
        })?,
    }
}

fn run_in_workers(
    pool: &Pool,
    limits: &Limits,
    program: &str,
    documents: &[&[u8]],
) -> io::Result<Vec<Outcome>> {
    let job_limits = chaise_sandbox::Limits {
        workers_max: limits.workers_max,
        memory_bytes_max: limits.memory_bytes_max,
        time_max: limits.time_max,
        answer_bytes_max: (limits.bounds.output_bytes_max as usize)
            .saturating_add(REASON_BYTES_MAX),
        idle_max: limits.idle_max,
    };
    let mut outcomes = Vec::with_capacity(documents.len());
    let mut is_careful = false;
    while outcomes.len() < documents.len() {
        let job = next_job(&documents[outcomes.len()..]);
        let end = outcomes.len() + job.len();
        let request = Request { bounds: limits.bounds, is_careful, program, documents: job };
        let result = pool.run(&job_limits, &[&request.encode()], |answer| {
            outcomes.push(decode_outcome(answer));
        });
        let unanswered = end.saturating_sub(outcomes.len());
        match result {
            Err(Error::Unavailable(error)) => return Err(error),
            _ if unanswered == 0 => {}
            Ok(()) => return Err(io::Error::other("a jq worker left out documents")),
            Err(error @ Error::TimedOut) if unanswered == 1 => outcomes.push(Err(blame(&error))),
            Err(error) if is_careful => outcomes.push(Err(blame(&error))),
            // Answers were lost with the worker, or something else ended it: try again.
            Err(_) => is_careful = true,
        }
    }
    Ok(outcomes)
}

fn next_job<'a>(documents: &[&'a [u8]]) -> Vec<&'a [u8]> {
    let mut bytes = 0;
    let fits = |document: &&[u8]| {
        let had_room = bytes < JOB_BYTES;
        bytes += document.len();
        had_room
    };
    documents.iter().copied().take(JOB_DOCUMENTS_MAX).take_while(fits).collect()
}

fn blame(error: &Error) -> Failure {
    Failure::limit(match error {
        Error::TimedOut => "jq ran out of time ([jq] time_ms_max)",
        _ => "jq ran out of memory or stack ([jq] memory_bytes_max)",
    })
}
