//! The life of one replication document: from its id, through its job, to the state written back.

use std::collections::btree_map::Entry;
use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::write_value;
use chaise_engine::replications::scheduler_user;
use chaise_engine::{Database, Error, User};
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::job::{Ending, Failure, Job, back_off, ended};
use super::report::iso8601;
use super::{Scheduler, rights};
use crate::Spec;

/// Names a replication document.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct DocumentKey {
    pub database: String,
    pub id: String,
}

/// A document whose replication has not ended.
pub struct Tracked {
    pub revision: Value,
    pub stage: Stage,
    pub seen_at: Timestamp,
    pub updated_at: Timestamp,
    stop: CancellationToken,
}

pub enum Stage {
    Initializing,
    /// It has no job yet, after this many attempts.
    Error(Failure, u32),
    /// Its job has this id.
    Scheduled(String),
}

/// Why a document got no job.
enum Refusal {
    /// It is tried again.
    Passing(Failure),
    /// It fails, for this reason.
    Lasting(String),
}

/// One revision of a document, followed until `stop`.
struct Follower {
    scheduler: Arc<Scheduler>,
    database: Database,
    key: DocumentKey,
    document: Value,
    stop: CancellationToken,
}

/// Whether the document says that its replication has ended.
pub fn has_ended(document: &Value) -> bool {
    matches!(document["_replication_state"].as_str(), Some("completed" | "failed"))
}

impl Scheduler {
    /// Acts on the winning revision of a document; `None` if it is gone.
    pub(super) fn take_up(
        self: &Arc<Self>,
        database: &Database,
        id: &str,
        document: Option<Value>,
    ) {
        let key = DocumentKey { database: database.name().to_owned(), id: id.to_owned() };
        let document = document.filter(|document| !has_ended(document) && self.may_run(&key));
        let mut documents = self.documents.lock();
        if let Entry::Occupied(tracked) = documents.entry(key.clone()) {
            if document.as_ref().is_some_and(|new| new["_rev"] == tracked.get().revision) {
                return;
            }
            self.release(&key, tracked.remove());
        }
        let Some(document) = document else { return };
        let (stop, now) = (self.stopping.child_token(), Timestamp::now());
        let tracked = Tracked {
            revision: document["_rev"].clone(),
            stage: Stage::Initializing,
            seen_at: now,
            updated_at: now,
            stop: stop.clone(),
        };
        documents.insert(key.clone(), tracked);
        let (scheduler, database) = (self.clone(), database.clone());
        self.spawn_until(stop.clone(), Follower { scheduler, database, key, document, stop }.run());
    }

    /// Ends the jobs of the documents that `is_gone` picks.
    pub(super) fn forget(&self, is_gone: impl Fn(&DocumentKey) -> bool) {
        for (key, tracked) in self.documents.lock().extract_if(.., |key, _| is_gone(key)) {
            self.release(&key, tracked);
        }
    }

    fn release(&self, key: &DocumentKey, tracked: Tracked) {
        tracked.stop.cancel();
        if let Stage::Scheduled(id) = tracked.stage
            && let Entry::Occupied(job) = self.jobs.lock().by_id.entry(id)
            && job.get().document.as_ref() == Some(key)
        {
            job.remove();
            self.changed.notify_one();
        }
    }
}

impl Follower {
    async fn run(self) {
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
        let full_id = self.scheduler.identify(user, spec).await.map_err(|error| match error {
            crate::Error::Invalid(reason) => Refusal::Lasting(reason),
            error => Refusal::Passing(error.into()),
        })?;
        let id = full_id.to_string();
        let added =
            self.update(|tracked| match self.scheduler.jobs.lock().by_id.entry(id.clone()) {
                Entry::Occupied(other) => Err(self.duplicate(&id, other.get())),
                Entry::Vacant(place) => {
                    let job = Job::new(full_id, spec.clone(), user.clone(), Some(self.key.clone()));
                    tracked.stage = Stage::Scheduled(id.clone());
                    self.scheduler.changed.notify_one();
                    Ok(place.insert(job).ending.subscribe())
                }
            });
        added.ok_or_else(|| {
            Refusal::Passing(Failure::new(409, "conflict", "The document changed."))
        })?
    }

    fn duplicate(&self, id: &str, other: &Job) -> Refusal {
        let this = format!("Replication `{id}` specified by document `{}`", self.key.id);
        match &other.document {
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
