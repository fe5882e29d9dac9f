//! Applying a sorted batch of changes, which reads and writes each node that it touches once.

use rocksdb::WriteBatch;

use super::bucket::Cutter;
use super::node::{self, Bound, Entry, Extent, ROOT, Root, disagreement};
use super::reducer::{Reducer, Reducing};
use super::{Capacity, Source, Summary};
use crate::table::Table;
use crate::{Direction, Flow, Result};

/// What a batch does to one row.
#[derive(Debug, Clone, Copy)]
pub struct RowChange<'a> {
    pub key: &'a [u8],
    /// Whether the committed rows have this key.
    pub existed: bool,
    /// The new value, which only a reducer reads; `None` if the row is removed.
    pub value: Option<&'a [u8]>,
}

/// Takes the key of a node with its new value; `None` removes it.
type NodeWriter<'a> = dyn FnMut(&[u8], Option<&[u8]>) + 'a;

impl Summary<Table<'_>> {
    /// [`Self::update_with`], into a batch of RocksDB.
    pub fn update(
        &self,
        batch: &mut WriteBatch,
        changes: &[RowChange<'_>],
        reducer: Option<&mut (dyn Reducer + '_)>,
    ) -> Result<()> {
        self.update_with(changes, reducer, &mut |key, value| match value {
            Some(value) => self.nodes.put(batch, key, value),
            None => self.nodes.delete(batch, key),
        })
    }
}

impl<S: Source> Summary<S> {
    /// Gives `write` the nodes that change with the rows; the rows are for the caller to write.
    ///
    /// `changes` is sorted and names each key once. The tables must not show the batch yet, so one
    /// batch takes one call. After an error the batch must not be written.
    pub fn update_with(
        &self,
        changes: &[RowChange<'_>],
        reducer: Option<&mut (dyn Reducer + '_)>,
        write: &mut NodeWriter<'_>,
    ) -> Result<()> {
        debug_assert!(changes.is_sorted_by(|left, right| left.key < right.key));
        if changes.is_empty() {
            return Ok(());
        }
        let Root { mut height, last_number, mut entries } = Root::load(&self.nodes)?;
        if entries.is_empty() {
            entries.push(Entry::default());
        }
        let mut update = Update { summary: *self, write, changes, reducer, last_number };
        entries = update.amend(entries, height, None, changes)?;
        while entries.len() as u64 > Capacity::NODE.max {
            let mut above = Vec::new();
            update.store(&entries, None, &mut above)?;
            entries = above;
            height += 1;
        }
        let root = Root { height, last_number: update.last_number, entries };
        write(&node::key(ROOT), (!root.entries.is_empty()).then(|| root.encode()).as_deref());
        Ok(())
    }
}

/// An entry of a node that is being amended.
struct Slot {
    entry: Entry,
    is_changed: bool,
    /// The entries of its child, if that has changed; they are not stored yet.
    below: Vec<Entry>,
}

impl Slot {
    fn is_sparse(&self, height: u64, bucket: Capacity) -> bool {
        let (size, capacity) = if height == 0 {
            (self.entry.count, bucket)
        } else {
            (self.below.len() as u64, Capacity::NODE)
        };
        self.is_changed && size < capacity.min()
    }
}

struct Update<'a, 'b, S> {
    summary: Summary<S>,
    write: &'a mut NodeWriter<'a>,
    changes: &'a [RowChange<'a>],
    reducer: Reducing<'a, 'b>,
    last_number: u64,
}

impl<S: Source> Update<'_, '_, S> {
    /// The entries of a node that ends at `end`, after its share of the changes. They may be any
    /// number; it is for the caller to join or split the node.
    fn amend(
        &mut self,
        entries: Vec<Entry>,
        height: u64,
        end: Option<&[u8]>,
        mut changes: &[RowChange<'_>],
    ) -> Result<Vec<Entry>> {
        let start = entries.first().map(|first| first.bound.clone()).unwrap_or_default();
        if height > 0 {
            let mut rest = changes;
            let touched = node::extents(&entries, end)
                .filter(move |(_, extent)| !take_below(&mut rest, extent.end).is_empty());
            self.summary.nodes.prefetch(touched.map(|(entry, _)| node::key(entry.child)))?;
        }
        let mut slots: Vec<Slot> = Vec::with_capacity(entries.len());
        let mut entries = entries.into_iter().peekable();
        while let Some(entry) = entries.next() {
            let next = entries.peek().map(|next| next.bound.as_slice()).or(end);
            let share = take_below(&mut changes, next);
            let slot = self.change(entry, height, next, share)?;
            if slot.entry.count > 0 {
                self.place(slot, height, &mut slots)?;
            } else if height > 0 {
                (self.write)(&node::key(slot.entry.child), None);
            }
        }
        // Entries that have gone leave their keys to the one before, or at the front to the first.
        if let Some(first) = slots.first_mut() {
            set_start(&mut first.below, &start);
            first.entry.bound = start;
        }

        let mut amended = Vec::with_capacity(slots.len() + 1);
        let mut slots = slots.into_iter().peekable();
        while let Some(Slot { entry, is_changed, below }) = slots.next() {
            if !is_changed {
                amended.push(entry);
            } else if height > 0 {
                self.store(&below, Some(entry.child), &mut amended)?;
            } else {
                let next = slots.peek().map(|next| next.entry.bound.as_slice()).or(end);
                self.settle_bucket(entry, next, &mut amended)?;
            }
        }
        Ok(amended)
    }

    fn change(
        &mut self,
        mut entry: Entry,
        height: u64,
        end: Option<&[u8]>,
        share: &[RowChange<'_>],
    ) -> Result<Slot> {
        let mut below = Vec::new();
        if !share.is_empty() && height > 0 {
            below = self.amend(node::load(&self.summary.nodes, &entry)?, height - 1, end, share)?;
            entry.count = node::total(&below);
        } else if !share.is_empty() {
            let growth = share
                .iter()
                .map(|change| i64::from(change.value.is_some()) - i64::from(change.existed));
            entry.count = entry.count.checked_add_signed(growth.sum()).ok_or_else(disagreement)?;
        }
        Ok(Slot { entry, is_changed: !share.is_empty(), below })
    }

    /// Appends a slot, joining it to the one before if either is sparse. Too large a sum is split later.
    fn place(&mut self, mut slot: Slot, height: u64, slots: &mut Vec<Slot>) -> Result<()> {
        let bucket = Capacity::of_bucket(self.reducer.is_some());
        let joins =
            |before: &&mut Slot| before.is_sparse(height, bucket) || slot.is_sparse(height, bucket);
        let Some(before) = slots.last_mut().filter(joins) else {
            slots.push(slot);
            return Ok(());
        };
        if height > 0 {
            for unread in [&mut *before, &mut slot].into_iter().filter(|side| !side.is_changed) {
                unread.below = node::load(&self.summary.nodes, &unread.entry)?;
            }
            before.below.append(&mut slot.below);
            (self.write)(&node::key(slot.entry.child), None);
        }
        before.entry.count += slot.entry.count;
        before.is_changed = true;
        Ok(())
    }

    /// Writes entries as one node or several, the first under `number`, and adds theirs to `above`.
    fn store(
        &mut self,
        entries: &[Entry],
        mut number: Option<u64>,
        above: &mut Vec<Entry>,
    ) -> Result<()> {
        for piece in entries.chunks(Capacity::NODE.piece(entries.len() as u64) as usize) {
            let number = number.take().unwrap_or_else(|| {
                self.last_number += 1;
                self.last_number
            });
            (self.write)(&node::key(number), Some(&node::encode(piece)));
            above.push(Entry::above(number, piece, self.reducer.as_deref_mut())?);
        }
        Ok(())
    }

    /// Adds a changed bucket to `out`. Its rows are read only to split or to reduce it.
    fn settle_bucket(
        &mut self,
        bucket: Entry,
        end: Option<&[u8]>,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        let capacity = Capacity::of_bucket(self.reducer.is_some());
        if self.reducer.is_none() && bucket.count <= capacity.max {
            out.push(Entry { reduction: None, ..bucket });
            return Ok(());
        }
        let mut cutter = Cutter::new(&bucket.bound, capacity.piece(bucket.count));
        let mut count = 0;
        // A bucket is reduced at each write, but is not split again until it has doubled.
        let rows = self.summary.rows;
        scan_changed(
            if self.reducer.is_some() { rows } else { rows.uncached() },
            self.changes,
            Extent { start: &bucket.bound, end },
            |key, value| {
                count += 1;
                out.extend(cutter.push(key, value, self.reducer.as_deref_mut())?);
                Ok(())
            },
        )?;
        out.extend(cutter.close(self.reducer.as_deref_mut())?);
        if count == bucket.count { Ok(()) } else { Err(disagreement()) }
    }
}

/// Shows `visit` the rows of an extent as they will be once the changes are written.
fn scan_changed(
    rows: impl Source,
    mut changes: &[RowChange<'_>],
    extent: Extent<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    take_below(&mut changes, Some(extent.start));
    let mut changes = take_below(&mut changes, extent.end).iter().peekable();
    let _ = rows.scan(&extent.to_range(), Direction::Ascending, |key, value| {
        let mut is_replaced = false;
        while let Some(change) = changes.next_if(|change| change.key <= key) {
            is_replaced = change.key == key;
            change.value.map_or(Ok(()), |value| visit(change.key, value))?;
        }
        if !is_replaced {
            visit(key, value)?;
        }
        Ok(Flow::Continue(()))
    })?;
    changes.try_for_each(|change| change.value.map_or(Ok(()), |value| visit(change.key, value)))
}

/// Takes from the front the changes whose keys lie below `end`.
fn take_below<'a, 'b>(
    changes: &mut &'a [RowChange<'b>],
    end: Option<&[u8]>,
) -> &'a [RowChange<'b>] {
    let is_below = |change: &RowChange<'_>| end.is_none_or(|end| change.key < end);
    // Most entries have no share, which one comparison tells.
    let length =
        if changes.first().is_some_and(is_below) { changes.partition_point(is_below) } else { 0 };
    changes.split_off(..length).unwrap_or_default()
}

fn set_start(entries: &mut [Entry], start: &Bound) {
    if let Some(first) = entries.first_mut() {
        first.bound.clone_from(start);
    }
}
