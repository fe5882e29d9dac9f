//! An ordered index as of one commit.

use chaise_storage::{Space, SpaceReader};

use super::{Metadata, Skip, Skipped};
use crate::{Checkpoint, Error, Result};

/// The rows of an index, with the checkpoint that was committed with them.
pub struct OrderedReader {
    rows: Option<SpaceReader>,
    checkpoint: Option<Checkpoint>,
    skipped: Skipped,
}

impl OrderedReader {
    pub(super) fn new(space: &Space) -> Result<Self> {
        let Some(rows) = space.reader().map_err(Error::of_index)? else {
            return Ok(Self { rows: None, checkpoint: None, skipped: Skipped::default() });
        };
        let Metadata { checkpoint, skipped_by_limit } = Metadata::decode(rows.metadata())?;
        let statistics = rows.statistics();
        let skipped = Skipped {
            errors: statistics.skipped_count.saturating_sub(skipped_by_limit),
            limits: skipped_by_limit,
            last: statistics
                .last_skipped
                .as_ref()
                .map(|last| (last.id.clone(), Skip::decode(&last.reason))),
        };
        Ok(Self { rows: Some(rows), checkpoint: Some(checkpoint), skipped })
    }

    /// The rows; `None` before the first build, which only a query that does not wait can see.
    pub fn rows(&self) -> Option<&SpaceReader> {
        self.rows.as_ref()
    }

    /// How far the rows have come; `None` before the first build.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        self.checkpoint
    }

    /// The documents that are left out.
    pub fn skipped(&self) -> &Skipped {
        &self.skipped
    }
}
