//! Spares a loop that reads one document at a time a round trip for each.

use chaise_storage::{PREFETCH_IDS_MAX, Snapshot};

use crate::Result;

/// Counts the reads that the last prefetch still covers.
#[derive(Default)]
pub struct ReadAhead {
    covered: usize,
}

impl ReadAhead {
    /// Whether the next read is covered. On a log that fetches nothing ahead, all are.
    pub fn is_covered(&self) -> bool {
        self.covered > 0
    }

    /// Fetches ahead, unless the next read is covered. `upcoming` gives the ids of at most so many
    /// next reads. Blocks.
    pub fn cover(
        &mut self,
        snapshot: &dyn Snapshot,
        mut upcoming: impl FnMut(usize) -> Vec<String>,
    ) -> Result<()> {
        if !self.is_covered() {
            self.covered = usize::MAX;
            snapshot.prefetch(&mut || {
                let ids = upcoming(PREFETCH_IDS_MAX);
                self.covered = ids.len();
                ids
            })?;
        }
        Ok(())
    }

    /// Counts one read.
    pub fn count(&mut self) {
        self.covered = self.covered.saturating_sub(1);
    }

    /// Covers and counts one read. `upcoming` begins with its id. Blocks.
    pub fn before_read<'a>(
        &mut self,
        snapshot: &dyn Snapshot,
        mut upcoming: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        self.cover(snapshot, |count| upcoming.by_ref().take(count).map(str::to_owned).collect())?;
        self.count();
        Ok(())
    }
}
