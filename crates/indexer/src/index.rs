//! The contract between the indexer and every kind of index.
//!
//! - **One writer.** An index has at most one [`Transaction`] at a time, and none during
//!   [`Index::close`] or [`Index::destroy`]. Queries go on throughout.
//! - **Once per document.** A transaction sees an id at most once, through any of its workers and
//!   in no particular order. What it is fed replaces all that the index held for that id.
//! - **Atomic.** A commit makes the content and the checkpoint visible together. A transaction
//!   that is dropped, or whose commit fails, shows nothing of itself.
//! - **Durable at leisure.** After a crash an index may come back at any earlier commit, or empty,
//!   so long as its checkpoint is the one that was committed with that content.
//! - **A document never fails a pass.** One that cannot be indexed is left out and counted by the
//!   index. An error means that the same work may succeed later; [`Error::Damaged`] asks for a build.
//!
//! All methods but [`Index::checkpoint`] may block.
//!
//! [`Error::Damaged`]: crate::Error::Damaged

use std::any::Any;

use chaise_document::Record;
use chaise_storage::{DatabaseLog, DatabaseState, Snapshot};
use serde::{Deserialize, Serialize};

use crate::Result;

/// The place in the log from which an index resumes.
///
/// It does not promise that every write up to `sequence` is reflected: the log keeps only the
/// latest change of a document, which may lie further on. Only
/// [`IndexHandle::wait`](crate::IndexHandle::wait) promises that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The history that was read, as [`DatabaseLog::seal`] names it.
    pub token: u64,
    /// Changes up to this one have been applied.
    pub sequence: u64,
    /// Purges up to this one have been applied.
    pub purge_sequence: u64,
}

impl Checkpoint {
    /// Where an index stands that reflects all of one state of a database.
    pub(crate) fn at(database: &dyn DatabaseLog, state: &DatabaseState) -> Self {
        let DatabaseState { sequence, purge_sequence, .. } = *state;
        Self { token: database.seal(sequence), sequence, purge_sequence }
    }
}

/// What a transaction does with the content that is already there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Replaces it all. Workers are fed every live document, so they must spill to disk.
    Build,
    /// Amends it. Workers are fed a bounded batch.
    Update,
}

/// Data derived from the live documents of one database.
pub trait Index: Any + Send + Sync {
    /// The checkpoint of what queries see now; `None` if there is nothing usable. Never blocks.
    fn checkpoint(&self) -> Option<Checkpoint>;

    /// Begins a first build or one batch of an update.
    fn begin(&self, mode: Mode) -> Result<Box<dyn Transaction + '_>>;

    /// Makes the last commit durable, if that saves work later. No transaction follows.
    fn close(&self) -> Result<()> {
        Ok(())
    }

    /// Removes all that the index keeps on disk. No transaction follows.
    fn destroy(&self) -> Result<()>;
}

/// Changes to one index that become visible together.
pub trait Transaction: Sync {
    /// Makes a worker for the calling thread, which it never leaves.
    fn worker(&self) -> Result<Box<dyn Worker + '_>>;

    /// Publishes what the workers were fed. All of them have finished; there may have been none.
    fn commit(self: Box<Self>, checkpoint: Checkpoint) -> Result<()>;
}

/// One thread's share of a transaction.
pub trait Worker {
    /// Indexes a live document, design documents included. `snapshot` holds its attachments.
    fn document(&mut self, id: &str, record: Record<'_>, snapshot: &dyn Snapshot) -> Result<()>;

    /// Forgets a deleted or purged document, which the index may never have held.
    fn remove(&mut self, id: &str) -> Result<()>;

    /// The memory that the worker holds until the commit. An update ends its batch early by this.
    fn held_bytes(&self) -> usize {
        0
    }

    /// Hands the work over to the transaction.
    fn finish(self: Box<Self>) -> Result<()>;
}
