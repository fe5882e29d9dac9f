//! Decides which replications run, and when.
//!
//! A job is one replication under its id. It comes from `POST /_replicate` (`transient`) or from a
//! document in a replicator database (`watcher`, `document`). `jobs` starts and ends the runs,
//! `turns` shares `max_jobs` among them, and `report` tells what they are doing.

mod document;
mod job;
mod jobs;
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
use crate::Spec;

/// The replications of one server.
pub struct Scheduler {
    engine: Arc<Engine>,
    jobs: Mutex<jobs::Jobs>,
    /// The documents whose replications have not ended. Locked before `jobs`, if both are.
    documents: Mutex<BTreeMap<document::DocumentKey, document::Tracked>>,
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
            engine,
            jobs: Mutex::default(),
            documents: Mutex::default(),
            changed: Notify::new(),
            stopping: shutdown.child_token(),
            tasks: TaskTracker::new(),
        });
        scheduler.spawn_until(scheduler.stopping.clone(), scheduler.clone().deal_turns());
        scheduler.spawn_until(scheduler.stopping.clone(), scheduler.clone().watch_databases());
        scheduler
    }

    /// Ends every job and waits for it. Call it before the engine closes.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn spawn_until(
        &self,
        stop: CancellationToken,
        work: impl Future<Output = ()> + Send + 'static,
    ) {
        self.tasks.spawn(async move { stop.run_until_cancelled(work).await });
    }
}
