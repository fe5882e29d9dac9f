//! The replication documents that this node follows, and the ending of their jobs with them.

use std::collections::btree_map::Entry;
use std::sync::Arc;

use chaise_document::Json;
use chaise_engine::{Database, Error, blocking};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use super::Scheduler;
use super::follower::Follower;
use super::job::Failure;

/// Names a replication document.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DocumentKey {
    pub database: String,
    pub id: String,
}

impl DocumentKey {
    pub fn new(database: &Database, id: &str) -> Self {
        Self { database: database.name().to_owned(), id: id.to_owned() }
    }
}

/// The revision of a document from which a job comes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Origin {
    pub key: DocumentKey,
    pub revision: Value,
}

/// A document whose replication has not ended, and which this node follows.
pub struct Tracked {
    pub revision: Value,
    pub stage: Stage,
    pub seen_at: Timestamp,
    pub updated_at: Timestamp,
    stop: CancellationToken,
}

#[derive(Clone)]
pub enum Stage {
    Initializing,
    /// It has no job yet, after this many attempts.
    Error(Failure, u32),
    /// Its job has this id.
    Scheduled(String),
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
        let key = DocumentKey::new(database, id);
        let document = document.filter(|document| !has_ended(document));
        match &self.placement {
            Some(placement) => self.want(placement, database, key, document),
            None => self.follow(database, key, document),
        }
    }

    /// Follows this revision of a document in place of any other; `None` stops following it.
    pub(super) fn follow(
        self: &Arc<Self>,
        database: &Database,
        key: DocumentKey,
        document: Option<Value>,
    ) {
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
        if let Some(placement) = &self.placement {
            placement.forget(&is_gone);
        }
        for (key, tracked) in self.documents.lock().extract_if(.., |key, _| is_gone(key)) {
            self.release(&key, tracked);
        }
    }

    /// Whether a revision is still the winner, going by every write that any node has acknowledged.
    /// A job outlives its revision for as long as its node takes to hear of the change.
    pub(super) async fn is_in_force(&self, origin: &Origin) -> Result<bool, Error> {
        let Some(cluster) = self.engine.cluster() else { return Ok(true) };
        cluster.catch_up().await?;
        let read = async {
            let database = self.engine.database(&origin.key.database).await?;
            let id = origin.key.id.clone();
            blocking(move || database.read_json(&id)).await
        };
        match read.await {
            Ok(None) | Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => Ok(false),
            Ok(Some(json)) => Ok(Json::new(&json).to_value()["_rev"] == origin.revision),
            Err(error) => Err(error),
        }
    }

    fn release(&self, key: &DocumentKey, tracked: Tracked) {
        tracked.stop.cancel();
        if let Stage::Scheduled(id) = tracked.stage
            && let Entry::Occupied(job) = self.jobs.lock().by_id.entry(id)
            && job.get().document.as_ref().is_some_and(|origin| origin.key == *key)
        {
            job.remove();
            self.note_change();
        }
    }
}
