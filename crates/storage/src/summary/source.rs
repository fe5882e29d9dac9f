//! What a summary needs of the tables under it.

use std::ops::Deref;

use rocksdb::DBPinnableSlice;

use crate::table::Table;
use crate::{Direction, Flow, KeyRange, Result};

/// Ordered keys with their values.
pub trait Source: Copy {
    /// A value, which may be borrowed from a cache.
    type Value: Deref<Target = [u8]>;

    /// The value of one key.
    fn get(&self, key: &[u8]) -> Result<Option<Self::Value>>;

    /// Shows `visit` the rows of a range, and tells whether it stopped the scan.
    fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow>;

    /// The same rows, for a read that will not be repeated soon.
    fn uncached(self) -> Self {
        self
    }

    /// Announces keys that are about to be read, to a source that pays for each request.
    fn prefetch(&self, _keys: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        Ok(())
    }
}

impl<'a> Source for Table<'a> {
    type Value = DBPinnableSlice<'a>;

    fn get(&self, key: &[u8]) -> Result<Option<Self::Value>> {
        Table::get(self, key)
    }

    fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        Table::scan(self, range, direction, visit)
    }

    fn uncached(self) -> Self {
        Table::uncached(self)
    }
}
