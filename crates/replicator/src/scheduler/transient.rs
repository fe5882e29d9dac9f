//! The jobs of `POST /_replicate`, which no document records and no restart resumes.

use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use chaise_engine::User;
use serde_json::Value;
use tokio::time::{sleep, timeout};

use super::job::{Failure, Job, Standing, Watch, ended};
use super::placement::{JobNote, OUTAGE_PAUSE, Outcome, Owner, Placement, SETTLING_PAUSE};
use super::{Scheduler, rights};
use crate::{Error, ReplicationId, Spec};

/// How long a request waits for the nodes to agree on a job, before it is answered with a 503. It
/// outlasts the session of a node that has gone silent.
const AGREEMENT_PATIENCE: Duration = Duration::from_secs(20);

/// What became of a request to replicate.
pub enum Reply {
    /// A one-shot replication ended, with this account of it.
    Finished(Value),
    /// A one-shot replication was cancelled before its end.
    Stopped,
    /// The continuous replication with this id is scheduled.
    Continuing(String),
    /// The replication with this id was cancelled, as asked.
    Cancelled(String),
}

impl Scheduler {
    /// Starts, joins or cancels the replication that `body` describes, and waits for a one-shot
    /// one. Dropping the call leaves the job running. The caller decides whether `user` may
    /// replicate at all.
    pub async fn replicate(&self, user: &User, body: &Value) -> Result<Reply, Failure> {
        let cancels = match body.get("cancel") {
            None => false,
            Some(Value::Bool(cancels)) => *cancels,
            Some(_) => return Err(bad_request("parameter `cancel` must be a boolean")),
        };
        let named = ["replication_id", "id", "_local_id"].iter().find_map(|name| body.get(name));
        if let Some(id) = named.filter(|_| cancels) {
            let id =
                id.as_str().ok_or_else(|| bad_request("A replication id must be a string."))?;
            return self.cancel(user, id.to_owned()).await;
        }
        let spec = Spec::parse(body, &self.engine.settings())?;
        if cancels {
            return self.cancel(user, self.identify(user, &spec).await?.to_string()).await;
        }
        self.submit(user, &spec).await
    }

    /// Carries a continuous job on under the id that its edited filter gives it.
    pub(super) fn resubmit(self: &Arc<Self>, user: User, spec: Spec) {
        let scheduler = self.clone();
        self.spawn_until(self.stopping.clone(), async move {
            while let Err(failure) = scheduler.submit(&user, &spec).await {
                if failure.status != 503 && !scheduler.is_cut_off().await {
                    return tracing::warn!(%failure, "a replication ended when its filter changed");
                }
                sleep(OUTAGE_PAUSE).await;
            }
        });
    }

    pub(super) async fn identify(&self, user: &User, spec: &Spec) -> Result<ReplicationId, Error> {
        rights::replication(self.engine.clone(), user.clone(), spec.clone()).await?.id().await
    }

    async fn submit(&self, user: &User, spec: &Spec) -> Result<Reply, Failure> {
        let id = self.identify(user, spec).await?;
        let submitted = async {
            loop {
                if let Some(reply) = self.start_or_join(user, spec, &id).await? {
                    return Ok(reply);
                }
                sleep(SETTLING_PAUSE).await;
            }
        };
        tokio::select! {
            biased;
            reply = submitted => reply,
            () = self.stopping.cancelled() => Err(unavailable("The server is shutting down.")),
        }
    }

