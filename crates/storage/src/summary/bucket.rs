//! Cutting a sorted stream of rows into buckets.

use super::node::{Bound, Entry};
use super::reducer::Reducing;
use crate::Result;

/// Takes rows in ascending order and gives an entry for each bucket of them.
pub struct Cutter {
    rows_per_bucket: u64,
    open: Entry,
    last_key: Vec<u8>,
    /// The keys and values of the open bucket, end to end, if it is to be reduced.
    bytes: Vec<u8>,
    lengths: Vec<(usize, usize)>,
}

impl Cutter {
    /// The first bucket gets the bound `start`.
    pub fn new(start: &[u8], rows_per_bucket: u64) -> Self {
        let open = Entry { bound: Bound::from_slice(start), ..Entry::default() };
        Self { rows_per_bucket, open, last_key: Vec::new(), bytes: Vec::new(), lengths: Vec::new() }
    }

    /// Adds a row, and returns the bucket before it if that was full.
    pub fn push(
        &mut self,
        key: &[u8],
        value: &[u8],
        mut reducer: Reducing<'_, '_>,
    ) -> Result<Option<Entry>> {
        let mut full = None;
        if self.open.count == self.rows_per_bucket {
            full = self.close(reducer.as_deref_mut())?;
            self.open.bound = shortest_bound(&self.last_key, key);
        }
        self.open.count += 1;
        if self.open.count == self.rows_per_bucket {
            key.clone_into(&mut self.last_key);
        }
        if reducer.is_some() {
            self.bytes.extend_from_slice(key);
            self.bytes.extend_from_slice(value);
            self.lengths.push((key.len(), value.len()));
        }
        Ok(full)
    }

    /// Ends the open bucket, and returns it unless it is empty.
    pub fn close(&mut self, reducer: Reducing<'_, '_>) -> Result<Option<Entry>> {
        if self.open.count == 0 {
            return Ok(None);
        }
        if let Some(reducer) = reducer {
            let mut rest = self.bytes.as_slice();
            let mut take = |length| rest.split_off(..length).unwrap_or_default();
            let rows: Vec<_> =
                self.lengths.drain(..).map(|(key, value)| (take(key), take(value))).collect();
            self.open.reduction = Some(reducer.reduce(&rows)?);
            self.bytes.clear();
        }
        Ok(Some(std::mem::take(&mut self.open)))
    }
}

/// The shortest prefix of `key` that sorts above `before`.
fn shortest_bound(before: &[u8], key: &[u8]) -> Bound {
    let shared = before.iter().zip(key).take_while(|(left, right)| left == right).count();
    Bound::from_slice(key.get(..=shared).unwrap_or(key))
}
