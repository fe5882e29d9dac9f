//! The jobs of `POST /_replicate`, which no document records and no restart resumes.

use std::collections::btree_map::Entry;
use std::sync::Arc;

use chaise_engine::User;
use serde_json::Value;

use super::job::{Failure, Job, ended};
use super::{Scheduler, rights};
use crate::{Error, ReplicationId, Spec};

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
            return self.cancel(user, id.to_owned());
        }
        let spec = Spec::parse(body, &self.engine.settings())?;
        if cancels {
            return self.cancel(user, self.identify(user, &spec).await?.to_string());
        }
        self.submit(user, spec).await
    }

    /// Carries a continuous job on under the id that its edited filter gives it.
    pub(super) fn resubmit(self: &Arc<Self>, user: User, spec: Spec) {
        let scheduler = self.clone();
        self.spawn_until(self.stopping.clone(), async move {
            if let Err(failure) = scheduler.submit(&user, spec).await {
                tracing::warn!(%failure, "a replication ended when its filter changed");
            }
        });
    }

    pub(super) async fn identify(&self, user: &User, spec: &Spec) -> Result<ReplicationId, Error> {
        rights::replication(self.engine.clone(), user.clone(), spec.clone()).await?.id().await
    }

    async fn submit(&self, user: &User, spec: Spec) -> Result<Reply, Failure> {
        let full_id = self.identify(user, &spec).await?;
        let (id, is_continuous) = (full_id.to_string(), spec.is_continuous);
        let ending = match self.jobs.lock().by_id.entry(id.clone()) {
            Entry::Occupied(job) => {
                check_owner(job.get(), user)?;
                job.get().ending.subscribe()
            }
            Entry::Vacant(place) => {
                place.insert(Job::new(full_id, spec, user.clone(), None)).ending.subscribe()
            }
        };
        self.changed.notify_one();
        if is_continuous {
            return Ok(Reply::Continuing(id));
        }
        match self.stopping.run_until_cancelled(ended(ending)).await {
            Some(Some(ending)) => Ok(Reply::Finished(ending?.answer)),
            Some(None) => Ok(Reply::Stopped),
            None => Err(Failure::new(503, "service_unavailable", "The server is shutting down.")),
        }
    }

    fn cancel(&self, user: &User, id: String) -> Result<Reply, Failure> {
        let mut jobs = self.jobs.lock();
        let job = jobs.by_id.get(&id).ok_or_else(|| Failure::new(404, "not_found", "missing"))?;
        check_owner(job, user)?;
        jobs.by_id.remove(&id);
        self.changed.notify_one();
        Ok(Reply::Cancelled(id))
    }
}

fn check_owner(job: &Job, user: &User) -> Result<(), Failure> {
    let is_own = user.name.is_some() && job.user.name == user.name && !job.user.is_server_admin();
    if is_own || user.is_server_admin() {
        return Ok(());
    }
    Err(Failure::new(401, "unauthorized", "You are not a server admin."))
}

fn bad_request(reason: impl Into<String>) -> Failure {
    Failure::new(400, "bad_request", reason)
}
