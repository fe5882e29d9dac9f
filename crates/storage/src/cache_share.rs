//! Keeps one long read from growing the block cache, and with it the server, to its full size.
//!
//! The bound is on growth, not on bytes read. So data that is scanned again and again still ends up
//! in the cache, and a cache that is full already takes every block.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// How far the cache may grow while a reader goes on filling it.
const GROWTH_BYTES_MAX: u64 = 16 << 20;
/// Reads between two looks at the cache, each of which takes its locks. Most readers end sooner.
const LOOK_PERIOD: u64 = 8;
/// One read in this many fills the cache regardless, which brings in the index blocks of tables.
/// A prime does not fall in step with a reader that alternates between tables.
const FILL_PERIOD: u64 = 61;

/// What one snapshot's reads have done to the cache.
#[derive(Default)]
pub struct CacheShare {
    reads: AtomicU64,
    first_usage: OnceLock<u64>,
    is_spent: AtomicBool,
}

impl CacheShare {
    /// Counts a lookup or a scan, and tells whether the cache should keep its blocks.
    pub fn admits(&self, usage_bytes: impl FnOnce() -> u64) -> bool {
        let reads = self.reads.fetch_add(1, Ordering::Relaxed) + 1;
        if self.is_spent.load(Ordering::Relaxed) {
            return reads.is_multiple_of(FILL_PERIOD);
        }
        if reads.is_multiple_of(LOOK_PERIOD) {
            let usage = usage_bytes();
            if usage.saturating_sub(*self.first_usage.get_or_init(|| usage)) > GROWTH_BYTES_MAX {
                self.is_spent.store(true, Ordering::Relaxed);
            }
        }
        true
    }
}
