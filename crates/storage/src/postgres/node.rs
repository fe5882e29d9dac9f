//! What the parts of one node share, and how its threads reach PostgreSQL.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use tokio::runtime::{Handle, Runtime};
use tokio::sync::{mpsc, watch};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;
use tokio_util::sync::CancellationToken;

use super::PostgresOptions;
use super::cache::Cache;
use super::catalog::Catalog;
use super::cluster::SharedSettings;
use super::link::{Link, Parameter, Statement, away};
use super::writer::Job;
use crate::rows::queue::Queue;
use crate::{Pending, Promise, Result, StorageOptions};

/// The threads that move bytes to and from PostgreSQL. They do nothing else.
const IO_THREADS_MAX: usize = 4;

/// One server process, among those that share a log.
pub struct Node {
    /// Random; it marks this node's uploads and snapshots.
    pub id: i64,
    pub options: PostgresOptions,
    pub catalog: Catalog,
    pub cache: Cache,
    pub settings: watch::Sender<Arc<SharedSettings>>,
    pub session: watch::Sender<Option<i64>>,
    /// Changes when any node releases a claim or asks its holder.
    pub claim_news: watch::Sender<()>,
    /// Those who wait for the listener to catch up.
    pub waiters: mpsc::UnboundedSender<Promise<()>>,
    /// One for each writer.
    pub queues: Vec<Queue<Job>>,
    /// The uploads that were given up, and that PostgreSQL has not been told of.
    pub discarded: Mutex<Vec<Vec<u8>>>,
    pub closing: CancellationToken,
    /// `None` while PostgreSQL is away.
    link: RwLock<Option<Arc<Link>>>,
    handle: Handle,
    /// Its own, so that storage works the same whether or not its caller has one.
    runtime: Option<Runtime>,
}

impl Node {
    /// A node that is not connected yet, with the other end of its `waiters`.
    pub fn new(
        storage: &StorageOptions,
        options: &PostgresOptions,
    ) -> Result<(Self, mpsc::UnboundedReceiver<Promise<()>>)> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads((cores / 4).clamp(1, IO_THREADS_MAX))
            .thread_name("postgres")
            .enable_all()
            .build()?;
        let writers = options.writers.max(1);
        let share = StorageOptions {
            queue_bytes_max: storage.queue_bytes_max / writers,
            ..storage.clone()
        };
        let (waiters, waiting) = mpsc::unbounded_channel();
        let node = Self {
            id: rand::random(),
            options: options.clone(),
            catalog: Catalog::new(),
            cache: Cache::new(options.cache_bytes),
            settings: watch::Sender::default(),
            session: watch::Sender::default(),
            claim_news: watch::Sender::default(),
            waiters,
            queues: (0..writers).map(|_| Queue::new(&share)).collect(),
            discarded: Mutex::default(),
            closing: CancellationToken::new(),
            link: RwLock::default(),
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
        };
        Ok((node, waiting))
    }

    /// The way to PostgreSQL, unless it is away.
    pub fn link(&self) -> Result<Arc<Link>> {
        self.link.read().clone().ok_or_else(away)
    }

    /// Replaces the link, and fails all that still uses the old one.
    pub fn set_link(&self, link: Option<Arc<Link>>) {
        let mut current = self.link.write();
        // The listener may be connecting while the node closes.
        let link = link.filter(|_| !self.closing.is_cancelled());
        if let Some(old) = std::mem::replace(&mut *current, link) {
            old.cut();
        }
    }

    /// The queue of the writer that has this database, so that calls on it stay in order.
    pub fn queue(&self, name: &str) -> &Queue<Job> {
        let mut hasher = DefaultHasher::new();
        name.hash(&mut hasher);
        &self.queues[(hasher.finish() % self.queues.len() as u64) as usize]
    }

    /// Runs one statement that may be repeated.
    pub async fn query(&self, sql: &str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        let parameters = parameters.iter().map(|&it| Parameter::Borrowed(it)).collect();
        Ok(self.link()?.run(&[Statement { sql, parameters }]).await?.pop().unwrap_or_default())
    }

    /// Runs `work` in the background. It is given up when the node closes.
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Pending<T> {
        let (promise, pending) = Pending::new();
        let work = async { promise.settle(work.await) };
        self.handle.spawn(self.closing.clone().run_until_cancelled_owned(work));
        pending
    }

    /// Runs `work` on this thread, and blocks. Unlike tokio's own, it may be called anywhere.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        let _context = self.handle.enter();
        futures_executor::block_on(tokio::task::unconstrained(work))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        // The last holder may be a task, which must not wait for threads.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
