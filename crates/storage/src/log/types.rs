//! The values that cross the log's boundary.

use std::any::Any;
use std::ops::RangeInclusive;
use std::sync::Arc;

use chaise_document::{BlobId, Rejection, Revision};

/// A range of sequence numbers. The first change of a database has number 1.
pub type Sequences = RangeInclusive<u64>;

/// The revision that an edit produced (or, for a replicated one, named), or why it was refused.
pub type EditResult = Result<Revision, Rejection>;

/// What is chosen when a database is created.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Properties {
    /// Whether ids have the form `partition:key`.
    pub partitioned: bool,
}

/// What never changes during one life of a database.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    /// The name that clients use.
    pub name: Arc<str>,
    /// Never used again in this log, even after a deletion.
    pub number: u64,
    /// Random. A re-creation or a restore gets a new one, which voids old sequences and indexes.
    pub token: u64,
    /// When this life began, in seconds since 1970.
    pub created_at: u64,
    /// What was chosen at creation.
    pub properties: Properties,
}

/// The counters and settings of a database.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DatabaseState {
    /// The latest sequence. A purge advances it too, so that indexes notice.
    pub sequence: u64,
    /// The sequence at which a design document last changed or was purged; 0 if none ever did.
    pub design_sequence: u64,
    /// How many purges there have been.
    pub purge_sequence: u64,
    /// Purges up to this one are no longer on record.
    pub purges_forgotten: u64,
    /// Live documents.
    pub document_count: u64,
    /// Documents whose winning revision is a deletion.
    pub deleted_count: u64,
    /// Uncompressed bytes of the leaf revisions and their attachments.
    pub live_bytes: u64,
    /// Uncompressed bytes that compaction may free.
    pub garbage_bytes: u64,
    /// The revision ids kept for each leaf.
    pub revisions_max: u32,
    /// The purges kept on record.
    pub purges_max: u32,
    /// The security object, as JSON; empty until one is set.
    pub security: Arc<[u8]>,
    /// Whether the database has been deleted; this is its last state.
    pub is_dropped: bool,
}

/// A change to one setting of [`DatabaseState`].
#[derive(Debug, Clone)]
pub enum Setting {
    /// Sets `revisions_max`.
    RevisionsMax(u32),
    /// Sets `purges_max`.
    PurgesMax(u32),
    /// Sets `security`.
    Security(Arc<[u8]>),
}

/// The latest change of one document.
#[derive(Debug, Clone)]
pub struct Change<'a> {
    /// Its place in the feed.
    pub sequence: u64,
    /// The document.
    pub id: &'a str,
    /// The winning revision.
    pub revision: Revision,
    /// Whether the winner is a deletion.
    pub is_deleted: bool,
    /// Whether the record holds leaves beside the winner.
    pub has_other_leaves: bool,
}

/// Leaf revisions of one document, to forget or forgotten.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Purge {
    /// The document.
    pub id: String,
    /// Its leaves.
    pub revisions: Vec<Revision>,
}

/// A document that is neither replicated nor indexed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LocalDocument {
    /// The `N` of its revision `0-N`.
    pub version: u64,
    /// A normalised JSON object without `_id` and `_rev`.
    pub body: Vec<u8>,
}

/// An uploaded attachment that no revision uses yet. Dropping it discards the upload.
pub struct StagedBlob {
    /// The SHA-256 of the bytes. MD5 would let two different files share one copy.
    pub id: BlobId,
    /// The MD5 of the bytes, which the API shows as the digest.
    pub md5: [u8; 16],
    /// How many bytes there are.
    pub length: u64,
    /// The backend's hold on the upload.
    pub(crate) upload: Box<dyn Any + Send + Sync>,
}

/// Something happened to a database.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DatabaseEvent {
    /// Its name.
    pub name: Arc<str>,
    /// Its [`Identity::number`].
    pub number: u64,
    /// What happened.
    pub kind: EventKind,
}

impl DatabaseEvent {
    pub(crate) fn of(identity: &Identity, kind: EventKind) -> Self {
        Self { name: identity.name.clone(), number: identity.number, kind }
    }
}

/// The kinds of [`DatabaseEvent`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EventKind {
    /// It was created.
    Created,
    /// Its sequence advanced.
    Updated,
    /// It was deleted.
    Deleted,
}
