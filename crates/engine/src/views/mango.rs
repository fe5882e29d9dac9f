//! A Mango index as a view: the key is the array of its columns, and the value is `null`.

use std::ops::Bound;
use std::sync::Arc;

use chaise_collation::{Collation, key_length, starting_with};
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_mango_index::{Definition, NamedIndex};
use chaise_storage::{KeyRange, Result};
use chaise_view_index::{Entry, Layout, Place, Reduce, View};

/// The view of an index of the design document `body`.
pub(super) fn view(index: &NamedIndex, body: Json<'_>) -> View {
    let reduce = body.get("views").and_then(|views| views.get(&index.name)?.get("reduce"));
    View {
        layout: Arc::new(Columns(Arc::clone(&index.definition))),
        // No other function can make anything of values that are all `null`.
        reduce: (reduce.and_then(Json::escaped) == Some(b"_count")).then_some(Reduce::Count),
    }
}

/// Stored keys hold the columns one after the other, without the array around them.
struct Columns(Arc<Definition>);

impl Layout for Columns {
    fn collation(&self) -> Collation {
        Collation::Unicode
    }

    fn is_partitioned(&self) -> bool {
        self.0.has_partitions()
    }

    fn place(&self, key: Json<'_>) -> Place {
        let mut bytes = Vec::new();
        match key.kind() {
            Kind::Array => {}
            // Objects alone sort above arrays.
            Kind::Object => return Place::Gap(starting_with(bytes).end),
            _ => return Place::Gap(bytes),
        }
        let mut elements = key.elements();
        for _ in 0..self.0.column_count() {
            let Some(element) = elements.next() else { return Place::Gap(bytes) };
            chaise_collation::write_key(&mut bytes, element);
        }
        match elements.next() {
            None => Place::Prefix(bytes),
            Some(_) => Place::Gap(starting_with(bytes).end),
        }
    }

    fn document_range(&self, prefix: &[u8], id: &str) -> KeyRange {
        let key = [prefix, id.as_bytes()].concat();
        KeyRange::new(Bound::Included(&key), Bound::Included(&key))
    }

    fn group_length(&self, stored_key: &[u8], level: usize) -> Option<usize> {
        (0..level.min(self.0.column_count()))
            .try_fold(0, |length, _| Some(length + key_length(stored_key.get(length..)?)?))
    }

    fn decode<'a>(&'a self, stored_key: &'a [u8], stored_value: &'a [u8]) -> Result<Entry<'a>> {
        let (id, key) = self.0.read_row(stored_key, stored_value)?;
        Ok(Entry { id: id.into(), key: key.into(), value: Json::new(b"null") })
    }
}
