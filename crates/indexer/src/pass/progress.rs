//! How far a running pass has come.

use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::Mode;

/// A running pass, as `_active_tasks` shows it.
#[derive(Debug, Clone)]
pub struct PassInfo {
    /// The name of the database.
    pub database: Arc<str>,
    /// The labels of the indexes that share the pass.
    pub labels: Vec<String>,
    /// Whether it is a first build.
    pub mode: Mode,
    /// The documents, changes and purges that it has read.
    pub changes_done: u64,
    /// Those that it has to read in all.
    pub changes_total: u64,
    /// When it began.
    pub started_at: SystemTime,
    /// When it last advanced.
    pub updated_at: SystemTime,
}

pub(crate) struct Progress(Mutex<PassInfo>);

impl Progress {
    pub fn new(database: Arc<str>, labels: Vec<String>, mode: Mode) -> Self {
        let now = SystemTime::now();
        let info = PassInfo {
            database,
            labels,
            mode,
            changes_done: 0,
            changes_total: 0,
            started_at: now,
            updated_at: now,
        };
        Self(Mutex::new(info))
    }

    pub fn set_total(&self, total: u64) {
        self.0.lock().changes_total = total;
    }

    pub fn advance(&self, done: u64) {
        let mut info = self.0.lock();
        info.changes_done += done;
        info.changes_total = info.changes_total.max(info.changes_done);
        info.updated_at = SystemTime::now();
    }

    pub fn info(&self) -> PassInfo {
        self.0.lock().clone()
    }
}
