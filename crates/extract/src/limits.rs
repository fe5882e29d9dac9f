//! What one attachment may cost.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The limits that the parsers keep.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bounds {
    /// Bytes of an attachment, both as stored and once gzip is undone.
    pub input_bytes_max: u64,
    /// Bytes that the compressed parts of one file may unpack to.
    pub unpacked_bytes_max: u64,
    /// Bytes of text and metadata from one file.
    pub text_bytes_max: u64,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { input_bytes_max: 64 << 20, unpacked_bytes_max: 128 << 20, text_bytes_max: 16 << 20 }
    }
}

/// Every limit on reading attachments.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The limits that the parsers keep.
    pub bounds: Bounds,
    /// Time for one attachment.
    pub time_max: Duration,
    /// Bytes of memory for one worker.
    pub memory_bytes_max: u64,
    /// Workers that run at once.
    pub workers_max: usize,
    /// Time after which a worker without a job ends.
    pub idle_max: Duration,
}
