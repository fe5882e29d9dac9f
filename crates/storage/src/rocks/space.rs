//! Giving disk space back.
//!
//! Deleting in RocksDB only writes a note; the bytes go when their tables are next rewritten, which
//! on a quiet server may be never. So a background thread has the tables rewritten after a database
//! or a large upload is deleted. It also empties the write buffers once writes have stopped.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use rocksdb::{BottommostLevelCompaction, CompactOptions, FlushOptions};

use super::Shared;
use super::keys::{self, Family, Span};
use crate::{Error, Result};

/// How often the thread looks for work. Deletions within one round share one flush.
const ROUND: Duration = Duration::from_secs(2);
/// The rounds without a write after which the write buffers are emptied.
const IDLE_ROUNDS: u32 = 2;
/// Less than this in the write buffers is not worth a flush.
const IDLE_FLUSH_BYTES_MIN: u64 = 8 << 20;
/// Less garbage than this is left to RocksDB's own compactions: freeing it rewrites whole tables.
const RECLAIM_BYTES_MIN: u64 = 128 << 10;

/// The state of the background thread.
#[derive(Default)]
pub struct Housekeeping {
    is_stopped: Mutex<bool>,
    wake: Condvar,
    /// How often all write buffers have been flushed.
    flushes: AtomicU64,
}

impl Housekeeping {
    /// Ends the thread after its current round.
    pub fn stop(&self) {
        *self.is_stopped.lock() = true;
        self.wake.notify_one();
    }

    fn await_round(&self) -> bool {
        let mut is_stopped = self.is_stopped.lock();
        self.wake.wait_while_for(&mut is_stopped, |is_stopped| !*is_stopped, ROUND);
        !*is_stopped
    }
}

/// An upper estimate of what one database has in the write buffers, which RocksDB does not tell.
#[derive(Default)]
pub struct Unflushed {
    flushes: u64,
    bytes: u64,
}

impl Unflushed {
    /// Counts a write, and returns the bytes written since the last flush of all buffers.
    pub fn add(&mut self, shared: &Shared, bytes: u64) -> u64 {
        let flushes = shared.housekeeping.flushes.load(Ordering::Relaxed);
        if self.flushes != flushes {
            *self = Self { flushes, bytes: 0 };
        }
        self.bytes += bytes;
        self.bytes
    }
}

impl Shared {
    /// The body of the background thread.
    pub fn keep_house(&self) {
        let (mut last_write, mut idle_rounds) = (0, 0u32);
        while self.housekeeping.await_round() {
            let latest = self.rocks.latest_sequence_number();
            idle_rounds = if latest == last_write { idle_rounds.saturating_add(1) } else { 0 };
            last_write = latest;
            let outcome = match idle_rounds {
                0 => self.reclaim(),
                IDLE_ROUNDS => self.flush_if_large(),
                _ => Ok(()),
            };
            if let Err(error) = outcome {
                tracing::warn!(%error, "could not give disk space back");
            }
        }
    }

    /// Rewrites the tables under each span that the catalog lists as deleted.
    fn reclaim(&self) -> Result<()> {
        let deleted = self.catalog_entries(keys::RECLAIM)?;
        if deleted.is_empty() {
            return Ok(());
        }
        self.flush()?;
        for (prefix, _) in deleted {
            let span = Span::prefix(&prefix);
            for family in Family::OF_DATABASES {
                if self.table_bytes(family, &span)? >= RECLAIM_BYTES_MIN {
                    self.rewrite(family, &span)?;
                }
            }
            // A stop cuts the rewriting short, so the next start must find the note.
            if *self.housekeeping.is_stopped.lock() {
                break;
            }
            self.rocks
                .delete_cf(self.family(Family::Catalog)?, keys::catalog(keys::RECLAIM, &prefix))?;
        }
        Ok(())
    }

    fn flush_if_large(&self) -> Result<()> {
        if self.buffered_bytes()? >= IDLE_FLUSH_BYTES_MIN { self.flush() } else { Ok(()) }
    }

    /// Moves all write buffers to tables, which frees the write-ahead log too.
    pub fn flush(&self) -> Result<()> {
        let families = Family::ALL
            .into_iter()
            .map(|family| self.family(family))
            .collect::<Result<Vec<_>>>()?;
        self.rocks.flush_cfs_opt(&families, &FlushOptions::default())?;
        self.housekeeping.flushes.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    /// Rewrites the tables under a span without what has been deleted or overwritten.
    pub fn rewrite(&self, family: Family, span: &Span) -> Result<()> {
        let mut options = CompactOptions::default();
        options.set_exclusive_manual_compaction(false);
        options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
        let failures = self.background_failures()?;
        self.rocks.compact_range_cf_opt(
            self.family(family)?,
            Some(&span.start),
            Some(&span.end),
            &options,
        );
        // The call reports nothing, so its failure shows only in this count.
        if self.background_failures()? > failures {
            let cause = "tables could not be rewritten; the file log/LOG says why";
            return Err(Error::Io(cause.to_owned()));
        }
        Ok(())
    }

    fn background_failures(&self) -> Result<u64> {
        Ok(self.rocks.property_int_value(rocksdb::properties::BACKGROUND_ERRORS)?.unwrap_or(0))
    }

    /// About how many bytes of tables lie under a span.
    pub fn table_bytes(&self, family: Family, span: &Span) -> Result<u64> {
        let range = rocksdb::Range::new(&span.start, &span.end);
        Ok(self.rocks.get_approximate_sizes_cf(self.family(family)?, &[range]).into_iter().sum())
    }

    /// The memory that all write buffers take.
    pub fn buffered_bytes(&self) -> Result<u64> {
        let property = rocksdb::properties::CUR_SIZE_ALL_MEM_TABLES;
        let of_family = |family| {
            Ok(self.rocks.property_int_value_cf(self.family(family)?, property)?.unwrap_or(0))
        };
        Family::ALL.into_iter().map(of_family).sum()
    }
}
