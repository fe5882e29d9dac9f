//! Views of RocksDB: an owned snapshot, and the keys under one prefix of one column family.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rocksdb::properties::BLOCK_CACHE_USAGE;
use rocksdb::{
    ColumnFamily, DB, DBPinnableSlice, DBRawIterator, ReadOptions, Snapshot, WriteBatch,
};

use crate::cache_share::CacheShare;
use crate::range::prefix_end;
use crate::{Direction, Error, Flow, KeyRange, Result};

self_cell::self_cell!(
    struct HeldSnapshot {
        owner: Arc<DB>,
        #[covariant]
        dependent: Snapshot,
    }
);

/// A RocksDB snapshot that keeps its database open.
pub struct OwnedSnapshot {
    held: HeldSnapshot,
    cache_share: CacheShare,
}

impl OwnedSnapshot {
    /// The database as it is now.
    pub fn take(database: Arc<DB>) -> Self {
        let held = HeldSnapshot::new(database, |database| database.snapshot());
        Self { held, cache_share: CacheShare::default() }
    }

    /// The options for one lookup or scan in a column family.
    pub fn read_options(&self, family: &ColumnFamily) -> ReadOptions {
        let usage_bytes = || {
            let usage = self.held.borrow_owner().property_int_value_cf(family, BLOCK_CACHE_USAGE);
            usage.ok().flatten().unwrap_or(0)
        };
        let mut options = ReadOptions::default();
        options.set_snapshot(self.held.borrow_dependent());
        options.fill_cache(self.cache_share.admits(usage_bytes));
        options
    }
}

/// The longest prefix of a [`Table`].
const PREFIX_BYTES_MAX: usize = 16;

/// Whole keys up to this length are put together on the stack.
const STACK_KEY_BYTES: usize = 128;

/// The keys under one prefix of one column family. Every method takes and gives keys without it.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    database: &'a DB,
    family: &'a ColumnFamily,
    snapshot: Option<&'a OwnedSnapshot>,
    prefix: [u8; PREFIX_BYTES_MAX],
    prefix_length: usize,
    fills_cache: bool,
    alarm: Option<&'a AtomicBool>,
}

impl<'a> Table<'a> {
    /// A view of the latest writes. The prefix has at most 16 bytes.
    pub fn new(database: &'a DB, family: &'a ColumnFamily, prefix: &[u8]) -> Self {
        let mut inline = [0; PREFIX_BYTES_MAX];
        inline[..prefix.len()].copy_from_slice(prefix);
        Self {
            database,
            family,
            snapshot: None,
            prefix: inline,
            prefix_length: prefix.len(),
            fills_cache: true,
            alarm: None,
        }
    }

    /// The same keys, read from a snapshot of the same database.
    pub fn at(self, snapshot: &'a OwnedSnapshot) -> Self {
        Self { snapshot: Some(snapshot), ..self }
    }

    /// The same keys, for reads so large that they would push everything else out of the cache.
    pub fn uncached(self) -> Self {
        Self { fills_cache: false, ..self }
    }

    /// The same keys, whose reads set `alarm` when they meet damage.
    pub fn watched(self, alarm: &'a AtomicBool) -> Self {
        Self { alarm: Some(alarm), ..self }
    }

    /// What every stored key begins with.
    pub fn prefix(&self) -> &[u8] {
        &self.prefix[..self.prefix_length]
    }

