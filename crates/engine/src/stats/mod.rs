//! Counts of what the server has done since it started.

mod timings;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub use self::timings::Distribution;
use self::timings::Timings;

/// The request methods that are counted.
pub const METHODS: [&str; 7] = ["COPY", "DELETE", "GET", "HEAD", "OPTIONS", "POST", "PUT"];

/// A number that threads change without waiting for each other.
#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// Raises it.
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    /// Its present value.
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Raises it by one until the result is dropped.
    pub fn hold(self: &Arc<Self>) -> Held {
        self.add(1);
        Held(self.clone())
    }
}

/// One of the things that a [`Counter`] counts while they last.
pub struct Held(Arc<Counter>);

impl Drop for Held {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The counters that are raised where the work is done.
#[derive(Default)]
pub struct Counters {
    /// Requests that have been answered.
    pub requests: Counter,
    /// Requests to `_bulk_docs`.
    pub bulk_requests: Counter,
    /// Requests to `_purge`.
    pub purge_requests: Counter,
    /// Requests to `_find`.
    pub find_requests: Counter,
    /// Queries of views.
    pub view_reads: Counter,
    /// Queries of temporary views.
    pub temporary_view_reads: Counter,
    /// Requests for one document or attachment.
    pub database_reads: Counter,
    /// Batches of edits that were handed to the log.
    pub database_writes: Counter,
    /// The edits in those batches.
    pub document_writes: Counter,
    /// Writes of local documents.
    pub local_document_writes: Counter,
    /// Feeds that are open now.
    pub open_feeds: Arc<Counter>,
    /// Connections that are open now.
    pub open_connections: Arc<Counter>,
    /// Requests, in the order of [`METHODS`].
    pub methods: [Counter; METHODS.len()],
}

/// The statistics of one server.
pub struct Stats {
    /// What is counted.
    pub counters: Counters,
    started: Instant,
    statuses: [Counter; 600],
    request_times: Mutex<Timings>,
}

impl Stats {
    pub(crate) fn new() -> Self {
        Self {
            counters: Counters::default(),
            started: Instant::now(),
            statuses: std::array::from_fn(|_| Counter::default()),
            request_times: Mutex::default(),
        }
    }

    /// Counts a request that arrived at `arrival`, and whose answer begins now.
    pub fn count_request(&self, method: &str, status: u16, arrival: Instant) {
        let by_method = METHODS.iter().zip(&self.counters.methods).find(|pair| *pair.0 == method);
        let counters = [by_method.map(|pair| pair.1), self.statuses.get(usize::from(status))];
        counters.into_iter().flatten().for_each(|counter| counter.add(1));
        self.counters.requests.add(1);
        let now = Instant::now();
        self.request_times.lock().record((now - self.started).as_secs(), now - arrival);
    }

    /// Each status, with the number of answers that had it.
    pub fn statuses(&self) -> impl Iterator<Item = (u16, u64)> {
        (0..).zip(self.statuses.iter().map(Counter::get))
    }

    /// The times of the requests of the last ten seconds.
    pub fn recent_request_times(&self) -> Distribution {
        self.request_times.lock().recent(self.uptime().as_secs())
    }

    /// The times of all requests.
    pub fn all_request_times(&self) -> Distribution {
        self.request_times.lock().total.clone()
    }

    /// The time since the start.
    pub fn uptime(&self) -> Duration {
        self.started.elapsed()
    }
}
