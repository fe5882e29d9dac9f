//! A database as ordered rows: all of the log that does not depend on who stores them.
//!
//! A backend supplies a [`Store`] for the writer and a [`Reading`] for each snapshot. What an edit,
//! a purge or a compaction does to the rows is decided here, so the backends cannot disagree.

pub mod blobs;
pub mod compaction;
pub mod draft;
pub mod edits;
pub mod entries;
pub mod keys;
pub mod queue;
pub mod snapshot;
pub mod state;
pub mod upload;

use std::ops::Deref;

pub use self::snapshot::Reading;
use crate::Result;

/// The records that are looked up together. Each may pin a block in a cache.
pub const LOOKUP_IDS_MAX: usize = 256;

/// The stored rows of one database, as the one writer who may change them sees them.
pub trait Store {
    /// A value, which may be borrowed from a cache.
    type Value<'a>: Deref<Target = [u8]>
    where
        Self: 'a;

    /// The hold on an attachment that no revision uses yet. Dropping it discards the bytes.
    type Upload: upload::Upload;

    /// The value of one key.
    fn get(&self, section: Section, key: &[u8]) -> Result<Option<Self::Value<'_>>>;

    /// The records of some ids, live or deleted, in their order.
    fn records(&self, ids: &[&str]) -> Result<Vec<Option<Self::Value<'_>>>>;

    /// Announces keys that are about to be read, to a store that pays for each request.
    fn prefetch(&self, _section: Section, _keys: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        Ok(())
    }

    /// Fails unless this database can adopt the upload.
    fn admit(&self, upload: &Self::Upload) -> Result<()>;
}

/// One kind of row of a database. PostgreSQL stores these numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Section {
    /// By id, the record of a live document.
    Live = 0,
    /// By id, the record of a deleted one.
    Deleted = 1,
    /// By sequence, a change entry.
    Changes = 2,
    /// By id and revision, the content of a leaf other than the winner.
    Leaves = 3,
    /// By id and revision, a content that waits for compaction.
    Superseded = 4,
    /// By id, a local document.
    Local = 5,
    /// By purge sequence, a purge record.
    Purges = 6,
    /// The counted tree over live ids.
    LiveSummary = 7,
    /// The counted tree over changes.
    ChangesSummary = 8,
    /// By SHA-256, a blob entry.
    Blobs = 9,
    /// By upload and index, a piece of an attachment. PostgreSQL has a table of its own for them.
    Chunks = 10,
}

impl Section {
    pub const ALL: [Self; 11] = [
        Self::Live,
        Self::Deleted,
        Self::Changes,
        Self::Leaves,
        Self::Superseded,
        Self::Local,
        Self::Purges,
        Self::LiveSummary,
        Self::ChangesSummary,
        Self::Blobs,
        Self::Chunks,
    ];

    /// The section that counts this one's rows, if one does.
    pub fn summary(self) -> Option<Self> {
        match self {
            Self::Live => Some(Self::LiveSummary),
            Self::Changes => Some(Self::ChangesSummary),
            _ => None,
        }
    }
}
