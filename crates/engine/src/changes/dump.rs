//! What a replication would copy, read from one snapshot.

use std::sync::Arc;

use chaise_storage::{Direction, Flow, Snapshot};

use super::ChangesQuery;
use super::pass::Pass;
use crate::documents::{Fetch, Found, Revisions, Version, Wanted};
use crate::{Database, Error, Result};

/// Documents between two checkpoints. A reader may hold a whole batch in memory.
const BATCH_DOCUMENTS: usize = 100;

/// A piece of a dump.
pub enum Dumped<'a> {
    /// A leaf of a document.
    Leaf(Version<'a>),
    /// Every change up to this one has been given, or has failed the filter.
    Checkpoint(u64),
}

/// A dump that is being read. It ends with a checkpoint, even if it has no documents.
pub struct Dump {
    database: Database,
    snapshot: Arc<dyn Snapshot>,
    /// Its `limit` counts down.
    query: ChangesQuery,
    pass: Pass,
    /// The leaves of the batch that is under way.
    batch: Option<Fetch>,
}

impl Database {
    /// Opens a dump of the leaves that a feed would name, oldest change first. Blocks.
    pub fn dump(&self, query: ChangesQuery) -> Result<Dump> {
        let query = ChangesQuery { direction: Direction::Ascending, with_records: false, ..query };
        let snapshot = self.snapshot()?;
        let since = self.resolve(&query.since, snapshot.state()?.sequence);
        let pass = Pass::begin(snapshot.clone(), since, &query)?;
        Ok(Dump { database: self.clone(), snapshot, query, pass, batch: None })
    }
}

impl Dump {
    /// The moment that the dump shows.
    pub fn snapshot(&self) -> &dyn Snapshot {
        &*self.snapshot
    }

    /// Shows `visit` the next pieces, until it breaks or a step's work is done. Breaks after the
    /// last. Blocks.
    pub fn step<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(Dumped<'_>) -> Result<Flow, E>,
    ) -> Result<Flow, E> {
        if self.batch.is_none() && !self.has_named_all() {
            self.batch = self.next_batch()?;
        }
        let has_documents = self.batch.is_some();
        if let Some(batch) = &mut self.batch {
            let flow = batch.step(|fetched| match fetched.found {
                Found::Version(version) => visit(Dumped::Leaf(version)),
                Found::Missing(_) | Found::Nothing => Ok(Flow::Continue(())),
            })?;
            if flow.is_continue() {
                return Ok(flow);
            }
            self.batch = None;
        }
        let is_last = self.has_named_all();
        if has_documents || is_last {
            let is_whole = is_last && self.query.limit > 0;
            let sequence = if is_whole { self.pass.latest() } else { self.pass.position() };
            // The step ends here, whatever the visitor says.
            let _ = visit(Dumped::Checkpoint(sequence))?;
        }
        Ok(if is_last { Flow::Break(()) } else { Flow::Continue(()) })
    }

    fn has_named_all(&self) -> bool {
        self.query.limit == 0 || self.pass.is_exhausted()
    }

    /// `None` if the filter refused all that one step examined.
    fn next_batch(&mut self) -> Result<Option<Fetch>> {
        let mut wanted = Vec::new();
        self.pass.step(&mut self.query, &mut |row| {
            let revisions = Revisions::Exactly(row.revisions.to_vec());
            wanted.push(Wanted { id: row.id.to_owned(), revisions });
            Ok(if wanted.len() < BATCH_DOCUMENTS { Flow::Continue(()) } else { Flow::Break(()) })
        })?;
        let reader = self.database.reader_of(self.snapshot.clone());
        Ok((!wanted.is_empty()).then(|| reader.fetch(wanted)))
    }
}
