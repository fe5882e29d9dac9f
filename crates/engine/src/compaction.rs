//! Runs compactions in the background, one at a time.

use std::collections::BTreeMap;

use chaise_storage::Flow;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::tasks::{Activity, Task};
use crate::{Database, Error, blocking};

/// The compactions that run or wait for their turn, by database number.
pub(crate) struct Compactions {
    jobs: Mutex<BTreeMap<u64, Job>>,
    /// All databases share one disk, so a second compaction would only slow the first.
    turn: Semaphore,
}

struct Job {
    task: Task,
    /// Garbage made after a compaction began may be missed by it, so a new request repeats it.
    is_requested: bool,
}

impl Default for Compactions {
    fn default() -> Self {
        Self { jobs: Mutex::default(), turn: Semaphore::new(1) }
    }
}

impl Compactions {
    pub(crate) fn is_running(&self, database: u64) -> bool {
        self.jobs.lock().contains_key(&database)
    }

    pub(crate) fn tasks(&self) -> Vec<Task> {
        self.jobs.lock().values().map(|job| job.task.clone()).collect()
    }

    /// Notes a request, and tells whether a job has to be started for it.
    fn request(&self, database: &Database) -> bool {
        let job =
            Job { task: Task::new(database.name(), Activity::Compaction), is_requested: true };
        let mut jobs = self.jobs.lock();
        let is_new = !jobs.contains_key(&database.identity().number);
        jobs.entry(database.identity().number).or_insert(job).is_requested = true;
        is_new
    }

    /// Takes the open request of a job, or ends the job when there is none.
    fn take_request(&self, database: u64) -> bool {
        let mut jobs = self.jobs.lock();
        let is_requested =
            jobs.get_mut(&database).is_some_and(|job| std::mem::take(&mut job.is_requested));
        if !is_requested {
            jobs.remove(&database);
        }
        is_requested
    }
}

impl Database {
    /// Starts freeing superseded revisions and their attachments.
    pub fn compact(&self) {
        if self.engine.compactions.request(self) {
            self.engine.workers.spawn(self.clone().run_compactions());
        }
    }

    async fn run_compactions(self) {
        let compactions = &self.engine.compactions;
        let _turn = compactions.turn.acquire().await;
        while compactions.take_request(self.identity().number)
            && !self.engine.closing.is_cancelled()
        {
            let database = self.clone();
            match blocking(move || database.compact_once()).await {
                Ok(()) | Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => {}
                Err(error) => tracing::error!(database = self.name(), %error, "compaction failed"),
            }
        }
    }

    fn compact_once(&self) -> Result<(), Error> {
        Ok(self.log.compact(&mut |done, total| {
            if let Some(job) = self.engine.compactions.jobs.lock().get_mut(&self.identity().number)
            {
                job.task.report(done, total);
            }
            if self.engine.closing.is_cancelled() { Flow::Break(()) } else { Flow::Continue(()) }
        })?)
    }
}
