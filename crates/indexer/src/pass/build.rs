//! A first build: every live document of one snapshot, in ranges of ids that threads pull.
//!
//! Reading by id is sequential on disk, and passes over deletions, which the changes feed does not.

use std::sync::atomic::{AtomicU64, Ordering};

use chaise_storage::{Direction, Flow, KeyRange, Snapshot};

use super::{Crew, Pass};
use crate::{Checkpoint, Mode, Result};

/// Several chunks for each thread even out documents of unequal cost.
const CHUNKS_PER_THREAD: u64 = 8;
/// A chunk costs two searches of the summaries and a seek; progress advances between chunks.
const CHUNK_DOCUMENTS_MIN: u64 = 128;
const CHUNK_DOCUMENTS_MAX: u64 = 4096;

impl Pass<'_> {
    pub(super) fn build(&self, snapshot: &dyn Snapshot, end: Checkpoint) -> Result<()> {
        let all = KeyRange::all();
        let total = snapshot.count_documents(&all)?;
        self.progress.set_total(total);
        let size = total / (self.threads_for(total) * CHUNKS_PER_THREAD);
        let size = size.clamp(CHUNK_DOCUMENTS_MIN, CHUNK_DOCUMENTS_MAX);
        let id_at = |position| -> Result<Option<Vec<u8>>> {
            if position == 0 || position >= total {
                return Ok(None);
            }
            Ok(snapshot.nth_document(&all, Direction::Ascending, position)?.map(String::into_bytes))
        };
        let next = AtomicU64::new(0);
        let feed = |crew: &mut Crew<'_>| {
            let first = next.fetch_add(size, Ordering::Relaxed);
            if first >= total {
                return Ok(Flow::Break(()));
            }
            let range =
                KeyRange { start: id_at(first)?.unwrap_or_default(), end: id_at(first + size)? };
            snapshot.scan_documents(&range, Direction::Ascending, &mut |id, record| {
                self.feed(crew, id, Some(record))
            })?;
            self.progress.advance(size.min(total - first));
            Ok(Flow::Continue(()))
        };
        self.transact(Mode::Build, snapshot, total, &feed, || end);
        Ok(())
    }
}
