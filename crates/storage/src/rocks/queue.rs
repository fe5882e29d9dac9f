//! The writes that wait for the committer.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parking_lot::{Condvar, Mutex};

use super::group::Group;
use crate::{Error, Pending, Result, StorageOptions};

/// What a job weighs beyond its payload, so that a group of empty jobs is bounded too.
const JOB_BYTES: usize = 256;

/// Answers a job, given how the write of its group went.
pub type Answer = Box<dyn FnOnce(Result<()>)>;

/// One call that changes the log.
pub struct Job {
    bytes: usize,
    /// The number of the database that it writes to; `None` for a job on the catalog.
    pub database: Option<u64>,
    /// Adds the job's changes to a group, all or none.
    pub run: Box<dyn FnOnce(&mut Group<'_>) -> Answer + Send>,
}

/// A bounded queue of jobs, with many writers and one reader.
pub struct Queue {
    waiting: Mutex<Waiting>,
    wake: Condvar,
    group_bytes_max: usize,
    bytes_max: usize,
}

#[derive(Default)]
struct Waiting {
    jobs: VecDeque<Job>,
    bytes: usize,
    is_closed: bool,
}

impl Queue {
    pub fn new(options: &StorageOptions) -> Self {
        Self {
            waiting: Mutex::default(),
            wake: Condvar::new(),
            group_bytes_max: options.group_bytes_max,
            bytes_max: options.queue_bytes_max,
        }
    }

    /// Has the committer run `work`, which writes about `bytes`. Its answer is held back until the
    /// group is on disk, since even a refusal may rest on an earlier job of the same group.
    pub fn submit<T: Send + 'static>(
        &self,
        database: Option<u64>,
        bytes: usize,
        work: impl FnOnce(&mut Group<'_>) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let bytes = bytes + JOB_BYTES;
        let (promise, pending) = Pending::new();
        let run = Box::new(move |group: &mut Group<'_>| -> Answer {
            let result = contain_panic(|| work(group));
            Box::new(move |written| promise.settle(written.and(result)))
        });

        let mut waiting = self.waiting.lock();
        let refusal = if waiting.is_closed {
            "the log is closed"
        } else if !waiting.jobs.is_empty() && waiting.bytes + bytes > self.bytes_max {
            "too many writes are waiting for the disk"
        } else {
            waiting.bytes += bytes;
            waiting.jobs.push_back(Job { bytes, database, run });
            drop(waiting);
            self.wake.notify_one();
            return pending;
        };
        // Dropping a job drops its uploads, which come back to this queue.
        drop(waiting);
        Pending::ready(Err(Error::Unavailable(refusal.to_owned())))
    }

    /// Waits for jobs and takes as many as fit a group; `None` once the queue is closed and empty.
    pub fn next_group(&self) -> Option<Vec<Job>> {
        let mut waiting = self.waiting.lock();
        self.wake.wait_while(&mut waiting, |waiting| waiting.jobs.is_empty() && !waiting.is_closed);
        let mut jobs = Vec::new();
        let mut bytes = 0;
        while let Some(job) = waiting
            .jobs
            .pop_front_if(|job| jobs.is_empty() || bytes + job.bytes <= self.group_bytes_max)
        {
            bytes += job.bytes;
            jobs.push(job);
        }
        waiting.bytes -= bytes;
        (!jobs.is_empty()).then_some(jobs)
    }

    /// Refuses further jobs; those that wait still run.
    pub fn close(&self) {
        self.waiting.lock().is_closed = true;
        self.wake.notify_one();
    }
}

/// Turns a panic into an error, so that one bad job cannot stop all writes.
pub fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::Io("a write ran into a bug".to_owned())))
}
