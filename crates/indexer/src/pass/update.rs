//! An update: purges, then changes, in batches that each commit with their checkpoint.
//!
//! Either kind only names a document; what is indexed is its state in the snapshot. Threads pull a
//! batch's chunks in order and finish each that they take, so what is committed is always a prefix
//! of the backlog, also when memory ends the batch early.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use chaise_storage::{Direction, Flow, Snapshot};

use super::{Crew, Pass};
use crate::{Checkpoint, Mode, Result};

/// Documents read by one lookup. The bound on memory is checked between chunks.
const CHUNK_DOCUMENTS: usize = 64;

/// A document to index again.
struct Entry {
    id: String,
    /// Spares the lookup.
    is_known_deleted: bool,
    /// Where the index stands once this entry and all before it are applied.
    after: Checkpoint,
}

struct Batch {
    entries: Vec<Entry>,
    /// Where the index stands once all are applied.
    after: Checkpoint,
}

impl Pass<'_> {
    pub(super) fn update(
        &self,
        snapshot: &dyn Snapshot,
        start: Checkpoint,
        end: Checkpoint,
    ) -> Result<()> {
        let limits = &self.group.scheduler.limits;
        let span = end.sequence - start.sequence;
        // Counting reads the summaries, which the pass of a few writes has no time for.
        let is_short = span <= CHUNK_DOCUMENTS as u64;
        let changes = if is_short {
            span
        } else {
            snapshot.count_changes(start.sequence + 1..=end.sequence)?
        };
        self.progress.set_total(changes + (end.purge_sequence - start.purge_sequence));

        let mut position = start;
        while position != end && self.is_active() {
            let limit = limits.batch_documents_max.max(1);
            let batch = if position.purge_sequence < end.purge_sequence {
                read_purges(snapshot, position, end, limit)?
            } else {
                read_changes(snapshot, position, end, limit)?
            };
            position = self.apply(snapshot, &batch);
        }
        Ok(())
    }

    /// Commits as much of the batch as fits in memory, and answers how far that was.
    fn apply(&self, snapshot: &dyn Snapshot, batch: &Batch) -> Checkpoint {
        let documents = batch.entries.len() as u64;
        let thread_bytes_max =
            self.group.scheduler.limits.batch_bytes_max as u64 / self.threads_for(documents);
        let taken = AtomicUsize::new(0);
        let feed = |crew: &mut Crew<'_>| {
            let mut chunks = batch.entries.chunks(CHUNK_DOCUMENTS);
            let Some(chunk) = chunks.nth(taken.fetch_add(1, Ordering::Relaxed)) else {
                return Ok(Flow::Break(()));
            };
            self.feed_chunk(snapshot, crew, chunk)?;
            Ok(if crew.held_bytes() as u64 > thread_bytes_max {
                Flow::Break(())
            } else {
                Flow::Continue(())
            })
        };
        let reached = || match batch
            .entries
            .split_at_checked(taken.load(Ordering::Relaxed) * CHUNK_DOCUMENTS)
        {
            Some(([.., last], [_, ..])) => last.after,
            _ => batch.after,
        };
        self.transact(Mode::Update, snapshot, documents, &feed, reached);
        reached()
    }

    fn feed_chunk(
        &self,
        snapshot: &dyn Snapshot,
        crew: &mut Crew<'_>,
        chunk: &[Entry],
    ) -> Result<()> {
        let mut ids = Vec::with_capacity(chunk.len());
        for entry in chunk {
            if !entry.is_known_deleted {
                ids.push(entry.id.as_str());
            } else if self.feed(crew, &entry.id, None).is_break() {
                return Ok(());
            }
        }
        snapshot.visit_records(&ids, &mut |place, record| self.feed(crew, ids[place], record))?;
        self.progress.advance(chunk.len() as u64);
        Ok(())
    }
}

fn read_purges(
    snapshot: &dyn Snapshot,
    start: Checkpoint,
    end: Checkpoint,
    limit: usize,
) -> Result<Batch> {
    let mut batch = Batch {
        entries: Vec::new(),
        after: Checkpoint { purge_sequence: end.purge_sequence, ..start },
    };
    let mut seen = HashSet::new();
    snapshot.scan_purges(start.purge_sequence, &mut |purge_sequence, purge| {
        if !seen.insert(purge.id.clone()) {
            return Flow::Continue(());
        }
        let after = Checkpoint { purge_sequence, ..start };
        batch.push(Entry { id: purge.id, is_known_deleted: false, after }, limit)
    })?;
    Ok(batch)
}

fn read_changes(
    snapshot: &dyn Snapshot,
    start: Checkpoint,
    end: Checkpoint,
    limit: usize,
) -> Result<Batch> {
    let mut batch = Batch { entries: Vec::new(), after: end };
    snapshot.scan_changes(
        start.sequence + 1..=end.sequence,
        Direction::Ascending,
        &mut |change| {
            let after = Checkpoint { sequence: change.sequence, ..start };
            batch.push(
                Entry { id: change.id.to_owned(), is_known_deleted: change.is_deleted, after },
                limit,
            )
        },
    )?;
    Ok(batch)
}

impl Batch {
    fn push(&mut self, entry: Entry, limit: usize) -> Flow {
        let after = entry.after;
        self.entries.push(entry);
        if self.entries.len() < limit {
            return Flow::Continue(());
        }
        self.after = after;
        Flow::Break(())
    }
}
