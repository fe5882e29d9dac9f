//! How a node uses PostgreSQL.

use std::time::Duration;

/// Where the log is, and how long to wait for it. The URL may hold a password, so there is no `Debug`.
#[derive(Clone)]
pub struct PostgresOptions {
    /// A connection URL, as libpq takes it.
    pub url: String,
    /// The memory for records that were read lately. It fills only with use.
    pub cache_bytes: usize,
    /// The pooled connections. A node has one more, which listens.
    pub connections_max: usize,
    /// The groups of writes that may be under way at once. Each database keeps to one writer.
    pub writers: usize,
    /// A server that does not answer a trivial request within this counts as away.
    pub ping_timeout: Duration,
    /// The longest wait for any other request, a commit included.
    pub statement_timeout: Duration,
    /// How long a start waits for a server that cannot be reached.
    pub start_timeout: Duration,
    /// How long replaced rows are kept though no node says that it reads them. It must cover the
    /// time in which a node learns of a write and reports its snapshots.
    pub history: Duration,
    /// The deleted databases that stay on record.
    pub deletions_max: u64,
}

impl PostgresOptions {
    /// The defaults, for this URL.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            cache_bytes: 128 << 20,
            connections_max: 12,
            writers: 4,
            ping_timeout: Duration::from_secs(3),
            statement_timeout: Duration::from_secs(15),
            start_timeout: Duration::from_secs(10),
            history: Duration::from_secs(10),
            deletions_max: 10_000,
        }
    }

    /// How often a node checks its connection, and reports its snapshots.
    pub(super) fn beat(&self) -> Duration {
        (self.history / 5).clamp(Duration::from_millis(10), Duration::from_secs(1))
    }

    /// After this much silence PostgreSQL ends a node's session and its transactions. The node has
    /// given them up by then, and those who wait for its locks have not.
    pub(super) fn silence_max(&self) -> Duration {
        (self.statement_timeout * 2 / 3).max((self.ping_timeout + self.beat()) * 2)
    }
}
