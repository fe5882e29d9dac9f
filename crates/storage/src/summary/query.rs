//! Questions about a range: how many rows, which is the n-th, what they reduce to.

use super::bucket::Cutter;
use super::node::{self, Entry, Extent, ROOT, Root, StoredEntry, disagreement, total};
use super::reducer::{Reducer, Reduction, combine};
use super::{Capacity, Source, Summary};
use crate::codec::Reader;
use crate::{Direction, Flow, KeyRange, Result};

/// Stepping over this many rows is quicker than two walks down the tree.
const STEPS_MAX: u64 = 128;

/// Reductions that are held before they are combined. Only a tree that keeps no reductions gives
/// more than the two edges of four levels can.
const PARTS_MAX: usize = 8 * Capacity::NODE.max as usize;

/// A piece of a range.
enum Piece<'a> {
    /// All that lies under an entry.
    Whole(StoredEntry<'a>),
    /// Some rows of one bucket.
    Rows(KeyRange),
}

impl<S: Source> Summary<S> {
    /// The number of rows in a range.
    pub fn count(&self, range: &KeyRange) -> Result<u64> {
        let mut count = 0;
        self.cover(range, &|_| true, &mut |piece| {
            match piece {
                Piece::Whole(entry) => count += entry.count,
                Piece::Rows(range) => {
                    let _ = self.rows.scan(&range, Direction::Ascending, |_, _| {
                        count += 1;
                        Ok(Flow::Continue(()))
                    })?;
                }
            }
            Ok(())
        })?;
        Ok(count)
    }

    /// The key that a scan of the range reaches after it has passed `skip` rows.
    pub fn nth(
        &self,
        range: &KeyRange,
        direction: Direction,
        skip: u64,
    ) -> Result<Option<Vec<u8>>> {
        if skip <= STEPS_MAX || range.is_empty() {
            return self.step(range, direction, skip);
        }
        let root = Root::load(&self.nodes)?;
        let passed = self.count(&range.preceding(direction))?.saturating_add(skip);
        let Some(remaining) = total(&root.entries).checked_sub(passed).filter(|&rows| rows > 0)
        else {
            return Ok(None);
        };
        let position = if direction == Direction::Ascending { passed } else { remaining - 1 };
        Ok(Some(self.key_at(root, position)?).filter(|key| range.contains(key)))
    }

    /// What the rows of a range reduce to; `None` if it has none.
    pub fn reduce(&self, range: &KeyRange, reducer: &mut dyn Reducer) -> Result<Option<Reduction>> {
        let mut parts = Vec::new();
        self.cover(range, &|entry| entry.reduction.is_some(), &mut |piece| {
            match piece {
                Piece::Whole(entry) => parts.extend(entry.to_reduction()),
                Piece::Rows(range) => parts.extend(self.reduce_rows(&range, reducer)?),
            }
            if parts.len() > PARTS_MAX {
                parts = combine(&parts, reducer)?.into_iter().collect();
            }
            Ok(())
        })?;
        combine(&parts, reducer)
    }

    fn reduce_rows(
        &self,
        range: &KeyRange,
        reducer: &mut dyn Reducer,
    ) -> Result<Option<Reduction>> {
        let mut cutter = Cutter::new(&[], u64::MAX);
        let _ = self.rows.scan(range, Direction::Ascending, |key, value| {
            cutter.push(key, value, Some(&mut *reducer)).map(|_| Flow::Continue(()))
        })?;
        Ok(cutter.close(Some(reducer))?.and_then(|bucket| bucket.reduction))
    }

    /// Shows `visit`, in key order, the largest pieces that make up a range. An entry is shown
    /// whole only if it `suffices`.
    fn cover(
        &self,
        range: &KeyRange,
        suffices: &dyn Fn(&StoredEntry<'_>) -> bool,
        visit: &mut dyn FnMut(Piece<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(root) = self.nodes.get(&node::key(ROOT))? else { return Ok(()) };
        let mut entries = Reader::new(&root);
        let (height, _) = node::read_root_head(&mut entries)?;
        self.cover_node(entries, height, Extent::default(), range, suffices, visit)
    }

    /// Covers what one node, which stands for the keys `whole`, holds of a range.
    fn cover_node(
        &self,
        mut entries: Reader<'_>,
        height: u64,
        whole: Extent<'_>,
        range: &KeyRange,
        suffices: &dyn Fn(&StoredEntry<'_>) -> bool,
        visit: &mut dyn FnMut(Piece<'_>) -> Result<()>,
    ) -> Result<()> {
        let (low, high) = (range.start.as_slice(), range.end.as_deref());
        let mut read =
            || (!entries.is_empty()).then(|| StoredEntry::read(&mut entries)).transpose();
        let mut next = read()?.map(|first| StoredEntry { bound: whole.start, ..first });
        while let Some(entry) = next {
            next = read()?;
            let end = next.as_ref().map(|next| next.bound).or(whole.end);
            let extent = Extent { start: entry.bound, end };
            if high.is_some_and(|high| high <= extent.start.max(low)) {
                break;
            }
            if end.is_some_and(|end| end <= low) {
                continue;
            }
            let is_inside =
                low <= extent.start && high.is_none_or(|high| end.is_some_and(|end| end <= high));
            if is_inside && suffices(&entry) {
                visit(Piece::Whole(entry))?;
            } else if height == 0 {
                visit(Piece::Rows(extent.to_range().intersect(range)))?;
            } else {
                let child = self.nodes.get(&node::key(entry.child))?.ok_or_else(disagreement)?;
                self.cover_node(Reader::new(&child), height - 1, extent, range, suffices, visit)?;
            }
        }
        Ok(())
    }

    /// The key that has `position` keys below it.
    fn key_at(&self, root: Root, mut position: u64) -> Result<Vec<u8>> {
        let mut entry = pick(root.entries, &mut position)?;
        for _ in 0..root.height {
            entry = pick(node::load(&self.nodes, &entry)?, &mut position)?;
        }
        let onward = Extent { start: &entry.bound, end: None }.to_range();
        self.step(&onward, Direction::Ascending, position)?.ok_or_else(disagreement)
    }

    fn step(&self, range: &KeyRange, direction: Direction, skip: u64) -> Result<Option<Vec<u8>>> {
        let (mut passed, mut found) = (0, None);
        let _ = self.rows.scan(range, direction, |key, _| {
            found = (passed == skip).then(|| key.to_vec());
            passed += 1;
            Ok(if found.is_some() { Flow::Break(()) } else { Flow::Continue(()) })
        })?;
        Ok(found)
    }
}

/// The entry that holds the row at `position`, which becomes the position within that entry.
fn pick(entries: Vec<Entry>, position: &mut u64) -> Result<Entry> {
    for entry in entries {
        match position.checked_sub(entry.count) {
            Some(rest) => *position = rest,
            None => return Ok(entry),
        }
    }
    Err(disagreement())
}
