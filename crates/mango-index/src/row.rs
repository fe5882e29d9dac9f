//! The stored form of a row of a JSON index.
//!
//! | part | form |
//! |---|---|
//! | key | `partition:` in a partitioned index, the collation key of each column, the document's id |
//! | value | a JSON array: the length of the id in bytes, then the value of each column |
//!
//! A collation key cannot be read back, so the value repeats the columns. That makes rows larger,
//! and lets a query test and return them without reading the document.

use std::cell::OnceCell;

use chaise_document::Json;
use chaise_document::json::{Elements, write_string, write_u64};
use chaise_storage::{Error, Result, Row};

use crate::field::{Field, Fields, Lookup};

/// Part of every signature: a change of the format must change it, so that indexes are rebuilt.
pub(crate) const FORMAT_VERSION: &[u8] = b"1";

/// The row of a document whose columns hold `values`.
pub(crate) fn encode(partition_prefix: &str, id: &str, values: &[Json]) -> Row {
    let text_bytes: usize = values.iter().map(|value| value.bytes().len() + 1).sum();
    let mut key = Vec::with_capacity(partition_prefix.len() + 2 * text_bytes + id.len() + 16);
    let mut value = Vec::with_capacity(text_bytes + 8);
    key.extend_from_slice(partition_prefix.as_bytes());
    value.push(b'[');
    write_u64(&mut value, id.len() as u64);
    for column in values {
        chaise_collation::write_key(&mut key, *column);
        value.push(b',');
        value.extend_from_slice(column.bytes());
    }
    key.extend_from_slice(id.as_bytes());
    value.push(b']');
    Row { key, value }
}

/// A stored row, standing in for its document. It has no fields but `_id` and the columns.
pub(crate) struct RowView<'a> {
    pub id: &'a str,
    columns: &'a [Field],
    values: Elements<'a>,
    id_json: OnceCell<Vec<u8>>,
}

impl<'a> RowView<'a> {
    pub fn decode(columns: &'a [Field], key: &'a [u8], value: &'a [u8]) -> Result<Self> {
        let mut values = Json::new(value).elements();
        let id = values
            .next()
            .and_then(|length| key.len().checked_sub(length.as_u64()?.try_into().ok()?))
            .and_then(|start| str::from_utf8(&key[start..]).ok())
            .ok_or_else(|| Error::Corrupt("a row of a Mango index names no document".to_owned()))?;
        Ok(Self { id, columns, values, id_json: OnceCell::new() })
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
        let mut columns = self.columns.iter().zip(self.values.clone());
        columns
            .find_map(|(column, value)| field.find_below(column, value))
            .unwrap_or(Lookup::Missing)
    }
}
