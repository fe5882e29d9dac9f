//! A first build: each thread sorts its rows into runs, and the commit merges and loads them.

use std::sync::atomic::{AtomicU64, Ordering};

use chaise_storage::{BulkLoad, Feeder, Row};

use super::feed::{Feed, Share};
use super::{Metadata, OrderedIndex, RowSink, Skip, SkipKind};
use crate::{Checkpoint, Result, Transaction, Worker};

/// What one thread holds for one index before it spills a run to disk. Four indexes on eight cores
/// take 256 MiB; smaller runs would only make more of them to merge.
const RUN_BYTES_MAX: usize = 8 << 20;

pub(super) struct Build<'a> {
    index: &'a OrderedIndex,
    load: BulkLoad,
    skipped_by_limit: AtomicU64,
}

impl<'a> Build<'a> {
    pub fn new(index: &'a OrderedIndex) -> Self {
        Self {
            index,
            load: index.space.bulk_load(RUN_BYTES_MAX),
            skipped_by_limit: AtomicU64::new(0),
        }
    }
}

impl Transaction for Build<'_> {
    fn worker(&self) -> Result<Box<dyn Worker + '_>> {
        let runs = Runs { feeder: self.load.feeder(), skipped_by_limit: &self.skipped_by_limit };
        Ok(Box::new(Feed::new(&*self.index.source, runs)))
    }

    fn commit(self: Box<Self>, checkpoint: Checkpoint) -> Result<()> {
        let Self { index, load, skipped_by_limit } = *self;
        let metadata = Metadata { checkpoint, skipped_by_limit: skipped_by_limit.into_inner() };
        load.commit(&metadata.encode(), index.source.reducer()?.as_deref_mut())
            .map_err(|error| index.source.explain(error))?;
        *index.checkpoint.lock() = Some(checkpoint);
        Ok(())
    }
}

struct Runs<'a> {
    feeder: Feeder<'a>,
    skipped_by_limit: &'a AtomicU64,
}

impl RowSink for Runs<'_> {
    fn answer(&mut self, id: &str, rows: Result<Vec<Row>, Skip>) -> Result<()> {
        match rows {
            Ok(rows) => Ok(self.feeder.add(id, &rows)?),
            Err(skip) => {
                self.skipped_by_limit
                    .fetch_add((skip.kind == SkipKind::Limit).into(), Ordering::Relaxed);
                Ok(self.feeder.skip(id, &skip.encode())?)
            }
        }
    }
}

impl Share for Runs<'_> {
    /// The feeder bounds its own memory, and a build cannot end early.
    fn held_bytes(&self) -> usize {
        0
    }

    fn finish(self) -> Result<()> {
        Ok(self.feeder.finish()?)
    }
}
