//! Bounds the memory that large request bodies take together.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{ApiError, Result};

/// A body of up to this many bytes is not counted, so usual requests go on beside large ones.
const FREE_BYTES: u64 = 64 * 1024;

/// The sum of all shares.
static TOTAL_BYTES: AtomicU64 = AtomicU64::new(0);

/// The bytes of one request that count towards `held_bodies_bytes_max`, until this is dropped.
#[derive(Default)]
pub struct Share(u64);

impl Share {
    /// Counts a body that has grown to `bytes`. A body that is alone always fits.
    pub fn grow_to(&mut self, bytes: u64, total_max: u64) -> Result<()> {
        if bytes <= self.0.max(FREE_BYTES) {
            return Ok(());
        }
        let added = bytes - self.0;
        let total = TOTAL_BYTES.fetch_add(added, Relaxed) + added;
        self.0 = bytes;
        if total <= total_max.max(bytes) {
            return Ok(());
        }
        Err(ApiError::unavailable(format!(
            "The server holds {total_max} bytes of other requests (`held_bodies_bytes_max`). \
             Try again."
        )))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.0 > 0 {
            TOTAL_BYTES.fetch_sub(self.0, Relaxed);
        }
    }
}
