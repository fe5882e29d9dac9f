//! Turns documents into the rows of a JSON index.

use chaise_document::{Record, id};
use chaise_indexer::{RowMapper, RowSink, RowSource};
use chaise_storage::{Row, Snapshot};
use smallvec::SmallVec;

use crate::field::Fields;
use crate::{Definition, Subject, row};

impl RowSource for Definition {
    fn mapper(&self) -> chaise_indexer::Result<Box<dyn RowMapper + '_>> {
        Ok(Box::new(Mapper(self)))
    }
}

struct Mapper<'a>(&'a Definition);

impl RowMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> chaise_indexer::Result<()> {
        sink.answer(id, Ok(self.0.row(id, record).into_iter().collect()))
    }
}

impl Definition {
    /// Whether a document passes the filter of a partial index.
    pub(crate) fn admits(&self, id: &str, record: Record<'_>) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter.matches_record(id, record))
    }

    /// A document has no row if the filter refuses it, or if it lacks a column.
    fn row(&self, id: &str, record: Record<'_>) -> Option<Row> {
        if id::is_design(id) || !self.admits(id, record) {
            return None;
        }
        // As in CouchDB, an index sees `_conflicts` whether or not a query will ask for them.
        let subject = Subject::new(id, record).with_conflicts(true);
        let values: Option<SmallVec<[_; 4]>> =
            self.columns.iter().map(|column| subject.lookup(column).found()).collect();
        let prefix = if self.is_partitioned { &id[..=id.find(':')?] } else { "" };
        Some(row::encode(prefix, id, &values?))
    }
}