    /// The value of `key`, pinned in RocksDB's cache where it can be.
    pub fn get(&self, key: &[u8]) -> Result<Option<DBPinnableSlice<'a>>> {
        let options = self.read_options();
        self.with_whole_key(key, |key| self.database.get_pinned_cf_opt(self.family, key, &options))
            .map_err(|error| read_failure(error, self.alarm))
    }

    /// The value of `key`, if RocksDB finds it without reading a file. `None` proves nothing.
    pub fn get_from_memory(&self, key: &[u8]) -> Option<DBPinnableSlice<'a>> {
        let mut options = self.read_options();
        options.set_read_tier(rocksdb::ReadTier::BlockCache);
        let found = self
            .with_whole_key(key, |key| self.database.get_pinned_cf_opt(self.family, key, &options));
        // An empty value is how RocksDB says that the key may be in a table that is not open.
        found.ok().flatten().filter(|value| !value.is_empty())
    }

    /// Adds a write of `key` to `batch`.
    pub fn put(&self, batch: &mut WriteBatch, key: &[u8], value: &[u8]) {
        self.with_whole_key(key, |key| batch.put_cf(self.family, key, value));
    }

    /// Adds a removal of `key` to `batch`.
    pub fn delete(&self, batch: &mut WriteBatch, key: &[u8]) {
        self.with_whole_key(key, |key| batch.delete_cf(self.family, key));
    }

    /// Shows `visit` the rows of a range, and tells whether it stopped the scan.
    pub fn scan(
        &self,
        range: &KeyRange,
        direction: Direction,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        let mut cursor = self.cursor(range, direction)?;
        while let Some((key, value)) = cursor.row() {
            if visit(key, value)?.is_break() {
                return Ok(Flow::Break(()));
            }
            cursor.advance()?;
        }
        Ok(Flow::Continue(()))
    }

    /// A cursor on the first row of a range.
    pub fn cursor(&self, range: &KeyRange, direction: Direction) -> Result<Cursor<'a>> {
        let mut cursor = Cursor {
            iterator: None,
            direction,
            prefix_length: self.prefix_length,
            alarm: self.alarm,
        };
        if range.is_empty() {
            return Ok(cursor);
        }
        // Bounds keep RocksDB from stepping over the tombstones that lie beyond the range.
        let mut options = self.read_options();
        options.set_iterate_lower_bound([self.prefix(), &range.start].concat());
        let end = range.end.as_ref().map(|end| [self.prefix(), end].concat());
        if let Some(end) = end.or_else(|| prefix_end(self.prefix())) {
            options.set_iterate_upper_bound(end);
        }
        let iterator =
            cursor.iterator.insert(self.database.raw_iterator_cf_opt(self.family, options));
        match direction {
            Direction::Ascending => iterator.seek_to_first(),
            Direction::Descending => iterator.seek_to_last(),
        }
        iterator.status().map_err(|error| read_failure(error, self.alarm))?;
        Ok(cursor)
    }

    /// An estimate of the bytes in files; recent writes do not count yet.
    pub fn disk_size(&self) -> u64 {
        let end = prefix_end(self.prefix()).unwrap_or_else(|| vec![u8::MAX; STACK_KEY_BYTES]);
        let range = rocksdb::Range::new(self.prefix(), &end);
        self.database.get_approximate_sizes_cf(self.family, &[range]).into_iter().sum()
    }

    fn read_options(&self) -> ReadOptions {
        let mut options =
            self.snapshot.map(|snapshot| snapshot.read_options(self.family)).unwrap_or_default();
        if !self.fills_cache {
            options.fill_cache(false);
        }
        options
    }

    /// Hands `key` with its prefix to `apply`.
    pub fn with_whole_key<T>(&self, key: &[u8], apply: impl FnOnce(&[u8]) -> T) -> T {
        let mut stack = [0; STACK_KEY_BYTES];
        let Some(whole) = stack.get_mut(..self.prefix_length + key.len()) else {
            return apply(&[self.prefix(), key].concat());
        };
        let (head, tail) = whole.split_at_mut(self.prefix_length);
        head.copy_from_slice(self.prefix());
        tail.copy_from_slice(key);
        apply(whole)
    }
}

/// The error of a read. Where an alarm watches, a lost file or an unreadable sector is damage too.
#[cold]
pub fn read_failure(error: rocksdb::Error, alarm: Option<&AtomicBool>) -> Error {
    let is_damage = error.kind() == rocksdb::ErrorKind::Corruption
        || ["No such file", "Input/output error"].iter().any(|text| error.as_ref().contains(text));
    match alarm {
        Some(alarm) if is_damage => {
            alarm.store(true, Ordering::Relaxed);
            Error::Corrupt(format!("an index, which its next use builds again: {error}"))
        }
        _ => error.into(),
    }
}

/// A scan that its caller moves along, so that several can be merged.
pub struct Cursor<'a> {
    /// `None` for an empty range.
    iterator: Option<DBRawIterator<'a>>,
    direction: Direction,
    prefix_length: usize,
    alarm: Option<&'a AtomicBool>,
}

impl Cursor<'_> {
    /// The key and value under the cursor; `None` past the end of the range.
    pub fn row(&self) -> Option<(&[u8], &[u8])> {
        let (key, value) = self.iterator.as_ref()?.item()?;
        Some((key.get(self.prefix_length..)?, value))
    }

    /// Moves to the next row. A failed read is an error, never an early end.
    pub fn advance(&mut self) -> Result<()> {
        let Some(iterator) = &mut self.iterator else { return Ok(()) };
        match self.direction {
            Direction::Ascending => iterator.next(),
            Direction::Descending => iterator.prev(),
        }
        if !iterator.valid() {
            iterator.status().map_err(|error| read_failure(error, self.alarm))?;
        }
        Ok(())
    }
}
