//! Checks a summary against its rows.

use super::Summary;
use super::bucket::Cutter;
use super::node::{self, Entry, Root, disagreement, extents, total};
use super::reducer::{Reducing, Reduction};
use crate::table::Table;
use crate::{Direction, Error, Flow, KeyRange, Result};

impl Summary<Table<'_>> {
    /// Counts and reduces every bucket and node again, and returns the number of rows.
    pub fn verify(&self, reducer: Reducing<'_, '_>) -> Result<u64> {
        let root = Root::load(&self.nodes)?;
        if root.entries.is_empty()
            && self.rows.cursor(&KeyRange::all(), Direction::Ascending)?.row().is_some()
        {
            return Err(disagreement());
        }
        self.verify_entries(&root.entries, root.height, None, reducer)?;
        Ok(total(&root.entries))
    }

    fn verify_entries(
        &self,
        entries: &[Entry],
        height: u64,
        end: Option<&[u8]>,
        mut reducer: Reducing<'_, '_>,
    ) -> Result<()> {
        for (entry, extent) in extents(entries, end) {
            let found = if height == 0 {
                self.measure(&extent.to_range(), reducer.as_deref_mut())?
            } else {
                let below = node::load(&self.nodes, entry)?;
                self.verify_entries(&below, height - 1, extent.end, reducer.as_deref_mut())?;
                Entry::above(entry.child, &below, reducer.as_deref_mut())?
            };
            if found.count != entry.count || entry.count == 0 {
                return Err(disagreement());
            }
            // A failure may come of a time limit, and so need not repeat.
            if let (Some(Reduction::Value(stored)), Some(Reduction::Value(found))) =
                (&entry.reduction, &found.reduction)
                && stored != found
            {
                return Err(Error::Corrupt(
                    "a stored reduction does not match its rows".to_owned(),
                ));
            }
        }
        Ok(())
    }

    fn measure(&self, bucket: &KeyRange, mut reducer: Reducing<'_, '_>) -> Result<Entry> {
        let mut cutter = Cutter::new(&[], u64::MAX);
        let _ = self.rows.scan(bucket, Direction::Ascending, |key, value| {
            cutter.push(key, value, reducer.as_deref_mut()).map(|_| Flow::Continue(()))
        })?;
        Ok(cutter.close(reducer)?.unwrap_or_default())
    }
}
