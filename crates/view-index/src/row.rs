//! The stored form of the rows that a map function emits.
//!
//! | part | form |
//! |---|---|
//! | key | `partition:` in a partitioned view, the collation key, the id, two zeros, an ordinal |
//! | value | the lengths of that id and of the key's JSON, the key's JSON, the value's JSON |
//!
//! Numbers are four bytes, big-endian. A zero in the id is followed by a one, so an id sorts before
//! all that it begins. The ordinal keeps apart the rows of a document that emits one key twice. A
//! collation key cannot be read back, so the value repeats the key.

use std::borrow::Cow;

use chaise_collation::{Collation, array_prefix};
use chaise_document::Json;
use chaise_indexer::Skip;
use chaise_storage::{Error, KeyRange, Result, Row};

use crate::{Entry, Layout, Place};

const ID_END: [u8; 2] = [0, 0];
const ZERO_ESCAPED: &str = "\0\u{1}";
const ORDINAL_BYTES: usize = size_of::<u32>();

/// The layout of a map function's rows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Emitted {
    /// The order of the keys.
    pub collation: Collation,
    /// Whether the rows are grouped by partition first.
    pub is_partitioned: bool,
}

impl Emitted {
    /// Belongs in the signature of every index in this layout. A change of the format must change
    /// it, so that indexes are rebuilt.
    pub const FORMAT_VERSION: &[u8] = b"1";

    /// The rows of a document that emitted these keys and values. In a partitioned view, a document
    /// that is in no partition has none.
    pub fn rows<'a>(
        &self,
        id: &str,
        emitted: impl IntoIterator<Item = (Json<'a>, Json<'a>)>,
    ) -> Result<Vec<Row>, Skip> {
        let partition = match id.find(':') {
            _ if !self.is_partitioned => "",
            Some(colon) if !id.starts_with('_') => &id[..=colon],
            _ => return Ok(Vec::new()),
        };
        let id = escape(id);
        let number = |count: usize| {
            let count = u32::try_from(count).map_err(|_| Skip::limit("A row is too large."));
            count.map(u32::to_be_bytes)
        };
        let mut emitted: Vec<_> =
            emitted.into_iter().map(|(key, value)| (self.collation.key(key), key, value)).collect();
        // CouchDB lists the rows that share a key and a document by value, in Erlang's order.
        emitted.sort_by(|left, right| {
            left.0.cmp(&right.0).then_with(|| Collation::Raw.compare(left.2, right.2))
        });
        let (partition, id_length) = (partition.as_bytes(), number(id.len())?);
        let mut rows = Vec::with_capacity(emitted.len());
        for equals in emitted.chunk_by(|left, right| left.0 == right.0) {
            for (ordinal, (collated, key, value)) in equals.iter().enumerate() {
                let (ordinal, key_length) = (number(ordinal)?, number(key.bytes().len())?);
                rows.push(Row {
                    key: [partition, &collated[..], id.as_bytes(), &ID_END, &ordinal].concat(),
                    value: [&id_length[..], &key_length, key.bytes(), value.bytes()].concat(),
                });
            }
        }
        Ok(rows)
    }
}

impl Layout for Emitted {
    fn collation(&self) -> Collation {
        self.collation
    }

    fn is_partitioned(&self) -> bool {
        self.is_partitioned
    }

    fn place(&self, key: Json<'_>) -> Place {
        Place::Prefix(self.collation.key(key))
    }

    fn document_range(&self, prefix: &[u8], id: &str) -> KeyRange {
        KeyRange::prefix(&[prefix, escape(id).as_bytes(), &ID_END].concat())
    }

    fn group_length(&self, stored_key: &[u8], level: usize) -> Option<usize> {
        array_prefix(stored_key, level).map(<[u8]>::len)
    }

    fn decode<'a>(&'a self, stored_key: &'a [u8], stored_value: &'a [u8]) -> Result<Entry<'a>> {
        decode(stored_key, stored_value)
            .ok_or_else(|| Error::Corrupt("a row of a view cannot be read".to_owned()))
    }
}

fn decode<'a>(stored_key: &'a [u8], stored_value: &'a [u8]) -> Option<Entry<'a>> {
    let (id_length, rest) = stored_value.split_first_chunk()?;
    let (key_length, rest) = rest.split_first_chunk()?;
    let (key, value) = rest.split_at_checked(u32::from_be_bytes(*key_length) as usize)?;
    let id_end = stored_key.len().checked_sub(ID_END.len() + ORDINAL_BYTES)?;
    let id_start = id_end.checked_sub(u32::from_be_bytes(*id_length) as usize)?;
    let id = str::from_utf8(&stored_key[id_start..id_end]).ok()?;
    let id = if id.contains('\0') { id.replace(ZERO_ESCAPED, "\0").into() } else { id.into() };
    Some(Entry { id, key: key.into(), value: Json::new(value) })
}

fn escape(id: &str) -> Cow<'_, str> {
    if id.contains('\0') { id.replace('\0', ZERO_ESCAPED).into() } else { id.into() }
}
