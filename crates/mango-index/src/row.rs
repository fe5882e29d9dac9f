//! The stored form of a row of a JSON index.
//!
//! | part | form |
//! |---|---|
//! | key | `partition:` in a partitioned index, the collation key of each column, the document's id |
//! | value | a JSON array: the length of the id in bytes, the value of each column, then the tail |
//!
//! A collation key cannot be read back, so the value repeats the columns. That makes rows larger,
//! and lets a query test and return them without reading the document.
//!
//! The tail has up to two elements, each `null` where it would be too large:
//!
//! 1. If the index includes fields, an array with an entry for each: `[value]`, `[]` if the field
//!    is missing, or `0` if its path leads into a scalar.
//! 2. If the index is multikey, the document's other rows: `0` if there are none, or else an array
//!    with all the values of each column. By them a query tells whether a row is the first of its
//!    document to match, with no memory of earlier pages.

use std::cell::OnceCell;

use chaise_document::Json;
use chaise_document::json::{Elements, Kind, write_string, write_u64};
use chaise_storage::{Error, Result, Row};

use crate::Definition;
use crate::computed::Values;
use crate::field::{Field, Fields, Lookup};

/// Part of every signature: a change of the format must change it, so that indexes are rebuilt.
pub(crate) const FORMAT_VERSION: &[u8] = b"1";

/// Bytes of values up to which a row lists its siblings. Each row repeats the list, so the cost
/// grows with the square of the values.
const SIBLINGS_BYTES_MAX: usize = 256;

/// The key of the row of a document whose columns hold `values`.
pub(crate) fn key(partition_prefix: &[u8], id: &str, values: &[Json]) -> Vec<u8> {
    let mut key =
        Vec::with_capacity(partition_prefix.len() + 2 * text_bytes(values) + id.len() + 16);
    key.extend_from_slice(partition_prefix);
    values.iter().for_each(|value| chaise_collation::write_key(&mut key, *value));
    key.extend_from_slice(id.as_bytes());
    key
}

/// The row of a document whose columns hold `values`. A comma leads each element of `tail`.
pub(crate) fn encode(partition_prefix: &str, id: &str, values: &[Json], tail: &[u8]) -> Row {
    let mut value = Vec::with_capacity(text_bytes(values) + tail.len() + 8);
    value.push(b'[');
    write_u64(&mut value, id.len() as u64);
    for column in values {
        value.push(b',');
        value.extend_from_slice(column.bytes());
    }
    value.extend_from_slice(tail);
    value.push(b']');
    Row { key: key(partition_prefix.as_bytes(), id, values), value }
}

fn text_bytes(values: &[Json]) -> usize {
    values.iter().map(|value| value.bytes().len() + 1).sum()
}

/// The part of the tail that holds a document's included fields.
pub(crate) fn included(definition: &Definition, document: &impl Fields) -> Vec<u8> {
    let mut out = Vec::new();
    let mut size = 0;
    for field in &definition.include {
        out.extend_from_slice(if out.is_empty() { b",[" } else { b"," });
        match document.lookup(field) {
            Lookup::Found(value) => {
                size += value.bytes().len();
                if size > definition.limits.include_bytes_max {
                    return b",null".to_vec();
                }
                out.push(b'[');
                out.extend_from_slice(value.bytes());
                out.push(b']');
            }
            Lookup::Missing => out.extend_from_slice(b"[]"),
            Lookup::BadPath => out.push(b'0'),
        }
    }
    out.extend((!out.is_empty()).then_some(b']'));
    out
}

/// Appends the part of the tail that holds the values of all of a document's rows.
pub(crate) fn write_siblings(tail: &mut Vec<u8>, columns: &[Values]) {
    if columns.iter().all(|values| values.len() == 1) {
        return tail.extend_from_slice(b",0");
    }
    if columns.iter().flatten().map(|value| value.len() + 1).sum::<usize>() > SIBLINGS_BYTES_MAX {
        return tail.extend_from_slice(b",null");
    }
    let lists: Vec<_> = columns.iter().map(|values| values.join(&b',')).collect();
    tail.extend([b",[[".as_slice(), &lists.join(b"],[".as_slice()), b"]]"].concat());
}

/// What a row knows of the other rows of its document.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Siblings<'a> {
    /// There are none.
    None,
    /// For each column, the array of its values in collation order. The rows are their product.
    Listed(Json<'a>),
    /// There are some, which only the document can tell.
    Unlisted,
}

/// A stored row, standing in for its document. It has no fields but `_id`, the columns and those
/// that are included.
pub(crate) struct RowView<'a> {
    pub id: &'a str,
    definition: &'a Definition,
    values: Elements<'a>,
    id_json: OnceCell<Vec<u8>>,
}

impl<'a> RowView<'a> {
    pub fn decode(definition: &'a Definition, key: &'a [u8], value: &'a [u8]) -> Result<Self> {
        let mut values = Json::new(value).elements();
        let id = values
            .next()
            .and_then(|length| key.len().checked_sub(length.as_u64()?.try_into().ok()?))
            .and_then(|start| str::from_utf8(&key[start..]).ok())
            .ok_or_else(|| Error::Corrupt("a row of a Mango index names no document".to_owned()))?;
        Ok(Self { id, definition, values, id_json: OnceCell::new() })
    }

    /// The value of each column.
    pub fn columns(&self) -> impl Iterator<Item = Json<'a>> + use<'a> {
        self.values.clone().take(self.definition.columns.len())
    }

    /// Whether it holds all that the index includes. If not, the document must be read for that.
    pub fn has_included(&self) -> bool {
        self.definition.include.is_empty() || self.tail(0).is_some_and(|list| !list.is_null())
    }

    pub fn siblings(&self) -> Siblings<'a> {
        if !self.definition.is_multikey() {
            return Siblings::None;
        }
        match self.tail(usize::from(!self.definition.include.is_empty())) {
            Some(lists) if lists.kind() == Kind::Array => Siblings::Listed(lists),
            Some(mark) if !mark.is_null() => Siblings::None,
            _ => Siblings::Unlisted,
        }
    }

    fn tail(&self, position: usize) -> Option<Json<'a>> {
        self.values.clone().nth(self.definition.columns.len() + position)
    }

    fn lookup_included(&self, field: &Field) -> Option<Lookup<'a>> {
        let mut entries = self.definition.include.iter().zip(self.tail(0)?.elements());
        let (included, entry) = entries.find(|(included, _)| field.is_within(included))?;
        match entry.elements().next() {
            Some(value) => field.find_below(included, value),
            None if entry.kind() == Kind::Array => Some(Lookup::Missing),
            None => Some(Lookup::BadPath),
        }
    }
}

impl Fields for RowView<'_> {
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        if field.is_id() {
            return Lookup::Found(Json::new(self.id_json.get_or_init(|| {
                let mut quoted = Vec::new();
                write_string(&mut quoted, self.id);
                quoted
            })));
        }
        let columns = || self.definition.columns.iter().zip(self.columns());
        // A computed `a.b` comes before the `b` inside a plain `a`.
        let exact = columns().find(|(column, _)| column.field == *field);
        exact
            .map(|(_, value)| Lookup::Found(value))
            .or_else(|| {
                columns()
                    .filter(|(column, _)| !column.shadows())
                    .find_map(|(column, value)| field.find_below(column, value))
            })
            .or_else(|| self.lookup_included(field))
            .unwrap_or(Lookup::Missing)
    }
}
