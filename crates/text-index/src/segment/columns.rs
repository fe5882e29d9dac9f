//! What a search reads from one segment.

use std::sync::Arc;

use tantivy::columnar::{Column, DynamicColumn, NumericalType, StrColumn};
use tantivy::schema::Value as _;
use tantivy::{DocId, InvertedIndexReader, Result, SegmentReader, TantivyDocument, TantivyError};

use super::TextSegment;
use crate::schema::{self, ColumnKind};

impl TextSegment {
    /// Tantivy's view of it. Postings and columns include deleted entries: see `alive_bitset`.
    pub fn reader(&self) -> &SegmentReader {
        &self.reader
    }

    /// The terms of every field.
    pub fn terms(&self) -> Result<Arc<InvertedIndexReader>> {
        self.reader.inverted_index(schema::TERMS)
    }

    /// The id of each entry's document.
    pub fn ids(&self) -> Result<StrColumn> {
        let ids = self.reader.fast_fields().str(schema::ID_NAME)?;
        ids.ok_or_else(|| TantivyError::InternalError("a segment has no ids".to_owned()))
    }

    /// The place of each entry among those of its document. With the id, it outlasts merges.
    pub fn ordinals(&self) -> Result<Column<u64>> {
        self.reader.fast_fields().u64(schema::ORDINAL_NAME)
    }

    /// The sortable strings of a field.
    pub fn strings(&self, name: &str) -> Result<Option<StrColumn>> {
        self.reader.fast_fields().str(&ColumnKind::Strings.path(name))
    }

    /// The indexed or sortable numbers of a field.
    pub fn numbers(&self, name: &str) -> Result<Option<Column<f64>>> {
        self.reader.fast_fields().column_opt(&ColumnKind::Numbers.path(name))
    }

    /// The boost of a field, in the entries where it is not 1.
    pub fn boosts(&self, name: &str) -> Result<Option<Column<f64>>> {
        self.reader.fast_fields().column_opt(&ColumnKind::Boosts.path(name))
    }

    /// The number of tokens in a field, in the entries where it has norms.
    pub fn lengths(&self, name: &str) -> Result<Option<Column<u64>>> {
        let handles =
            self.reader.fast_fields().dynamic_column_handles(&ColumnKind::Lengths.path(name))?;
        let Some(handle) = handles.first() else { return Ok(None) };
        // Tantivy picks the type of a JSON column by its values, and prefers signed ones.
        Ok(match handle.open()?.coerce_numerical(NumericalType::U64) {
            Some(DynamicColumn::U64(column)) => Some(column),
            _ => None,
        })
    }

    /// How many entries, deleted ones too, have a length in this field, and the sum of those.
    pub fn length_totals(&self, name: &str) -> Result<(u64, u64)> {
        if let Some(totals) = self.content.length_totals.lock().get(name) {
            return Ok(*totals);
        }
        // Names that the segment lacks are not remembered, since queries can invent them.
        let Some(lengths) = self.lengths(name)? else { return Ok((0, 0)) };
        let totals = (u64::from(lengths.values.num_vals()), lengths.values.iter().sum());
        self.content.length_totals.lock().insert(name.to_owned(), totals);
        Ok(totals)
    }

    /// The stored values of an entry, in the order in which they were given.
    pub fn stored(&self, entry: DocId) -> Result<Vec<(String, serde_json::Value)>> {
        let document: TantivyDocument = self.content.store.get(entry)?;
        match document.get_first(schema::STORED_VALUES).and_then(|value| value.as_bytes()) {
            Some(json) => Ok(serde_json::from_slice(json)?),
            None => Ok(Vec::new()),
        }
    }

    pub(crate) fn has_terms(&self, name: &str) -> Result<bool> {
        let (terms, prefix) = (self.terms()?, schema::prefix(name));
        let mut stream = terms.terms().range().ge(&prefix).into_stream()?;
        Ok(stream.advance() && stream.key().starts_with(prefix.as_bytes()))
    }
}
