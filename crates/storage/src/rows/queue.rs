//! The writes that wait for a committer.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parking_lot::{Condvar, Mutex};

use crate::{Error, LocalDocument, Purge, Result, Setting, StorageOptions};

/// What a job weighs beyond its payload, so that a group of empty jobs is bounded too.
const JOB_BYTES: usize = 256;

/// Answers a job, given how the write of its group went. The answer is held back until then, since
/// even a refusal may rest on an earlier job of the same group.
pub type Answer = Box<dyn FnOnce(Result<()>)>;

/// A bounded queue of jobs, with many writers and one reader.
pub struct Queue<Job> {
    waiting: Mutex<Waiting<Job>>,
    wake: Condvar,
    group_bytes_max: usize,
    bytes_max: usize,
}

struct Waiting<Job> {
    /// Each with its weight.
    jobs: VecDeque<(usize, Job)>,
    bytes: usize,
    is_closed: bool,
}

impl<Job> Queue<Job> {
    pub fn new(options: &StorageOptions) -> Self {
        Self {
            waiting: Mutex::new(Waiting { jobs: VecDeque::new(), bytes: 0, is_closed: false }),
            wake: Condvar::new(),
            group_bytes_max: options.group_bytes_max,
            bytes_max: options.queue_bytes_max,
        }
    }

    /// Adds a job that writes about `bytes`.
    pub fn push(&self, job: Job, bytes: usize) -> Result<()> {
        let bytes = bytes + JOB_BYTES;
        let mut waiting = self.waiting.lock();
        let refusal = if waiting.is_closed {
            "the log is closed"
        } else if !waiting.jobs.is_empty() && waiting.bytes + bytes > self.bytes_max {
            "too many writes are waiting for the disk"
        } else {
            waiting.bytes += bytes;
            waiting.jobs.push_back((bytes, job));
            drop(waiting);
            self.wake.notify_one();
            return Ok(());
        };
        // Dropping a job drops its uploads, which may come back to this queue.
        drop(waiting);
        Err(Error::Unavailable(refusal.to_owned()))
    }

    /// Waits for jobs and takes as many as fit a group; `None` once the queue is closed and empty.
    pub fn next_group(&self) -> Option<Vec<Job>> {
        let mut waiting = self.waiting.lock();
        self.wake.wait_while(&mut waiting, |waiting| waiting.jobs.is_empty() && !waiting.is_closed);
        let mut jobs = Vec::new();
        let mut bytes = 0;
        while let Some((weight, job)) = waiting
            .jobs
            .pop_front_if(|(weight, _)| jobs.is_empty() || bytes + *weight <= self.group_bytes_max)
        {
            bytes += weight;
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

/// About the bytes that these purges write.
pub fn weight_of_purges(requests: &[Purge]) -> usize {
    requests.iter().map(|purge| purge.id.len() + size_of_val(purge.revisions.as_slice())).sum()
}

/// About the bytes that these local documents write.
pub fn weight_of_local(documents: &[(String, Option<LocalDocument>)]) -> usize {
    let body = |document: &Option<LocalDocument>| document.as_ref().map_or(0, |it| it.body.len());
    documents.iter().map(|(id, document)| id.len() + body(document)).sum()
}

/// About the bytes that a setting writes.
pub fn weight_of_setting(setting: &Setting) -> usize {
    if let Setting::Security(security) = setting { security.len() } else { 0 }
}

/// Turns a panic into an error, so that one bad job cannot stop all writes.
pub fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::Io("a write ran into a bug".to_owned())))
}