    /// `None` if the job that it met on another node went away without an end.
    async fn start_or_join(
        &self,
        user: &User,
        spec: &Spec,
        full_id: &ReplicationId,
    ) -> Result<Option<Reply>, Failure> {
        let id = full_id.to_string();
        let mut job = match self.jobs.lock().by_id.entry(id.clone()) {
            Entry::Occupied(job) => {
                Owner::of(&job.get().user).admit(user)?;
                job.get().watch()
            }
            Entry::Vacant(place) => {
                place.insert(self.new_job(full_id.clone(), spec.clone(), user.clone())).watch()
            }
        };
        self.note_change();
        if let Some(placement) = &self.placement {
            match timeout(AGREEMENT_PATIENCE, job.elsewhere()).await {
                Ok(Some(other)) => return self.join(placement, user, spec, id, &other).await,
                Ok(None) => {}
                Err(_) => return Err(self.withdraw(&id, &job)),
            }
        }
        if spec.is_continuous {
            return Ok(Some(Reply::Continuing(id)));
        }
        let ending = ended(job.ending.clone()).await;
        if let Some(placement) = &self.placement {
            // Another node may have taken the id during an outage.
            if let Some(other) = job.elsewhere().await {
                return self.join(placement, user, spec, id, &other).await;
            }
            // Or else the client's next request could join the job that has just ended.
            let _ = timeout(AGREEMENT_PATIENCE, placement.wait_until_gone(&id, job.ticket)).await;
        }
        Ok(Some(match ending {
            Some(ending) => Reply::Finished(ending?.answer),
            None => Reply::Stopped,
        }))
    }

    async fn join(
        &self,
        placement: &Placement,
        user: &User,
        spec: &Spec,
        id: String,
        other: &JobNote,
    ) -> Result<Option<Reply>, Failure> {
        if let Some(origin) = &other.document
            && !self.is_in_force(origin).await.map_err(unavailable)?
        {
            return Ok(None);
        }
        other.owner.admit(user)?;
        if spec.is_continuous {
            return Ok(Some(Reply::Continuing(id)));
        }
        tracing::info!(id, node = other.node, "a request joins the replication of another node");
        Ok(match placement.outcome(&id, other.ticket).await {
            Outcome::Ended(answer) => Some(Reply::Finished(answer?)),
            Outcome::Cancelled => Some(Reply::Stopped),
            Outcome::Abandoned => None,
        })
    }

    /// Takes back a job that could not be claimed in time.
    fn withdraw(&self, id: &str, watch: &Watch) -> Failure {
        if let Entry::Occupied(job) = self.jobs.lock().by_id.entry(id.to_owned())
            && job.get().ticket == watch.ticket
            && job.get().document.is_none()
        {
            job.remove();
            self.note_change();
        }
        unavailable("The nodes could not agree in time on who runs the replication.")
    }

    async fn cancel(&self, user: &User, id: String) -> Result<Reply, Failure> {
        let mut is_found = false;
        if let Entry::Occupied(job) = self.jobs.lock().by_id.entry(id.clone()) {
            Owner::of(&job.get().user).admit(user)?;
            job.remove();
            self.note_change();
            is_found = true;
        }
        if let Some(placement) = &self.placement
            && let Some(job) = placement.job(&id).await.map_err(unavailable)?
        {
            job.owner.admit(user)?;
            let cancelled = timeout(AGREEMENT_PATIENCE, placement.cancel(&id, job.ticket)).await;
            let silence = |_| unavailable("The node that runs the replication does not answer.");
            cancelled.map_err(silence)?.map_err(unavailable)?;
            is_found = true;
        }
        is_found.then_some(Reply::Cancelled(id)).ok_or(Failure::new(404, "not_found", "missing"))
    }

    /// A job that runs once it has its turn and, among several nodes, its claim.
    pub(super) fn new_job(&self, id: ReplicationId, spec: Spec, user: User) -> Job {
        let mut job = Job::new(id, spec, user);
        if self.placement.is_some() {
            job.may_run = false;
            job.standing.send_replace(Standing::Open);
        }
        job
    }
}

fn bad_request(reason: impl Into<String>) -> Failure {
    Failure::new(400, "bad_request", reason)
}

fn unavailable(reason: impl ToString) -> Failure {
    Failure::new(503, "service_unavailable", reason.to_string())
}
