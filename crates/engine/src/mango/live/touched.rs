//! The documents that differ between two snapshots, each named once.

use std::collections::BTreeSet;
use std::sync::Arc;

use chaise_storage::{Direction, Flow, KeyRange, Sequences, Snapshot};

use crate::Result;

/// Documents that are looked up together.
const BATCH_DOCUMENTS: usize = 256;
/// Purged ids that are held at once. Beyond this they are found by walking the earlier snapshot.
const PURGED_IDS_MAX: usize = 4096;

/// What is left to name: first the documents that are gone, then those that were written.
pub(super) struct Touched {
    current: Arc<dyn Snapshot>,
    suspects: Suspects,
    written: Sequences,
}

/// Documents that a purge may have removed altogether, which leaves no change behind.
enum Suspects {
    Listed(BTreeSet<String>),
    /// All within this range of an earlier snapshot.
    Unlisted(Arc<dyn Snapshot>, KeyRange),
}

impl Touched {
    /// The documents whose latest change is in the range.
    pub fn written(current: &Arc<dyn Snapshot>, written: Sequences) -> Self {
        Self { current: Arc::clone(current), suspects: Suspects::Listed(BTreeSet::new()), written }
    }

    /// The documents that were written or purged after `previous`.
    pub fn between(previous: &Arc<dyn Snapshot>, current: &Arc<dyn Snapshot>) -> Result<Self> {
        let (before, now) = (previous.state()?, current.state()?);
        let mut purged = BTreeSet::new();
        if now.purge_sequence > before.purge_sequence {
            current.scan_purges(before.purge_sequence, &mut |_, purge| {
                purged.insert(purge.id);
                until(purged.len() > PURGED_IDS_MAX)
            })?;
        }
        let suspects =
            if now.purges_forgotten > before.purge_sequence || purged.len() > PURGED_IDS_MAX {
                Suspects::Unlisted(Arc::clone(previous), KeyRange::all())
            } else {
                Suspects::Listed(purged)
            };
        Ok(Self { suspects, ..Self::written(current, before.sequence + 1..=now.sequence) })
    }

    /// The next ids, which may be none; `None` after the last. Blocks.
    pub fn next_batch(&mut self) -> Result<Option<Vec<String>>> {
        let suspects = self.suspects.next_batch()?;
        if !suspects.is_empty() {
            return self.gone(&suspects).map(Some);
        }
        if self.written.is_empty() {
            return Ok(None);
        }
        let (mut ids, last) = (Vec::new(), *self.written.end());
        let mut reached = last;
        self.current.scan_changes(self.written.clone(), Direction::Ascending, &mut |change| {
            ids.push(change.id.to_owned());
            until(ids.len() == BATCH_DOCUMENTS).map_break(|()| reached = change.sequence)
        })?;
        self.written = reached + 1..=last;
        Ok(Some(ids))
    }

    /// Those without a record. The others are unchanged, or among the written.
    fn gone(&self, suspects: &[String]) -> Result<Vec<String>> {
        let ids: Vec<&str> = suspects.iter().map(String::as_str).collect();
        let mut gone = Vec::new();
        self.current.visit_records(&ids, &mut |position, record| {
            gone.extend(record.is_none().then(|| ids[position].to_owned()));
            Flow::Continue(())
        })?;
        Ok(gone)
    }
}

impl Suspects {
    /// The next ids; none after the last.
    fn next_batch(&mut self) -> Result<Vec<String>> {
        let (previous, range) = match self {
            Self::Listed(ids) => {
                return Ok(std::iter::from_fn(|| ids.pop_first()).take(BATCH_DOCUMENTS).collect());
            }
            Self::Unlisted(previous, range) => (previous, range),
        };
        let mut ids = Vec::new();
        previous.scan_documents(range, Direction::Ascending, &mut |id, _| {
            ids.push(id.to_owned());
            until(ids.len() == BATCH_DOCUMENTS)
        })?;
        match ids.last() {
            Some(id) => *range = range.clone().after(id.as_bytes(), Direction::Ascending),
            None => *self = Self::Listed(BTreeSet::new()),
        }
        Ok(ids)
    }
}

fn until(is_done: bool) -> Flow {
    if is_done { Flow::Break(()) } else { Flow::Continue(()) }
}
