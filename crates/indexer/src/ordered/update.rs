//! One batch of an update: rows are gathered in memory, and replace the old ones in one write.

use chaise_storage::{DocumentRows, Row};
use parking_lot::Mutex;

use super::feed::{Feed, Share};
use super::{Metadata, OrderedIndex, RowSink, Skip, SkipKind};
use crate::{Checkpoint, Error, Result, Transaction, Worker};

pub(super) struct Update<'a> {
    index: &'a OrderedIndex,
    documents: Mutex<Vec<DocumentRows>>,
}

impl<'a> Update<'a> {
    pub fn new(index: &'a OrderedIndex) -> Self {
        Self { index, documents: Mutex::default() }
    }
}

impl Transaction for Update<'_> {
    fn worker(&self) -> Result<Box<dyn Worker + '_>> {
        let batch = Batch { destination: &self.documents, documents: Vec::new(), bytes: 0 };
        Ok(Box::new(Feed::new(&*self.index.source, batch)))
    }

    fn commit(self: Box<Self>, checkpoint: Checkpoint) -> Result<()> {
        let (index, documents) = (self.index, self.documents.into_inner());
        let metadata =
            Metadata { checkpoint, skipped_by_limit: skipped_by_limit_after(index, &documents)? };
        let mut reducer = index.source.reducer()?;
        index
            .space
            .update(&documents, &metadata.encode(), reducer.as_deref_mut())
            .map_err(|error| index.source.explain(error))?;
        *index.checkpoint.lock() = Some(checkpoint);
        Ok(())
    }
}

/// How many documents a limit leaves out once these are replaced.
fn skipped_by_limit_after(index: &OrderedIndex, documents: &[DocumentRows]) -> Result<u64> {
    let is_limit = |reason: &String| Skip::decode(reason).kind == SkipKind::Limit;
    let reader = index.reader()?;
    let mut untouched = reader.skipped().limits;
    let mut added = 0;
    for document in documents {
        // Nearly always there are none, and so no lookups.
        if let Some(rows) = reader.rows().filter(|_| untouched > 0) {
            let reason = rows.skip_reason(&document.id).map_err(Error::of_index)?;
            untouched -= u64::from(reason.as_ref().is_some_and(is_limit));
        }
        added += u64::from(document.rows.as_ref().is_err_and(is_limit));
    }
    Ok(untouched + added)
}

struct Batch<'a> {
    destination: &'a Mutex<Vec<DocumentRows>>,
    documents: Vec<DocumentRows>,
    bytes: usize,
}

impl RowSink for Batch<'_> {
    fn answer(&mut self, id: &str, rows: Result<Vec<Row>, Skip>) -> Result<()> {
        let rows = rows.map_err(|skip| skip.encode());
        let row_bytes = |row: &Row| size_of::<Row>() + row.key.len() + row.value.len();
        let bytes = rows.as_ref().map_or_else(String::len, |rows| rows.iter().map(row_bytes).sum());
        self.bytes += size_of::<DocumentRows>() + id.len() + bytes;
        self.documents.push(DocumentRows { id: id.to_owned(), rows });
        Ok(())
    }
}

impl Share for Batch<'_> {
    fn held_bytes(&self) -> usize {
        self.bytes
    }

    fn finish(mut self) -> Result<()> {
        self.destination.lock().append(&mut self.documents);
        Ok(())
    }
}
