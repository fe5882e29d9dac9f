//! Stops the log from growing while the disk still has some room.
//!
//! On a disk that is quite full RocksDB takes no write at all, not even the one that deletes a
//! database. The reserve leaves room for deletions, for compaction and for indexes to catch up.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{Error, Result, StorageOptions};

/// How long a sight of enough room counts. A fast disk takes about 50 MB meanwhile.
const TRUST: Duration = Duration::from_millis(50);

/// The free space of the log's file system.
pub struct Room {
    directory: File,
    reserve_bytes: u64,
    reserve_percent_max: u64,
    seen_at: Mutex<Option<Instant>>,
}

impl Room {
    pub fn new(directory: &Path, options: &StorageOptions) -> Result<Self> {
        Ok(Self {
            directory: File::open(directory)?,
            reserve_bytes: options.reserve_bytes,
            reserve_percent_max: options.reserve_percent_max,
            seen_at: Mutex::default(),
        })
    }

    /// Refuses a write that adds data, if only the reserve is left. Blocks.
    pub fn require(&self) -> Result<()> {
        let mut seen_at = self.seen_at.lock();
        if seen_at.is_some_and(|seen_at| seen_at.elapsed() < TRUST) {
            return Ok(());
        }
        // A file system that does not tell its size is written to until it refuses.
        if let Ok(disk) = rustix::fs::fstatvfs(&self.directory) {
            let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
            let share = (bytes(disk.f_blocks) / 100).saturating_mul(self.reserve_percent_max);
            let (free, reserve) = (bytes(disk.f_bavail), self.reserve_bytes.min(share));
            if free < reserve {
                return Err(Error::DiskFull(format!(
                    "{free} bytes are free, and [storage] reserve_bytes keeps {reserve} back; \
                     make room, or delete or compact a database"
                )));
            }
        }
        *seen_at = Some(Instant::now());
        Ok(())
    }
}
