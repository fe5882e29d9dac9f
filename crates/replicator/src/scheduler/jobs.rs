//! The table of jobs, and the starting and ending of their runs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use chaise_engine::Settings;
use jiff::Timestamp;
use serde_json::Value;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::job::{Event, Failure, Finished, Job, Run};
use super::placement::OUTAGE_PAUSE;
use super::{Scheduler, rights, turns};
use crate::Error;

/// How soon a change of `max_jobs` or `interval` is noticed.
const SETTINGS_PERIOD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Jobs {
    /// Removing a job stops its run.
    pub by_id: BTreeMap<String, Job>,
    /// The ids whose runs have not returned, stopped ones included. Two runs of one id would
    /// contend for its checkpoint.
    pub busy: BTreeSet<String>,
}

impl Scheduler {
    pub(super) async fn deal_turns(self: Arc<Self>) {
        let mut rotated = Instant::now();
        loop {
            let settings = self.engine.settings();
            let now = Instant::now();
            let rotation = rotated + Duration::from_millis(settings.replicator.interval);
            let rotates = rotation <= now;
            if rotates {
                rotated = now;
            }
            let next = self.deal(&settings, now, rotates).unwrap_or(rotation);
            let next = next.min(rotation).min(now + SETTINGS_PERIOD);
            let _ = tokio::time::timeout_at(next, self.changed.notified()).await;
        }
    }

    /// Stops and starts runs, and tells when the next back-off ends.
    pub(super) fn deal(
        self: &Arc<Self>,
        settings: &Settings,
        now: Instant,
        rotates: bool,
    ) -> Option<Instant> {
        let jobs = &mut *self.jobs.lock();
        let churn_max = if rotates { settings.replicator.max_churn } else { 0 };
        let deal =
            turns::deal(jobs, now, settings.replicator.max_jobs as usize, churn_max as usize);
        if !deal.stop.is_empty() || !deal.start.is_empty() {
            self.reconsider();
        }
        for id in deal.stop {
            if let Some(job) = jobs.by_id.get_mut(&id) {
                job.pause(settings);
            }
        }
        for id in deal.start {
            if let Some(job) = jobs.by_id.get_mut(&id) {
                jobs.busy.insert(id.clone());
                self.begin_run(id, job, settings);
            }
        }
        jobs.by_id.values().map(|job| job.ready).filter(|ready| *ready > now).min()
    }

    fn begin_run(self: &Arc<Self>, id: String, job: &mut Job, settings: &Settings) {
        let stop = self.stopping.child_token();
        job.run =
            Some(Run { stop: stop.clone(), began: Instant::now(), began_at: Timestamp::now() });
        job.record(Event::Started, settings);
        let (full_id, spec, progress) = (job.id.clone(), job.spec.clone(), job.progress.clone());
        let (engine, user, run_stop) = (self.engine.clone(), job.user.clone(), stop.clone());
        // A task of its own, so that a bug in one run is a crash of that job alone.
        let run = self.tasks.spawn(async move {
            rights::replication(engine, user, spec).await?.run(&full_id, &progress, &run_stop).await
        });
        let scheduler = self.clone();
        self.tasks.spawn(async move {
            let bug = || Error::Failed("The replication ran into a bug.".to_owned());
            let result = run.await.unwrap_or_else(|_| Err(bug()));
            let is_outage = match &result {
                Err(error) => stop.run_until_cancelled(scheduler.is_outage(error)).await,
                Ok(_) => None,
            };
            scheduler.end_run(&id, &stop, result, is_outage == Some(true));
        });
    }

    fn end_run(
        self: &Arc<Self>,
        id: &str,
        stop: &CancellationToken,
        result: Result<Value, Error>,
        is_outage: bool,
    ) {
        let mut jobs = self.jobs.lock();
        jobs.busy.remove(id);
        self.note_change();
        // Whoever stopped the run has dealt with the job, and the id may be another's by now.
        if stop.is_cancelled() {
            return;
        }
        let Some(job) = jobs.by_id.get_mut(id) else { return };
        let ending = match result {
            Ok(answer) => Ok(Finished { answer, statistics: job.progress.report().into() }),
            Err(Error::FilterChanged) => {
                if job.document.is_none() && job.spec.is_continuous {
                    self.resubmit(job.user.clone(), job.spec.clone());
                }
                Err(Error::FilterChanged.into())
            }
            Err(error) if is_outage => {
                tracing::info!(id, %error, "a replication waits for the storage");
                job.pause(&self.engine.settings());
                job.ready += OUTAGE_PAUSE;
                return;
            }
            Err(error) => {
                let failure = Failure::from(error);
                tracing::warn!(id, %failure, "a replication crashed");
                if job.document.is_some() {
                    return job.crash(failure, &self.engine.settings());
                }
                Err(failure)
            }
        };
        job.ending.send_replace(Some(ending));
        jobs.by_id.remove(id);
    }
}
