//! Worker processes for code that may crash, hang or eat memory: users' programs, and parsers of
//! untrusted files.
//!
//! Rust cannot catch a stack overflow or a failed allocation, and cannot stop a thread. So the
//! server hands such work to a [`Pool`] of child processes, each of which calls [`serve`]. A job
//! is one request and any number of answers, all plain bytes. A worker that dies or falls silent
//! costs only the job that it had.
//!
//! Workers start on demand, and end when idle or when the server does. They inherit no
//! environment and can open no file or socket. This contains accidents; it is no defence against
//! native code that an attacker controls, since a worker runs as the server's user.

mod frame;
mod pipe;
mod pool;
mod process;
mod worker;
mod workers;

use std::time::Duration;

pub use pool::Pool;
pub use worker::{Answers, serve};
pub use workers::Workers;

/// The bounds of a job and of the pool that runs it.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Workers that run at once; further jobs wait for their turn.
    pub workers_max: usize,
    /// Bytes that a worker may allocate, the request included. Enforced on Linux only.
    pub memory_bytes_max: u64,
    /// Time from a request to its first answer, and from each answer to the next or to the end.
    pub time_max: Duration,
    /// Bytes in one answer, which the server holds in memory.
    pub answer_bytes_max: usize,
    /// Time after which a worker without a job ends.
    pub idle_max: Duration,
}

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No worker could start, which says nothing about the job.
    #[error("cannot start a worker process: {0}")]
    Unavailable(#[source] std::io::Error),
    /// The worker passed [`Limits::time_max`].
    #[error("the worker ran out of time")]
    TimedOut,
    /// The worker ended during the job, as when it runs out of memory or stack.
    #[error("the worker crashed or ran out of memory")]
    Crashed,
    /// An answer was longer than [`Limits::answer_bytes_max`].
    #[error("the worker's answer is too large")]
    AnswerTooLarge,
}
