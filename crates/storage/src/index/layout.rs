//! The keys and values of the index store. Numbers in keys are ordered, those in values varints.
//!
//! The `default` family is the catalog: from a database's number and a signature to a [`State`].
//!
//! In the `spaces` family each key begins with a *generation* and the tag of a [`Part`]. A load fills
//! a new generation, which nobody sees until the catalog names it.
//!
//! | tag | key | value |
//! |---|---|---|
//! | 0 | a row's key | its value |
//! | 1 | a node's number | a node of the summary |
//! | 2 | a document's id | for each row in key order, its key as bytes and the length of its value; empty if the document is left out |
//! | 3 | a document's id | why it is left out |

use super::{Row, Skipped, SpaceName, SpaceStatistics};
use crate::Result;
use crate::codec::{Reader, write_bytes, write_ordered, write_varint};

/// The name of the family that holds the contents of all spaces.
pub const SPACES: &str = "spaces";

/// One kind of key of a generation.
#[derive(Clone, Copy)]
pub enum Part {
    Rows = 0,
    Nodes = 1,
    Documents = 2,
    Skips = 3,
}

/// The bytes that begin the keys of a generation, or the catalog's keys of a database.
pub fn prefix(number: u64) -> Vec<u8> {
    let mut prefix = Vec::with_capacity(10);
    write_ordered(&mut prefix, number);
    prefix
}

pub fn encode_name(database: u64, signature: &[u8]) -> Vec<u8> {
    [&prefix(database), signature].concat()
}

pub fn decode_name(key: &[u8]) -> Result<SpaceName> {
    let mut reader = Reader::new(key);
    Ok(SpaceName { database: reader.ordered()?, signature: reader.rest().to_vec() })
}

/// A space as of one commit.
///
/// Stored as the generation, the commit, the four totals, the metadata as bytes and, if there is
/// one, the id and reason of a skipped document as bytes.
#[derive(Clone, PartialEq, Eq)]
pub struct State {
    pub generation: u64,
    /// Counts the updates of this generation, so that a writer notices another.
    pub commit: u64,
    pub statistics: SpaceStatistics,
    pub metadata: Vec<u8>,
}

impl State {
    pub fn encode(&self) -> Vec<u8> {
        let SpaceStatistics { row_count, row_bytes, document_count, skipped_count, last_skipped } =
            &self.statistics;
        let mut out = Vec::with_capacity(32 + self.metadata.len());
        for number in
            [&self.generation, &self.commit, row_count, row_bytes, document_count, skipped_count]
        {
            write_varint(&mut out, *number);
        }
        write_bytes(&mut out, &self.metadata);
        if let Some(Skipped { id, reason }) = last_skipped {
            write_bytes(&mut out, id.as_bytes());
            write_bytes(&mut out, reason.as_bytes());
        }
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let (generation, commit) = (reader.varint()?, reader.varint()?);
        let mut statistics = SpaceStatistics {
            row_count: reader.varint()?,
            row_bytes: reader.varint()?,
            document_count: reader.varint()?,
            skipped_count: reader.varint()?,
            last_skipped: None,
        };
        let metadata = reader.bytes()?.to_vec();
        if !reader.is_empty() {
            statistics.last_skipped =
                Some(Skipped { id: reader.text()?.into(), reason: reader.text()?.into() });
        }
        Ok(Self { generation, commit, statistics, metadata })
    }
}

/// A document's rows in key order. Of several with one key, the first is kept.
pub fn in_key_order(rows: &[Row]) -> smallvec::SmallVec<[&Row; 4]> {
    let mut sorted: smallvec::SmallVec<[&Row; 4]> = rows.iter().collect();
    sorted.sort_by_key(|row| &row.key);
    sorted.dedup_by_key(|row| &row.key);
    sorted
}

/// Replaces `out` with the value that lists a document's rows.
pub fn encode_listing(out: &mut Vec<u8>, rows: &[&Row]) {
    out.clear();
    for row in rows {
        write_bytes(out, &row.key);
        write_varint(out, row.value.len() as u64);
    }
}

/// The key of each of a document's rows, and the length of its value.
pub fn decode_listing(bytes: &[u8]) -> Result<Vec<(&[u8], u64)>> {
    let mut reader = Reader::new(bytes);
    let mut rows = Vec::new();
    while !reader.is_empty() {
        rows.push((reader.bytes()?, reader.varint()?));
    }
    Ok(rows)
}
