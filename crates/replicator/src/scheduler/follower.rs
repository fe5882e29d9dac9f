//! The life of one replication document: from its id, through its job, to the state written back.

use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use chaise_document::Json;
use chaise_document::json::write_value;
use chaise_engine::replications::scheduler_user;
use chaise_engine::{Database, Error, User};
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::document::{DocumentKey, Origin, Stage, Tracked};
use super::job::{Ending, Failure, back_off, ended};
use super::placement::{OUTAGE_PAUSE, SETTLING_PAUSE};
use super::report::iso8601;
use super::{Scheduler, rights};
use crate::Spec;

/// Why a document got no job.
enum Refusal {
    /// It is tried again.
    Passing(Failure),
    /// It is tried again after this pause, and nothing is held against it.
    Early(Duration),
    /// It fails, for this reason.
    Lasting(String),
}

/// One revision of a document, followed until `stop`.
pub struct Follower {
    pub scheduler: Arc<Scheduler>,
    pub database: Database,
    pub key: DocumentKey,
    pub document: Value,
    pub stop: CancellationToken,
}

impl Follower {
    pub async fn run(self) {
        let began = Timestamp::now();
        let state = match self.replicate().await {
            Ok(mut statistics) => {
                statistics["start_time"] = iso8601(began).into();
                json!({"_replication_state": "completed", "_replication_stats": statistics})
            }
            Err(reason) => {
                tracing::warn!(document = ?self.key, reason, "a replication document failed");
                json!({"_replication_state": "failed", "_replication_state_reason": reason})
            }
        };
        self.write_back(state).await;
    }

    /// The statistics of the finished replication, or why there can be none.
    async fn replicate(&self) -> Result<Value, String> {
        let spec = Spec::parse(&self.document, &self.database.settings());
        let spec = spec.map_err(|error| error.to_string())?;
        let user = rights::of_document(&self.document);
        let mut failures = 0_u32;
        loop {
            let failure = match self.schedule(&spec, &user).await {
                Ok(ending) => match ended(ending).await {
                    Some(Ok(finished)) => return Ok(finished.statistics),
                    Some(Err(failure)) if failure.is_new_filter() => continue,
                    Some(Err(failure)) => failure,
                    None => {
                        Failure::new(409, "cancelled", "The job was cancelled by `_replicate`.")
                    }
                },
                Err(Refusal::Passing(failure)) => failure,
                Err(Refusal::Early(pause)) => {
                    self.update(|tracked| tracked.stage = Stage::Initializing);
                    tokio::time::sleep(pause).await;
                    continue;
                }
                Err(Refusal::Lasting(reason)) => return Err(reason),
            };
            failures = failures.saturating_add(1);
            self.update(|tracked| tracked.stage = Stage::Error(failure, failures));
            tokio::time::sleep(back_off(failures, &self.scheduler.engine.settings())).await;
        }
    }

    async fn schedule(
        &self,
        spec: &Spec,
        user: &User,
    ) -> Result<watch::Receiver<Option<Ending>>, Refusal> {
        let scheduler = &self.scheduler;
        let origin = Origin { key: self.key.clone(), revision: self.document["_rev"].clone() };
        // A node that lags could otherwise run again what another has just completed.
        self.check_in_force(&origin).await?;
        let full_id = match scheduler.identify(user, spec).await {
            Ok(id) => id,
            Err(crate::Error::Invalid(reason)) => return Err(Refusal::Lasting(reason)),
            Err(error) if scheduler.is_outage(&error).await => {
                return Err(Refusal::Early(OUTAGE_PAUSE));
            }
            Err(error) => return Err(Refusal::Passing(error.into())),
        };
        let id = full_id.to_string();
        let added = self.update(|tracked| match scheduler.jobs.lock().by_id.entry(id.clone()) {
            Entry::Occupied(other) => Err(other.get().document.clone()),
            Entry::Vacant(place) => {
                let job = place.insert(scheduler.new_job(full_id, spec.clone(), user.clone()));
                job.document = Some(origin);
                tracked.stage = Stage::Scheduled(id.clone());
                scheduler.note_change();
                Ok(job.watch())
            }
        });
        let changed = || Refusal::Passing(Failure::new(409, "conflict", "The document changed."));
        let rival = match added.ok_or_else(changed)? {
            Ok(mut job) => match job.elsewhere().await {
                Some(other) => other.document.clone(),
                None => return Ok(job.ending),
            },
            Err(rival) => rival,
        };
        if let Some(rival) = &rival {
            // The node that followed this document before has yet to let go of its job.
            if rival.key == self.key {
                return Err(Refusal::Early(SETTLING_PAUSE));
            }
            self.check_in_force(rival).await?;
        }
        Err(self.duplicate(&id, rival.map(|origin| origin.key)))
    }

    async fn check_in_force(&self, origin: &Origin) -> Result<(), Refusal> {
        match self.scheduler.is_in_force(origin).await {
            Ok(true) => Ok(()),
            Ok(false) => Err(Refusal::Early(SETTLING_PAUSE)),
            Err(_) => Err(Refusal::Early(OUTAGE_PAUSE)),
        }
    }

    fn duplicate(&self, id: &str, rival: Option<DocumentKey>) -> Refusal {
        let this = format!("Replication `{id}` specified by document `{}`", self.key.id);
        match rival {
            Some(DocumentKey { database, id }) => Refusal::Lasting(format!(
                "{this} already started, triggered by document `{id}` from db `{database}`"
            )),
            None => Refusal::Passing(Failure::new(
                409,
                "conflict",
                format!(
                    "{this} already running as a transient replication, started via \
                     `_replicate` API endpoint"
                ),
            )),
        }
    }

    /// Changes the entry, unless a later revision has taken it over.
    fn update<T>(&self, change: impl FnOnce(&mut Tracked) -> T) -> Option<T> {
        let mut documents = self.scheduler.documents.lock();
        let tracked = documents.get_mut(&self.key).filter(|_| !self.stop.is_cancelled())?;
        tracked.updated_at = Timestamp::now();
        self.scheduler.reconsider();
        Some(change(tracked))
    }

    /// Writes the state onto the revision that ran. If there is a newer one, that runs next.
    async fn write_back(&self, state: Value) {
        let mut document = self.document.as_object().cloned().unwrap_or_default();
        document.retain(|name, _| !name.starts_with("_replication_stat"));
        document.extend(state.as_object().cloned().unwrap_or_default());
        document.insert("_replication_state_time".into(), iso8601(Timestamp::now()).into());
        let mut json = Vec::new();
        write_value(&mut json, &document.into());
        for failures in 1..=u32::MAX {
            let error = match self.database.write_json(&scheduler_user(), Json::new(&json)).await {
                Ok(_) | Err(Error::Rejected(_)) => return,
                Err(error) => error,
            };
            let is_unavailable =
                matches!(error, Error::Storage(chaise_storage::Error::Unavailable(_)));
            if is_unavailable && self.scheduler.placement.is_some() {
                tokio::time::sleep(OUTAGE_PAUSE).await;
                continue;
            }
            // A validation function can quote the document, and with it a password.
            let reason = match error {
                Error::Thrown { .. } | Error::Forbidden(_) | Error::Unauthorized(_) => {
                    "A validation function refused the state of the replication.".to_owned()
                }
                error => format!("Cannot write the state of the replication: {error}"),
            };
            tracing::warn!(document = ?self.key, "{reason}");
            let failure = Failure::new(500, "doc_update_failed", reason);
            self.update(|tracked| tracked.stage = Stage::Error(failure, failures));
            tokio::time::sleep(back_off(failures, &self.database.settings())).await;
        }
    }
}
