//! The column families and their keys.
//!
//! Numbers in keys are in the order-preserving form of [`crate::codec`]. Outside the catalog every
//! key begins with its database's number, so that one range delete per family removes a database.
//!
//! | family | key after the database | value |
//! |---|---|---|
//! | `documents` | 0, id | the record of a live document |
//! | | 1, id | the record of a deleted one |
//! | `changes` | sequence | a change entry |
//! | `contents` | 0, length of the id, id, revision | the content of a leaf other than the winner |
//! | | 1, length of the id, id, revision | a superseded content |
//! | `local` | id | a local document |
//! | `purges` | purge sequence | a purge record |
//! | `summaries` | 0, … | the counted tree over live ids |
//! | | 1, … | the counted tree over changes |
//! | `blobs` | SHA-256 | a blob entry |
//! | `chunks` | upload, index | 256 KiB of an attachment; the last chunk may be shorter |
//!
//! The catalog is RocksDB's `default` family. Its keys begin with one of the tags below.

use crate::codec::write_ordered;
use crate::prefix_end;
use crate::rows::Section;

/// Catalog tag of the server's own record.
pub const SERVER: u8 = 0;
/// Catalog tag of a database's identity; its number follows.
pub const IDENTITY: u8 = 1;
/// Catalog tag of a database's counters and limits; its number follows.
pub const STATE: u8 = 2;
/// Catalog tag of a database's security object; its number follows.
pub const SECURITY: u8 = 3;
/// Catalog tag that marks chunks which no blob owns yet; the database and the upload follow.
pub const UPLOAD: u8 = 4;
/// Catalog tag that marks deleted keys whose space is still to be given back; their prefix follows.
pub const RECLAIM: u8 = 5;

/// A column family.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    Catalog,
    Documents,
    Changes,
    Contents,
    Local,
    Purges,
    Summaries,
    Blobs,
    Chunks,
}

impl Family {
    pub const ALL: [Self; 9] = [
        Self::Catalog,
        Self::Documents,
        Self::Changes,
        Self::Contents,
        Self::Local,
        Self::Purges,
        Self::Summaries,
        Self::Blobs,
        Self::Chunks,
    ];

    /// Those whose keys begin with a database's number.
    pub const OF_DATABASES: [Self; 8] = {
        let [_catalog, others @ ..] = Self::ALL;
        others
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::Catalog => rocksdb::DEFAULT_COLUMN_FAMILY_NAME,
            Self::Documents => "documents",
            Self::Changes => "changes",
            Self::Contents => "contents",
            Self::Local => "local",
            Self::Purges => "purges",
            Self::Summaries => "summaries",
            Self::Blobs => "blobs",
            Self::Chunks => "chunks",
        }
    }
}

impl Section {
    /// Its family, and the tag that follows the database's number.
    pub fn place(self) -> (Family, &'static [u8]) {
        match self {
            Self::Live => (Family::Documents, &[0]),
            Self::Deleted => (Family::Documents, &[1]),
            Self::Changes => (Family::Changes, &[]),
            Self::Leaves => (Family::Contents, &[0]),
            Self::Superseded => (Family::Contents, &[1]),
            Self::Local => (Family::Local, &[]),
            Self::Purges => (Family::Purges, &[]),
            Self::LiveSummary => (Family::Summaries, &[0]),
            Self::ChangesSummary => (Family::Summaries, &[1]),
            Self::Blobs => (Family::Blobs, &[]),
            Self::Chunks => (Family::Chunks, &[]),
        }
    }
}

/// All the whole keys that begin with a number.
pub struct Span {
    pub start: Vec<u8>,
    pub end: Vec<u8>,
}

impl Span {
    pub fn prefix(prefix: &[u8]) -> Self {
        // No number that is ever reached is all 0xFF; should one be, the span is empty.
        Self { start: prefix.to_vec(), end: prefix_end(prefix).unwrap_or_else(|| prefix.to_vec()) }
    }
}

pub fn catalog(tag: u8, rest: &[u8]) -> Vec<u8> {
    [&[tag], rest].concat()
}

pub fn chunk(upload: &[u8], index: u64) -> Vec<u8> {
    let mut key = upload.to_vec();
    write_ordered(&mut key, index);
    key
}
