//! Building a summary from the bottom up, in the pass that writes its rows.

use super::Capacity;
use super::bucket::Cutter;
use super::node::{self, Entry, ROOT, Root};
use super::reducer::Reducing;
use crate::Result;

/// Takes all rows in ascending order, and holds only one unfinished node for each level.
pub struct Builder<'a, 'b, Store> {
    cutter: Cutter,
    /// The entries that are in no node yet, buckets first.
    levels: Vec<Vec<Entry>>,
    last_number: u64,
    reducer: Reducing<'a, 'b>,
    store: Store,
}

impl<'a, 'b, Store: FnMut(&[u8], &[u8]) -> Result<()>> Builder<'a, 'b, Store> {
    /// `store` is given the key and value of each node: the root last, the others in key order.
    pub fn new(reducer: Reducing<'a, 'b>, store: Store) -> Self {
        let cutter = Cutter::new(&[], Capacity::of_bucket(reducer.is_some()).fill());
        Self { cutter, levels: Vec::new(), last_number: ROOT, reducer, store }
    }

    /// Adds the next row.
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        match self.cutter.push(key, value, self.reducer.as_deref_mut())? {
            Some(bucket) => self.add(0, bucket),
            None => Ok(()),
        }
    }

    /// Stores the nodes along the right edge, and the root.
    pub fn finish(mut self) -> Result<()> {
        let Some(bucket) = self.cutter.close(self.reducer.as_deref_mut())? else { return Ok(()) };
        self.add(0, bucket)?;
        let mut height = 0;
        while height + 1 < self.levels.len() {
            self.close(height)?;
            height += 1;
        }
        let entries = self.levels.pop().unwrap_or_default();
        let root = Root { height: height as u64, last_number: self.last_number, entries };
        (self.store)(&node::key(ROOT), &root.encode())
    }

    /// A full node is closed only when another entry comes, so no level is ever left empty.
    fn add(&mut self, level: usize, entry: Entry) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        if self.levels[level].len() as u64 == Capacity::NODE.fill() {
            self.close(level)?;
        }
        self.levels[level].push(entry);
        Ok(())
    }

    fn close(&mut self, level: usize) -> Result<()> {
        let entries = std::mem::take(&mut self.levels[level]);
        self.last_number += 1;
        (self.store)(&node::key(self.last_number), &node::encode(&entries))?;
        let above = Entry::above(self.last_number, &entries, self.reducer.as_deref_mut())?;
        self.add(level + 1, above)
    }
}
