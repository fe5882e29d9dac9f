//! The memory that all text indexes share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use crate::index::Shared;

/// Tantivy takes a megabyte to begin with, so a smaller share would give a segment per document.
const WRITER_BYTES_MIN: u64 = 4 << 20;

/// How much text indexes may hold in memory, and for how long.
#[derive(Debug, Clone)]
pub struct TextLimits {
    /// Memory of open indexes, beyond which the least recently used are saved and unloaded.
    pub open_bytes_max: u64,
    /// Memory that the indexing threads divide. Each gets at least 4 MB.
    pub writer_bytes_max: u64,
    /// Bytes of new segments at which one index is saved.
    pub unsaved_bytes_max: u64,
    /// The time since its last save after which an update saves an index.
    pub save_interval: Duration,
    /// The time after which the use of an index has its checksums read again, in the background.
    pub check_interval: Duration,
}

impl Default for TextLimits {
    fn default() -> Self {
        Self {
            open_bytes_max: 64 << 20,
            writer_bytes_max: 64 << 20,
            unsaved_bytes_max: 4 << 20,
            save_interval: Duration::from_secs(30),
            check_interval: Duration::from_secs(3600),
        }
    }
}

pub(crate) struct Pool {
    pub limits: TextLimits,
    clock: AtomicU64,
    writers: AtomicU64,
    loaded: Mutex<Loaded>,
}

#[derive(Default)]
struct Loaded {
    /// Each index that has its segments open, by its key, with the memory that they take.
    indexes: HashMap<u64, (Weak<Shared>, u64)>,
    bytes: u64,
}

/// One indexing thread's claim on the memory for writers.
pub(crate) struct WriterShare<'a>(&'a Pool);

impl Pool {
    pub fn new(limits: TextLimits) -> Self {
        Self { limits, clock: 0.into(), writers: 0.into(), loaded: Mutex::default() }
    }

    /// A number greater than all before it.
    pub fn tick(&self) -> u64 {
        self.clock.fetch_add(1, Ordering::Relaxed)
    }

    pub fn memory_bytes(&self) -> u64 {
        self.loaded.lock().bytes
    }

    pub fn writer_share(&self) -> WriterShare<'_> {
        self.writers.fetch_add(1, Ordering::Relaxed);
        WriterShare(self)
    }

    /// Notes what a loaded index takes now.
    pub fn charge(&self, index: &Arc<Shared>, bytes: u64) {
        let mut loaded = self.loaded.lock();
        let before = loaded.indexes.insert(index.key, (Arc::downgrade(index), bytes));
        loaded.bytes = loaded.bytes + bytes - before.map_or(0, |(_, bytes)| bytes);
    }

    pub fn release(&self, key: u64) {
        let mut loaded = self.loaded.lock();
        let before = loaded.indexes.remove(&key);
        loaded.bytes -= before.map_or(0, |(_, bytes)| bytes);
    }

    /// Unloads the least recently used indexes until the rest fit. It spares the caller's own,
    /// and those that are being updated. Blocks.
    pub fn make_room(&self, spared: u64) {
        let is_full = || self.memory_bytes() > self.limits.open_bytes_max;
        if !is_full() {
            return;
        }
        let known: Vec<_> =
            self.loaded.lock().indexes.values().map(|(index, _)| Weak::clone(index)).collect();
        let mut indexes: Vec<_> = known.iter().filter_map(Weak::upgrade).collect();
        indexes.sort_by_cached_key(|index| index.used_at.load(Ordering::Relaxed));
        for index in indexes.iter().filter(|index| index.key != spared).take_while(|_| is_full()) {
            if let Err(error) = index.try_unload() {
                tracing::warn!(%error, folder = ?index.folder, "a text index could not be saved");
            }
        }
    }
}

impl WriterShare<'_> {
    pub fn bytes(&self) -> u64 {
        let writers = self.0.writers.load(Ordering::Relaxed).max(1);
        (self.0.limits.writer_bytes_max / writers).max(WRITER_BYTES_MIN)
    }
}

impl Drop for WriterShare<'_> {
    fn drop(&mut self) {
        self.0.writers.fetch_sub(1, Ordering::Relaxed);
    }
}
