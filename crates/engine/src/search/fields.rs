//! Turns the `index` calls of one document into its entry.

use chaise_indexer::Skip;
use chaise_script::Rows;
use chaise_text_index::analysis::Analyzers;
use chaise_text_index::{Entry, Value};
use serde::Deserialize;

/// The field that finds a document by its id.
pub(super) const ID: &str = "_id";

/// `_search` may sort by any field, so every string gets a column. Prose keeps only its start
/// there, or the index would hold each text twice. Part of the format: see `FORMAT`.
const COLUMN_START_BYTES: usize = 256;

/// Changes whenever the same calls would give another entry.
pub(super) const FORMAT: &str = "2";

/// One call of `index`, as search.js and nouveau.js emit it: an array in the order of these
/// fields, which costs far less than an object.
#[derive(Deserialize)]
struct Call {
    content: Content,
    is_analyzed: bool,
    is_indexed: bool,
    is_stored: bool,
    has_norms: bool,
    column: Column,
    boost: f32,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Content {
    Number(f64),
    String(String),
}

/// How much of a value is kept for sorting, counting and grouping.
#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Column {
    None,
    Start,
    Whole,
}

/// The entry of a document. One that indexes nothing has none, so not even `*:*` finds it.
pub(super) fn entry(id: &str, calls: &Rows, analyzers: &Analyzers) -> Result<Option<Entry>, Skip> {
    if calls.is_empty() {
        return Ok(None);
    }
    let mut values = vec![Value::exact(ID, id)];
    for (name, call) in calls.iter() {
        let foreign = |_| Skip::error("an index function must call `index`, not `emit`");
        let name: String = serde_json::from_slice(name).map_err(foreign)?;
        if name == ID {
            // Updates find a document's entry by this field.
            return Err(Skip::error("an index function cannot add to `_id`"));
        }
        let call: Call = serde_json::from_slice(call).map_err(foreign)?;
        call.add_to(&mut values, &name, analyzers);
    }
    Ok(Some(Entry { values }))
}

impl Call {
    fn add_to(self, values: &mut Vec<Value>, name: &str, analyzers: &Analyzers) {
        let mut value = match &self.content {
            Content::Number(number) => Value::number(name, *number),
            Content::String(text) if self.is_analyzed => Value::text(name, text.as_str()),
            Content::String(text) => Value::exact(name, text.as_str()),
        };
        value.is_indexed = self.is_indexed;
        value.has_norms = self.has_norms;
        value.boost = self.boost;
        value.is_sortable = match self.column {
            Column::None => false,
            Column::Start => self.is_indexed,
            Column::Whole => true,
        };
        if let Content::String(text) = &self.content
            && text.len() > COLUMN_START_BYTES
            && self.column == Column::Start
            && self.is_analyzed
            && self.is_indexed
            && !analyzers.for_field(name).is_keyword()
        {
            let start = &text[..text.floor_char_boundary(COLUMN_START_BYTES)];
            let mut column = Value::exact(name, start).sortable();
            column.is_indexed = false;
            values.push(column);
            value.is_sortable = false;
        }
        value.stored = self.is_stored.then(|| match self.content {
            Content::Number(number) => number.into(),
            Content::String(text) => text.into(),
        });
        values.push(value);
    }
}
