//! The bounds on indexing.

use std::num::NonZero;
use std::time::Duration;

/// How much of the machine indexing may take.
#[derive(Debug, Clone)]
pub struct IndexerLimits {
    /// Threads of one pass. The default is one per core.
    pub threads_max: usize,
    /// Big passes at once. Each uses every core, and a build takes sort memory for each index.
    pub big_passes_max: usize,
    /// Small passes at once. They never wait for a big one of another index.
    pub small_passes_max: usize,
    /// Documents beyond which a pass is big, and runs at a lower priority.
    pub small_pass_documents_max: u64,
    /// Estimated bytes of documents and attachments beyond which a pass is big.
    pub small_pass_bytes_max: u64,
    /// Changes in one commit of an update. More saves commits and start-ups of workers.
    pub batch_documents_max: usize,
    /// Memory held by an update's workers at which the batch is committed early.
    pub batch_bytes_max: usize,
    /// The pause in background updates after a failure. It doubles with each further one.
    pub retry_delay_min: Duration,
    /// Retries that a failed background update gets before it waits for the next write or query.
    pub retries_max: u32,
}

impl Default for IndexerLimits {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            threads_max: cores,
            big_passes_max: 2,
            small_passes_max: (2 * cores).max(8),
            small_pass_documents_max: 10_000,
            small_pass_bytes_max: 32 << 20,
            batch_documents_max: 16_384,
            batch_bytes_max: 32 << 20,
            retry_delay_min: Duration::from_secs(1),
            retries_max: 8,
        }
    }
}
