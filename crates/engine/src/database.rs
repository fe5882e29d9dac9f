//! A handle on one database, and the operations on it as a whole.

use std::sync::Arc;

use chaise_storage::{DatabaseLog, DatabaseState, Identity, Setting, Snapshot};

use crate::users::Visibility;
use crate::{Engine, Error, Result, SequenceToken, Settings, Since};

/// One life of one database. Cheap to clone.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
    pub(crate) log: Arc<dyn DatabaseLog>,
    pub(crate) visibility: Visibility,
}

/// What `GET /{db}` reports.
pub struct DatabaseInfo {
    /// Counters and settings.
    pub state: Arc<DatabaseState>,
    /// An estimate of the bytes on disk.
    pub disk_bytes: u64,
    /// Whether a compaction is under way.
    pub is_compacting: bool,
}

impl DatabaseInfo {
    /// The share of the bytes on disk that compaction would keep.
    pub fn active_bytes(&self) -> u64 {
        let all = u128::from(self.state.live_bytes) + u128::from(self.state.garbage_bytes);
        let garbage =
            (u128::from(self.disk_bytes) * u128::from(self.state.garbage_bytes)).checked_div(all);
        self.disk_bytes - garbage.unwrap_or(0) as u64
    }
}

impl Database {
    /// The name that clients use.
    pub fn name(&self) -> &str {
        &self.identity().name
    }

    /// What never changes during this life of the database.
    pub fn identity(&self) -> &Identity {
        self.log.identity()
    }

    /// The latest counters and settings.
    pub fn state(&self) -> Arc<DatabaseState> {
        self.log.state()
    }

    /// The server's current settings.
    pub fn settings(&self) -> Arc<Settings> {
        self.engine.settings()
    }

    /// A consistent view that holds every write acknowledged so far.
    pub fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(self.log.snapshot()?)
    }

    /// Spells and reads this database's sequences.
    pub fn sequence_token(&self) -> SequenceToken {
        SequenceToken::new(self.log.sequence_token())
    }

    /// The number after which a feed resumes, if the latest sequence is `latest`.
    pub(crate) fn resolve(&self, since: &Since, latest: u64) -> u64 {
        let resolve =
            |(token, end): (u64, u64)| SequenceToken::new(token).resolve(since, end.min(latest));
        let in_earlier_era = self.log.former_tokens().into_iter().map(resolve).max();
        self.sequence_token().resolve(since, latest).max(in_earlier_era.unwrap_or(0))
    }

    /// Sizes and counters. Blocks.
    pub fn info(&self) -> Result<DatabaseInfo> {
        Ok(DatabaseInfo {
            state: self.state(),
            disk_bytes: self.log.disk_size()?,
            is_compacting: self.is_compacting()?,
        })
    }

    /// Sets how many revision ids each leaf remembers.
    pub async fn set_revisions_max(&self, limit: u64) -> Result<()> {
        Ok(self.log.configure(Setting::RevisionsMax(positive("revs_limit", limit)?)).await?)
    }

    /// Sets how many purges stay on record for indexes to catch up on.
    pub async fn set_purges_max(&self, limit: u64) -> Result<()> {
        Ok(self.log.configure(Setting::PurgesMax(positive("purged_infos_limit", limit)?)).await?)
    }

    /// Waits until every write begun before this call is on disk, those of `batch=ok` included.
    pub async fn ensure_full_commit(&self) -> Result<()> {
        // Writes take effect in the order of the calls, so an empty one is a barrier.
        self.log.apply(Vec::new(), Vec::new()).await?;
        Ok(())
    }
}

fn positive(name: &str, limit: u64) -> Result<u32> {
    u32::try_from(limit).ok().filter(|&limit| limit > 0).ok_or_else(|| {
        Error::BadRequest(format!("`{name}` must be a positive integer of at most {}", u32::MAX))
    })
}
