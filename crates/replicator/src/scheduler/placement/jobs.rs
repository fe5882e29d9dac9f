//! Claims the id of each job before it runs, and holds it until the last run has returned.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{Claim, Claimant, Notes, Result};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::Instant;

use super::notes::{JobNote, ending_note};
use crate::scheduler::Scheduler;
use crate::scheduler::job::{Ending, Standing};

/// How long the end of a one-shot job stays readable, for requests that wait on other nodes.
const ENDING_LIFETIME: Duration = Duration::from_secs(10);

/// The claims of one session on jobs.
pub struct JobClaims {
    jobs: Claimant,
    endings: Claimant,
    /// The one-shot jobs that other nodes may be waiting for, by ticket.
    awaited: BTreeMap<i64, watch::Receiver<Option<Ending>>>,
    ended: BTreeMap<i64, (Instant, Value)>,
}

impl JobClaims {
    pub fn new(jobs: Claimant, endings: Claimant) -> Self {
        Self { jobs, endings, awaited: BTreeMap::new(), ended: BTreeMap::new() }
    }

    /// The notes on the jobs that have ended lately.
    fn ending_notes(&mut self) -> Notes {
        let has_ended = |_: &i64, ending: &mut watch::Receiver<_>| ending.has_changed().is_err();
        for (ticket, ending) in self.awaited.extract_if(.., has_ended) {
            self.ended.insert(ticket, (Instant::now(), ending_note(ending.borrow().as_ref())));
        }
        self.ended.retain(|_, (time, _)| time.elapsed() < ENDING_LIFETIME);
        self.ended.iter().map(|(ticket, (_, note))| (ticket.to_string(), note.clone())).collect()
    }
}

impl Scheduler {
    pub(super) async fn settle_jobs(self: &Arc<Self>, claims: &mut JobClaims) -> Result<()> {
        // The only request is to cancel the job with this ticket.
        for (id, ticket) in claims.jobs.requests().await? {
            let mut jobs = self.jobs.lock();
            if jobs.by_id.get(&id).is_some_and(|job| job.ticket == ticket) {
                jobs.by_id.remove(&id);
                self.changed.notify_one();
            }
        }
        let lost = claims.jobs.claim(self.unclaimed_jobs(&claims.jobs)).await?;
        if self.admit_jobs(claims, lost) {
            // So that the first note on a job already shows it running.
            self.deal(&self.engine.settings(), Instant::now(), false);
        }
        let (notes, described) = self.job_notes(&claims.jobs);
        // Endings come first: whoever sees that a job is gone must find how it ended.
        let endings = claims.ending_notes();
        claims.endings.publish(endings).await?;
        claims.jobs.keep(notes).await?;
        for standing in described {
            standing.send_replace(Standing::Here);
        }
        Ok(())
    }

    /// They are claimed with an empty note, which tells other nodes to look again.
    fn unclaimed_jobs(&self, claimant: &Claimant) -> Notes {
        let jobs = self.jobs.lock();
        let unclaimed = jobs.by_id.keys().filter(|id| !claimant.holds(id));
        unclaimed.map(|id| (id.clone(), Value::Null)).collect()
    }

    /// Lets the claimed jobs run, and drops those that run elsewhere. Tells whether any is new.
    fn admit_jobs(&self, claims: &mut JobClaims, lost: Vec<Claim>) -> bool {
        let mut jobs = self.jobs.lock();
        for claim in lost {
            if let Some(other) = JobNote::read(claim.note)
                && let Some(job) = jobs.by_id.remove(&claim.name)
            {
                job.standing.send_replace(Standing::Elsewhere(Arc::new(other)));
            }
        }
        let mut has_new = false;
        for (id, job) in &mut jobs.by_id {
            if !job.may_run && claims.jobs.holds(id) {
                (job.may_run, has_new) = (true, true);
                if !job.spec.is_continuous {
                    claims.awaited.insert(job.ticket, job.ending.subscribe());
                }
            }
        }
        has_new
    }

    /// The claims to keep, and those who wait until the notes are written.
    fn job_notes(&self, claimant: &Claimant) -> (Notes, Vec<watch::Sender<Standing>>) {
        let jobs = self.jobs.lock();
        let kept = jobs.busy.iter().chain(jobs.by_id.keys()).filter(|id| claimant.holds(id));
        let mut notes: Notes = kept.map(|id| (id.clone(), Value::Null)).collect();
        let mut described = Vec::new();
        for (id, job) in jobs.by_id.iter().filter(|(_, job)| job.may_run) {
            notes.insert(id.clone(), json!(JobNote::of(id, job, self.engine.node_name())));
            described.push(job.standing.clone());
        }
        (notes, described)
    }

    /// Stops every run. The jobs of `_replicate` stay, to be claimed by the next session.
    pub(super) fn suspend_jobs(&self) {
        let settings = self.engine.settings();
        for job in self.jobs.lock().by_id.values_mut() {
            job.may_run = false;
            if job.run.is_some() {
                job.pause(&settings);
            }
        }
    }
}
