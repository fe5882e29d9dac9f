//! Turns documents into the rows of a JSON index.

use chaise_document::{Json, Record, id};
use chaise_indexer::{Result, RowMapper, RowSink, RowSource, Skip};
use chaise_storage::{Row, Snapshot};
use smallvec::SmallVec;

use crate::computed::{Column, Values};
use crate::field::Fields;
use crate::{Definition, Subject, row};

/// Documents that share one call to a jq program, which is a round trip to another process.
const BATCH_DOCUMENTS_MAX: usize = 256;
/// Bytes of documents at which a batch goes early.
const BATCH_BYTES_MAX: usize = 1 << 20;

impl RowSource for Definition {
    fn mapper(&self) -> Result<Box<dyn RowMapper + '_>> {
        if self.columns.iter().all(|column| column.computed.is_none()) {
            return Ok(Box::new(PlainMapper(self)));
        }
        Ok(Box::new(ComputingMapper { definition: self, waiting: Vec::new(), waiting_bytes: 0 }))
    }
}

/// Gives a document one row at most, straight from its bytes.
struct PlainMapper<'a>(&'a Definition);

impl RowMapper for PlainMapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let row = self.0.subject(id, record).and_then(|(prefix, subject)| {
            let values: Option<SmallVec<[_; 4]>> =
                self.0.columns.iter().map(|column| subject.lookup(column).found()).collect();
            Some(row::encode(prefix, id, &values?, &row::included(self.0, &subject)))
        });
        sink.answer(id, Ok(row.into_iter().collect()))
    }
}

/// Gives a document a row for each combination of its values.
struct ComputingMapper<'a> {
    definition: &'a Definition,
    /// The documents that jq has yet to see.
    waiting: Vec<Draft>,
    waiting_bytes: usize,
}

/// What the rows of one document are made of.
struct Draft {
    id: String,
    prefix_bytes: usize,
    /// The input of jq; empty if the index has no program.
    document: Vec<u8>,
    /// The values of each column. Those of jq come last.
    columns: Vec<Result<Values, Skip>>,
    included: Vec<u8>,
}

impl RowMapper for ComputingMapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let Some(draft) = self.definition.draft(id, record)? else {
            return sink.answer(id, Ok(Vec::new()));
        };
        if draft.document.is_empty() {
            return sink.answer(id, draft.into_rows(self.definition));
        }
        self.waiting_bytes += draft.document.len();
        self.waiting.push(draft);
        if self.waiting.len() >= BATCH_DOCUMENTS_MAX || self.waiting_bytes >= BATCH_BYTES_MAX {
            self.flush(sink)?;
        }
        Ok(())
    }

    fn flush(&mut self, sink: &mut dyn RowSink) -> Result<()> {
        let mut drafts = std::mem::take(&mut self.waiting);
        self.waiting_bytes = 0;
        if drafts.is_empty() {
            return Ok(());
        }
        for (position, column) in self.definition.columns.iter().enumerate() {
            let Some(computed) = &column.computed else { continue };
            let documents: Vec<&[u8]> = drafts.iter().map(|draft| &*draft.document).collect();
            let Some(outcomes) = computed.run_batch(&documents)? else { continue };
            for (draft, values) in drafts.iter_mut().zip(outcomes) {
                draft.columns[position] = values;
            }
        }
        drafts
            .into_iter()
            .try_for_each(|draft| sink.answer(&draft.id.clone(), draft.into_rows(self.definition)))
    }
}

impl Definition {
    /// Whether a document passes the filter of a partial index.
    pub(crate) fn admits(&self, id: &str, record: Record<'_>) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter.matches_record(id, record))
    }

    /// What the keys of a document's rows begin with, and the document as the index sees it.
    /// `None` if the index is not for it.
    fn subject<'a>(&self, id: &'a str, record: Record<'a>) -> Option<(&'a str, Subject<'a>)> {
        if id::is_design(id) || !self.admits(id, record) {
            return None;
        }
        let prefix = if self.is_partitioned { &id[..=id.find(':')?] } else { "" };
        // As in CouchDB, an index sees `_conflicts` whether or not a query will ask for them.
        Some((prefix, Subject::new(id, record).with_conflicts(true)))
    }

    /// All of a document's rows that needs no jq; `None` if it is plain already that it has none.
    fn draft(&self, id: &str, record: Record<'_>) -> Result<Option<Draft>> {
        let Some((prefix, subject)) = self.subject(id, record) else { return Ok(None) };
        let mut columns = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            let values = match &column.computed {
                _ if is_jq(column) => Ok(Vec::new()),
                Some(computed) => computed.values(&subject)?,
                None => {
                    Ok(Vec::from_iter(subject.lookup(column).found().map(|it| it.bytes().into())))
                }
            };
            if !is_jq(column) && values.as_ref().is_ok_and(Vec::is_empty) {
                return Ok(None);
            }
            columns.push(values);
        }
        let mut document = Vec::new();
        if self.columns.iter().any(is_jq) {
            subject.write_json(&mut document);
        }
        let included = row::included(self, &subject);
        Ok(Some(Draft {
            id: id.to_owned(),
            prefix_bytes: prefix.len(),
            document,
            columns,
            included,
        }))
    }
}

fn is_jq(column: &Column) -> bool {
    column.computed.as_ref().is_some_and(|computed| computed.program().is_some())
}

impl Draft {
    fn into_rows(self, definition: &Definition) -> Result<Vec<Row>, Skip> {
        let limits = &definition.limits;
        let columns = self.columns.into_iter().collect::<Result<Vec<_>, _>>()?;
        let count = columns.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if count > limits.rows_per_document_max {
            return Err(limits.too_many_rows());
        }
        let mut tail = self.included;
        if definition.is_multikey() {
            row::write_siblings(&mut tail, &columns);
        }
        let mut bytes_left = limits.bytes_per_document_max;
        let row = |number: usize| {
            // The number of a row has a digit for each column, which picks one of its values.
            let values = columns.iter().scan(number, |rest, values| {
                let digit = *rest % values.len();
                *rest /= values.len();
                Some(Json::new(&values[digit]))
            });
            let values: SmallVec<[_; 4]> = values.collect();
            let row = row::encode(&self.id[..self.prefix_bytes], &self.id, &values, &tail);
            let left = bytes_left.checked_sub(row.key.len() + row.value.len());
            bytes_left = left.ok_or_else(|| limits.too_many_bytes())?;
            Ok(row)
        };
        (0..count).map(row).collect()
    }
}
