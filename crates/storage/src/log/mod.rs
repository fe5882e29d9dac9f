//! The document log: the contract that every backend keeps.
//!
//! - **Durable.** A write is on disk before its [`Pending`] resolves, and before any reader sees it.
//! - **Atomic.** All that one call changes becomes visible at once, or not at all.
//! - **Ordered.** Writes to a database take effect in the order of the calls, and sequences become
//!   visible in order, so a reader of changes never skips one.
//! - **Not cancellable.** A write is under way once the call returns; dropping its [`Pending`] only
//!   gives up the answer.
//!
//! Where several nodes share a log, "acknowledged" means through this node, or through any before
//! the last [`Cluster::catch_up`](crate::Cluster::catch_up). A write that fails as unavailable may
//! have been stored there, whole.
//!
//! Methods that return [`Pending`] or a plain value never block. Those that return [`Result`] may
//! wait for the disk, and belong on a blocking thread.

mod pending;
mod types;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use chaise_document::{BlobId, Content, Edit, Record, Revision};
use tokio::sync::{broadcast, watch};

pub use self::pending::{Pending, Promise};
pub use self::types::*;
use crate::{Direction, Flow, KeyRange, Result};

/// The events that a subscriber may fall behind before it is told that it lagged.
pub(crate) const EVENTS_MAX: usize = 4096;

/// The ids that one [`Snapshot::prefetch`] should name.
pub const PREFETCH_IDS_MAX: usize = 256;

/// All the databases of a server.
pub trait Log: Send + Sync {
    /// The server's identity, made when the log was.
    fn uuid(&self) -> &str;

    /// Creates an empty database.
    fn create_database(&self, name: &str, properties: Properties) -> Pending<()>;

    /// Deletes a database. Its snapshots stay readable; its handles refuse writes.
    fn delete_database(&self, name: &str) -> Pending<()>;

    /// A handle whose state reflects every write acknowledged before this call.
    fn database(&self, name: &str) -> Pending<Arc<dyn DatabaseLog>>;

    /// Up to `limit` names, in byte order or against it.
    fn database_names(
        &self,
        range: &KeyRange,
        direction: Direction,
        limit: usize,
    ) -> Result<Vec<String>>;

    /// Creations, updates and deletions from now on. A receiver that lags must look at every database.
    fn subscribe(&self) -> broadcast::Receiver<DatabaseEvent>;

    /// Makes the new folder `directory` a log of its own, with all databases as of one moment.
    fn checkpoint(&self, directory: &Path) -> Result<()>;

    /// Finishes the writes that are under way, and refuses later ones.
    fn close(&self) -> Result<()>;
}

/// One life of one database.
pub trait DatabaseLog: Send + Sync {
    /// What never changes during this life.
    fn identity(&self) -> &Identity;

    /// The latest state; it includes every write acknowledged through this server.
    fn state(&self) -> Arc<DatabaseState>;

    /// Wakes on each new state, the deletion of the database included.
    fn watch(&self) -> watch::Receiver<Arc<DatabaseState>>;

    /// The token in the sequences that clients are given now.
    fn sequence_token(&self) -> u64 {
        self.identity().token
    }

    /// The tokens of sequences that were given out earlier in this life, each with its last number
    /// that still stands. A log that can lose its tail uses a new token wherever that may have been.
    fn former_tokens(&self) -> Vec<(u64, u64)> {
        Vec::new()
    }

    /// Names the history up to a sequence, for an index to store with what it has read of it.
    fn seal(&self, _sequence: u64) -> u64 {
        self.identity().token
    }

    /// Whether the history that a [`Self::seal`] names is a part of the present one.
    fn honours(&self, seal: u64) -> bool {
        seal == self.identity().token
    }

    /// A consistent view, at least as new as [`Self::state`]. Cheap, and does not block.
    fn snapshot(&self) -> Result<Arc<dyn Snapshot>>;

