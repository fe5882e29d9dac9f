//! Runs compactions in the background, one at a time.
//!
//! Among several nodes, each database has a kind of claim for its compactions. A node that has one
//! to do holds a mark there, for all to report, and takes the turn there while it works.

use std::collections::BTreeMap;

use chaise_storage::{Claimant, Flow};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::tasks::{Activity, Task};
use crate::{Database, Error, Result, blocking};

const TURN: &str = "turn";
/// The mark of a compaction that nobody asked for. All nodes want this one, so only one starts.
const UNASKED: &str = "unasked";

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
    mark: Option<Claimant>,
}

impl Default for Compactions {
    fn default() -> Self {
        Self { jobs: Mutex::default(), turn: Semaphore::new(1) }
    }
}

impl Compactions {
    fn is_running(&self, database: u64) -> bool {
        self.jobs.lock().contains_key(&database)
    }

    pub(crate) fn tasks(&self) -> Vec<Task> {
        self.jobs.lock().values().map(|job| job.task.clone()).collect()
    }

    /// Notes a request, and tells whether a job has to be started for it.
    fn request(&self, database: &Database, mark: Option<Claimant>) -> bool {
        let task = Task::new(database.name(), Activity::Compaction);
        let mut jobs = self.jobs.lock();
        let is_new = !jobs.contains_key(&database.identity().number);
        let job = Job { task, is_requested: true, mark: None };
        let job = jobs.entry(database.identity().number).or_insert(job);
        job.is_requested = true;
        job.mark = mark.or(job.mark.take());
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
        self.request_compaction(None);
    }

    /// Like [`Self::compact`], but returns only when every node reports the compaction.
    pub async fn announce_compaction(&self) -> Result<()> {
        let mut mark = None;
        if let Some(cluster) = self.engine.cluster() {
            let claimant = mark.insert(cluster.claimant(&self.compaction_claims())?);
            claimant.claim_one(&rand::random::<u64>().to_string()).await?;
        }
        self.request_compaction(mark);
        Ok(())
    }

    /// Starts a compaction that the garbage calls for. Answers `false` if any node runs one.
    pub(crate) async fn compact_unasked(&self) -> Result<bool> {
        if self.engine.compactions.is_running(self.identity().number) {
            return Ok(false);
        }
        let Some(cluster) = self.engine.cluster() else {
            self.compact();
            return Ok(true);
        };
        let kind = self.compaction_claims();
        if !cluster.claims(&kind).await?.is_empty() {
            return Ok(false);
        }
        let mut mark = cluster.claimant(&kind)?;
        if !mark.claim_one(UNASKED).await? {
            return Ok(false);
        }
        // Another node may just have finished.
        cluster.catch_up().await?;
        if self.deserves_compaction() {
            self.request_compaction(Some(mark));
        }
        Ok(true)
    }

    /// Whether any node has a compaction under way. Blocks.
    pub(crate) fn is_compacting(&self) -> Result<bool> {
        let is_running = self.engine.compactions.is_running(self.identity().number);
        match self.engine.cluster().filter(|_| !is_running) {
            Some(cluster) => Ok(!cluster.claims(&self.compaction_claims()).wait()?.is_empty()),
            None => Ok(is_running),
        }
    }

    fn compaction_claims(&self) -> String {
        format!("compaction {}", self.identity().number)
    }

    fn request_compaction(&self, mark: Option<Claimant>) {
        if self.engine.compactions.request(self, mark) {
            self.engine.workers.spawn(self.clone().run_compactions());
        }
    }

    async fn run_compactions(self) {
        let compactions = &self.engine.compactions;
        let _turn = compactions.turn.acquire().await;
        while compactions.take_request(self.identity().number)
            && !self.engine.closing.is_cancelled()
        {
            match self.compact_in_turn().await {
                Ok(()) | Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => {}
                Err(error) => tracing::error!(database = self.name(), %error, "compaction failed"),
            }
        }
    }

    async fn compact_in_turn(&self) -> Result<()> {
        let mut _turn = None;
        if let Some(cluster) = self.engine.cluster() {
            let kind = self.compaction_claims();
            let turn = self.engine.closing.run_until_cancelled(cluster.take_turn(&kind, TURN));
            let Some(turn) = turn.await else { return Ok(()) };
            _turn = Some(turn?);
        }
        let database = self.clone();
        blocking(move || database.compact_once()).await
    }

    fn compact_once(&self) -> Result<()> {
        Ok(self.log.compact(&mut |done, total| {
            if let Some(job) = self.engine.compactions.jobs.lock().get_mut(&self.identity().number)
            {
                job.task.report(done, total);
            }
            if self.engine.closing.is_cancelled() { Flow::Break(()) } else { Flow::Continue(()) }
        })?)
    }
}
