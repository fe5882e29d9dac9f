//! The keys of a database's rows, within their sections.
//!
//! Numbers are in the order-preserving form of [`crate::codec`]. An id is its own key.

use chaise_document::Revision;

use crate::codec::write_ordered;
use crate::{Error, KeyRange, Result, Sequences};

pub fn number(number: u64) -> Vec<u8> {
    let mut key = Vec::with_capacity(9);
    write_ordered(&mut key, number);
    key
}

pub fn numbers(range: &Sequences) -> KeyRange {
    KeyRange { start: number(*range.start()), end: range.end().checked_add(1).map(number) }
}

/// The key of a content. Ids may hold any byte, hence the length.
pub fn content(id: &str, revision: &Revision) -> Vec<u8> {
    let mut key = Vec::with_capacity(id.len() + 24);
    write_ordered(&mut key, id.len() as u64);
    key.extend_from_slice(id.as_bytes());
    revision.encode(&mut key);
    key
}

/// A stored id or name.
pub fn text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::Corrupt("a stored id is not UTF-8".to_owned()))
}
