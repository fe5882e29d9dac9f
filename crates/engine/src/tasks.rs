//! Long-running work, as `_active_tasks` lists it.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::Engine;

/// One piece of background work.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Task {
    /// The database that it works on.
    pub database: String,
    /// What it does.
    pub activity: Activity,
    /// When it began, in seconds since 1970.
    pub started_at: u64,
    /// When it last made progress, in seconds since 1970.
    pub updated_at: u64,
    /// The changes dealt with so far.
    pub done: u64,
    /// The changes to deal with in all.
    pub total: u64,
}

/// The kinds of [`Task`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Activity {
    /// Freeing superseded revisions.
    Compaction,
    /// Bringing the indexes of a design document up to date.
    Indexing {
        /// The id of the design document.
        design_document: String,
    },
}

impl Task {
    pub(crate) fn new(database: &str, activity: Activity) -> Self {
        let now = unix_seconds();
        Self {
            database: database.to_owned(),
            activity,
            started_at: now,
            updated_at: now,
            done: 0,
            total: 0,
        }
    }

    pub(crate) fn report(&mut self, done: u64, total: u64) {
        (self.done, self.total, self.updated_at) = (done, total, unix_seconds());
    }

    /// How far it is, from 0 to 100.
    pub fn percent(&self) -> u64 {
        (self.done.saturating_mul(100) / self.total.max(1)).min(100)
    }
}

impl Engine {
    /// The background work that is under way on this node.
    pub fn active_tasks(&self) -> Vec<Task> {
        let mut tasks = self.compactions.tasks();
        tasks.extend(self.designs.tasks());
        tasks
    }
}

/// The time in seconds since 1970.
pub(crate) fn unix_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}