    /// Shows `visit` the latest record of a live document, if that takes no wait for a disk or a
    /// network. A backend may always decline; the caller then reads from a [`Self::snapshot`].
    fn peek(&self, _id: &str, _visit: &mut dyn FnMut(Record<'_>)) {}

    /// Applies edits in order; each succeeds or is rejected on its own.
    ///
    /// `blobs` are the uploads that the edits refer to. Those that no stored revision ends up
    /// using are discarded.
    fn apply(&self, edits: Vec<Edit>, blobs: Vec<StagedBlob>) -> Pending<Vec<EditResult>>;

    /// Forgets leaf revisions for good. Answers with those that were there, in the order asked.
    fn purge(&self, requests: Vec<Purge>) -> Pending<Vec<Purge>>;

    /// Stores local documents; `None` removes one. They have no history and no sequence.
    fn put_local(&self, documents: Vec<(String, Option<LocalDocument>)>) -> Pending<()>;

    /// Changes one setting.
    fn configure(&self, setting: Setting) -> Pending<()>;

    /// Begins the upload of an attachment.
    fn stage_blob(&self) -> Box<dyn BlobWriter>;

    /// Frees superseded bodies, the attachments that only they used, and purge records beyond
    /// the limit. Writes go on meanwhile. `progress` is told the work done and its total.
    fn compact(&self, progress: &mut dyn FnMut(u64, u64) -> Flow) -> Result<()>;

    /// An estimate of the bytes that the database takes on disk.
    fn disk_size(&self) -> Result<u64>;
}

/// A database at one moment.
///
/// Ids are ordered by their bytes. "Live" documents are those whose winning revision is no deletion.
pub trait Snapshot: Send + Sync {
    /// The state at that moment.
    fn state(&self) -> Result<Arc<DatabaseState>>;

    /// Shows `visit` the record of each id, live or deleted, in the order given.
    fn visit_records(
        &self,
        ids: &[&str],
        visit: &mut dyn FnMut(usize, Option<Record<'_>>) -> Flow,
    ) -> Result<()>;

    /// Announces ids that are about to be read one at a time, at most [`PREFETCH_IDS_MAX`]. Only a
    /// backend that pays for each request calls `choose` for them.
    fn prefetch(&self, _choose: &mut dyn FnMut() -> Vec<String>) -> Result<()> {
        Ok(())
    }

    /// Shows `visit` the live documents in a range of ids.
    fn scan_documents(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: &mut dyn FnMut(&str, Record<'_>) -> Flow,
    ) -> Result<()>;

    /// Shows `visit` the deleted documents in a range of ids, in ascending order.
    fn scan_deleted(
        &self,
        range: &KeyRange,
        visit: &mut dyn FnMut(&str, Record<'_>) -> Flow,
    ) -> Result<()>;

    /// Counts the live documents in a range, in logarithmic time.
    fn count_documents(&self, range: &KeyRange) -> Result<u64>;

    /// The id that a scan reaches after skipping `skip` documents, in logarithmic time.
    fn nth_document(
        &self,
        range: &KeyRange,
        direction: Direction,
        skip: u64,
    ) -> Result<Option<String>>;

    /// The stored content of a revision other than the winner, unless compaction has freed it.
    fn content(&self, id: &str, revision: &Revision) -> Result<Option<Content>>;

    /// Shows `visit` the latest change of each document whose sequence is in the range.
    fn scan_changes(
        &self,
        sequences: Sequences,
        direction: Direction,
        visit: &mut dyn FnMut(Change<'_>) -> Flow,
    ) -> Result<()>;

    /// Counts the changes in a range, in logarithmic time.
    fn count_changes(&self, sequences: Sequences) -> Result<u64>;

    /// Shows `visit` the purges after `purge_sequence` that are still on record, oldest first.
    fn scan_purges(
        &self,
        purge_sequence: u64,
        visit: &mut dyn FnMut(u64, Purge) -> Flow,
    ) -> Result<()>;

    /// One local document, by its whole id (`_local/…`).
    fn local(&self, id: &str) -> Result<Option<LocalDocument>>;

    /// Shows `visit` the local documents in a range of ids.
    fn scan_local(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: &mut dyn FnMut(&str, LocalDocument) -> Flow,
    ) -> Result<()>;

    /// An attachment's stored bytes from `offset` to the end of that chunk; empty at its end.
    fn read_blob(&self, blob: &BlobId, offset: u64) -> Result<Bytes>;
}

impl dyn Snapshot + '_ {
    /// Hands the record of one id, live or deleted, to `read`.
    pub fn with_record<T>(
        &self,
        id: &str,
        read: impl FnOnce(Record<'_>) -> T,
    ) -> Result<Option<T>> {
        let mut read = Some(read);
        let mut answer = None;
        self.visit_records(&[id], &mut |_, record| {
            answer = record.zip(read.take()).map(|(record, read)| read(record));
            Flow::Continue(())
        })?;
        Ok(answer)
    }
}

/// [`Log::database_names`], for a backend that has its databases in memory by name.
pub(crate) fn names_in(
    databases: &BTreeMap<Box<[u8]>, Arc<impl DatabaseLog>>,
    range: &KeyRange,
    direction: Direction,
    limit: usize,
) -> Vec<String> {
    if range.is_empty() {
        return Vec::new();
    }
    let end = range.end.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
    let found = databases.range::<[u8], _>((Bound::Included(range.start.as_slice()), end));
    let names = found.map(|(_, database)| database.identity().name.to_string());
    match direction {
        Direction::Ascending => names.take(limit).collect(),
        Direction::Descending => names.rev().take(limit).collect(),
    }
}

/// An upload in progress. Dropping it discards what was written.
pub trait BlobWriter: Send {
    /// Appends bytes; at most one chunk stays in memory.
    fn write(&mut self, bytes: &[u8]) -> Result<()>;

    /// Ends the upload. It becomes durable with the edit that uses it.
    fn finish(self: Box<Self>) -> Result<StagedBlob>;
}
