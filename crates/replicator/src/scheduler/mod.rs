//! Decides which replications run, and when.
//!
//! A job is one replication under its id. It comes from `POST /_replicate` (`transient`) or from a
//! document in a replicator database (`watcher`, `document`, `follower`). `jobs` starts and ends
//! the runs, `turns` shares `max_jobs` among them, and `report` tells what they are doing. Where
//! several nodes share a log, `placement` gives each job to one of them, and `overview` shows all.

mod document;
mod follower;
mod job;
mod jobs;
mod overview;
mod placement;
mod report;
pub(crate) mod rights;
mod transient;
mod turns;
mod watcher;

use std::collections::BTreeMap;
use std::sync::Arc;

use chaise_engine::Engine;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::job::Failure;
pub use self::report::DOCUMENT_STATES;
pub use self::transient::Reply;
use crate::{Error, Spec};

/// The replications of one server.
pub struct Scheduler {
    engine: Arc<Engine>,
    jobs: Mutex<jobs::Jobs>,
    /// The documents whose replications have not ended. Locked before `jobs`, if both are.
    documents: Mutex<BTreeMap<document::DocumentKey, document::Tracked>>,
    /// `None` if this server has its log to itself.
    placement: Option<placement::Placement>,
    /// Asks for the turns to be dealt again.
    changed: Notify,
    stopping: CancellationToken,
    tasks: TaskTracker,
}

impl Scheduler {
    /// Resumes the jobs of all replicator databases. Every job ends once `shutdown` is cancelled.
    pub fn start(engine: Arc<Engine>, shutdown: &CancellationToken) -> Arc<Self> {
        engine.check_replications_with(|body, settings| {
            Spec::parse(body, settings).map(drop).map_err(|error| error.to_string())
        });
        let scheduler = Arc::new(Self {
            placement: engine.cluster().cloned().map(placement::Placement::new),
            engine,
            jobs: Mutex::default(),
            documents: Mutex::default(),
            changed: Notify::new(),
            stopping: shutdown.child_token(),
            tasks: TaskTracker::new(),
        });
        scheduler.spawn_until(scheduler.stopping.clone(), scheduler.clone().deal_turns());
        scheduler.spawn_until(scheduler.stopping.clone(), scheduler.clone().watch_databases());
        scheduler.tasks.spawn(scheduler.clone().keep_claims());
        scheduler
    }

    /// Ends every job and waits for it. Call it before the engine closes.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    /// Has the turns dealt and the other nodes told, after a job has come or gone.
    fn note_change(&self) {
        self.changed.notify_one();
        self.reconsider();
    }

    /// Whether a log that is shared with other nodes is out of reach.
    async fn is_cut_off(&self) -> bool {
        let Some(placement) = &self.placement else { return false };
        placement.is_cut_off().await
    }

    /// Whether an outage of a shared log explains an error, which is then not held against a job.
    /// It explains that of a remote side too, since a URL often leads back to these nodes.
    async fn is_outage(&self, error: &Error) -> bool {
        match error {
            Error::Unavailable(_) => self.placement.is_some(),
            Error::Passing { .. } | Error::Failed(_) => self.is_cut_off().await,
            _ => false,
        }
    }

    fn spawn_until(
        &self,
        stop: CancellationToken,
        work: impl Future<Output = ()> + Send + 'static,
    ) {
        self.tasks.spawn(async move { stop.run_until_cancelled(work).await });
    }
}
