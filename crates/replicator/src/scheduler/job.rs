//! One job: what it copies, for whom, and what has happened to it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use chaise_engine::{Settings, User};
use jiff::Timestamp;
use serde_json::Value;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::document::Origin;
use super::placement::JobNote;
use crate::{Error, Progress, ReplicationId, Spec};

/// Why a replication was refused or broke off. It holds no secret.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{name}: {reason}")]
pub struct Failure {
    /// The HTTP status of an answer.
    pub status: u16,
    /// The `error` that a client sees, as `db_not_found`.
    pub name: &'static str,
    /// The cause, in words.
    pub reason: String,
}

impl Failure {
    pub(super) fn new(status: u16, name: &'static str, reason: impl Into<String>) -> Self {
        Self { status, name, reason: reason.into() }
    }

    /// Whether the replication goes on under another id.
    pub(super) fn is_new_filter(&self) -> bool {
        self.name == Error::FilterChanged.name()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(error.status(), error.name(), error.to_string())
    }
}

/// How a job ended. One that was cancelled has no ending: its channel only closes.
pub type Ending = Result<Finished, Failure>;

#[derive(Clone)]
pub struct Finished {
    /// What `_replicate` answers.
    pub answer: Value,
    /// The counters of the last run.
    pub statistics: Value,
}

pub enum Event {
    Added,
    Started,
    Stopped,
    Crashed(Failure),
}

/// A job's turn.
pub struct Run {
    pub stop: CancellationToken,
    pub began: Instant,
    pub began_at: Timestamp,
}

/// Which node has the id of a job.
pub enum Standing {
    /// That is not decided yet.
    Open,
    /// This one, and the others can see it.
    Here,
    /// Another, with this job. The job here has been dropped.
    Elsewhere(Arc<JobNote>),
}

/// A job, for those who wait on it.
pub struct Watch {
    pub ticket: i64,
    pub ending: watch::Receiver<Option<Ending>>,
    standing: watch::Receiver<Standing>,
}

impl Watch {
    /// Waits until it is decided where the id runs, and gives the job of another node if that won.
    pub async fn elsewhere(&mut self) -> Option<Arc<JobNote>> {
        match &*self.standing.wait_for(|it| !matches!(it, Standing::Open)).await.ok()? {
            Standing::Elsewhere(other) => Some(other.clone()),
            Standing::Open | Standing::Here => None,
        }
    }
}

pub struct Job {
    pub id: ReplicationId,
    /// Tells it from earlier and later jobs with its id.
    pub ticket: i64,
    /// False while it lacks the claim that it needs among several nodes.
    pub may_run: bool,
    pub standing: watch::Sender<Standing>,
    pub spec: Spec,
    /// Whose rights the local ends have.
    pub user: User,
    /// `None` for a job of `_replicate`.
    pub document: Option<Origin>,
    pub progress: Progress,
    pub added_at: Timestamp,
    /// Newest first.
    pub history: VecDeque<(Timestamp, Event)>,
    pub run: Option<Run>,
    /// Since when it wants a turn; in the future while it backs off.
    pub ready: Instant,
    crashes: u32,
    pub ending: watch::Sender<Option<Ending>>,
}

impl Job {
    pub fn new(id: ReplicationId, spec: Spec, user: User) -> Self {
        let now = Timestamp::now();
        Self {
            id,
            ticket: rand::random(),
            may_run: true,
            standing: watch::Sender::new(Standing::Here),
            spec,
            user,
            document: None,
            progress: Progress::default(),
            added_at: now,
            history: VecDeque::from([(now, Event::Added)]),
            run: None,
            ready: Instant::now(),
            crashes: 0,
            ending: watch::Sender::new(None),
        }
    }

    pub fn watch(&self) -> Watch {
        let (ending, standing) = (self.ending.subscribe(), self.standing.subscribe());
        Watch { ticket: self.ticket, ending, standing }
    }

    pub fn record(&mut self, event: Event, settings: &Settings) {
        self.history.push_front((Timestamp::now(), event));
        self.history.truncate(settings.replicator.max_history as usize);
    }

    /// Crashes in a row. A run that lasts for `health_threshold` clears them.
    pub fn crashes(&self, settings: &Settings) -> u32 {
        let threshold = Duration::from_secs(settings.replicator.health_threshold);
        let is_healthy = self.run.as_ref().is_some_and(|run| run.began.elapsed() >= threshold);
        if is_healthy { 0 } else { self.crashes }
    }

    /// Ends the turn, and queues for the next one.
    pub fn pause(&mut self, settings: &Settings) {
        self.crashes = self.crashes(settings);
        if let Some(run) = self.run.take() {
            run.stop.cancel();
        }
        self.ready = Instant::now();
        self.record(Event::Stopped, settings);
    }

    /// Ends the turn, and holds back the next one.
    pub fn crash(&mut self, failure: Failure, settings: &Settings) {
        self.crashes = self.crashes(settings).saturating_add(1);
        self.run = None;
        self.ready = Instant::now() + back_off(self.crashes, settings);
        self.record(Event::Crashed(failure), settings);
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if let Some(run) = &self.run {
            run.stop.cancel();
        }
    }
}

/// The wait after this many failures in a row.
pub fn back_off(failures: u32, settings: &Settings) -> Duration {
    let limits = &settings.replicator;
    Duration::from_millis(doubled(limits.crash_delay_min_ms, failures, limits.crash_delay_max_ms))
}

fn doubled(first: u64, failures: u32, most: u64) -> u64 {
    first.saturating_mul(2_u64.saturating_pow(failures.saturating_sub(1))).min(most)
}

/// Waits for a job's end; `None` if it was cancelled.
pub async fn ended(mut ending: watch::Receiver<Option<Ending>>) -> Option<Ending> {
    ending.wait_for(Option::is_some).await.ok()?.clone()
}
