//! The worker of builds and updates alike: a mapper, and the sink for its answers.

use chaise_document::Record;
use chaise_storage::Snapshot;

use super::{RowMapper, RowSink, RowSource};
use crate::{Result, Worker};

/// One thread's share of the rows of a transaction.
pub(super) trait Share: RowSink {
    /// See [`Worker::held_bytes`].
    fn held_bytes(&self) -> usize;

    /// Hands the rows over to the transaction.
    fn finish(self) -> Result<()>;
}

pub(super) struct Feed<'a, S> {
    source: &'a dyn RowSource,
    /// Made for the first live document: it may be a whole interpreter, and removals need none.
    mapper: Option<Box<dyn RowMapper + 'a>>,
    share: S,
}

impl<'a, S: Share> Feed<'a, S> {
    pub fn new(source: &'a dyn RowSource, share: S) -> Self {
        Self { source, mapper: None, share }
    }
}

impl<S: Share> Worker for Feed<'_, S> {
    fn document(&mut self, id: &str, record: Record<'_>, snapshot: &dyn Snapshot) -> Result<()> {
        let mapper = match &mut self.mapper {
            Some(mapper) => mapper,
            None => self.mapper.insert(self.source.mapper()?),
        };
        mapper.map(id, record, snapshot, &mut self.share)
    }

    fn remove(&mut self, id: &str) -> Result<()> {
        self.share.answer(id, Ok(Vec::new()))
    }

    fn held_bytes(&self) -> usize {
        self.share.held_bytes()
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if let Some(mut mapper) = self.mapper.take() {
            mapper.flush(&mut self.share)?;
        }
        self.share.finish()
    }
}
