//! The log in PostgreSQL, which several nodes share.
//!
//! A database has the same rows as on RocksDB, each with the version that wrote it; `schema.sql`
//! gives the tables. Each node keeps a [`catalog`] in memory, which its [`listener`] holds in step.
//! A [`writer`] locks its databases and commits a group of jobs. A snapshot is only a version, so
//! [`reading`] needs a connection for one statement at a time, and the [`sweep`] removes what no
//! snapshot needs. A [`lineage`] tells what a failover has taken back.

mod address;
mod batch;
mod cache;
mod catalog;
mod claimant;
mod claims;
mod cluster;
mod compaction;
mod database;
mod keys;
mod lineage;
mod link;
mod listener;
mod lives;
mod locked;
mod news;
mod node;
mod options;
mod pages;
mod reading;
mod records;
mod scan;
mod schema;
mod session;
mod sweep;
mod tls;
mod transaction;
mod upload;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use tokio::sync::broadcast;

pub use self::address::hide_password;
pub use self::claimant::{Claimant, Notes};
pub use self::claims::Claim;
pub use self::cluster::{Cluster, SharedSettings, SharedUpdates};
use self::listener::Listener;
use self::node::Node;
pub use self::options::PostgresOptions;
pub use self::schema::SCHEMA_VERSION;
use self::writer::Job;
use crate::directory::Lock;
use crate::{
    DatabaseEvent, DatabaseLog, Direction, Error, KeyRange, Log, Pending, Promise, Properties,
    Result, StorageOptions,
};

/// All the databases of several nodes, as one of them sees them.
pub struct PostgresLog {
    node: Arc<Node>,
    uuid: String,
    writers: Mutex<Vec<JoinHandle<()>>>,
    _lock: Lock,
}

impl PostgresLog {
    /// Connects, and creates the schema if need be. Holds `lock` for as long as it is in use.
    pub(crate) fn open(
        lock: Lock,
        storage: &StorageOptions,
        options: &PostgresOptions,
    ) -> Result<Self> {
        let addresses = address::parse(&options.url)?;
        let (node, waiters) = Node::new(storage, options)?;
        let node = Arc::new(node);
        // Made first, so that dropping it undoes a start that fails halfway.
        let mut log = Self {
            node: node.clone(),
            uuid: String::new(),
            writers: Mutex::default(),
            _lock: lock,
        };
        let mut listener = Listener { node: node.clone(), addresses, uuid: None };
        let following = node.block_on(listener.start())?;
        log.uuid = listener.uuid.clone().unwrap_or_default();

        drop(node.spawn(async {
            listener.run(following, waiters).await;
            Ok(())
        }));
        drop(node.spawn(sweep::report(node.clone())));
        drop(node.spawn(sweep::sweep(node.clone())));
        for place in 0..node.queues.len() {
            let node = node.clone();
            let write = move || writer::run(&node, &node.queues[place]);
            log.writers.lock().push(thread::Builder::new().name("writer".to_owned()).spawn(write)?);
        }
        Ok(log)
    }

    pub(crate) fn cluster(&self) -> Cluster {
        Cluster { node: self.node.clone() }
    }

    fn submit(&self, name: &str, job: impl FnOnce(String, Promise<()>) -> Job) -> Pending<()> {
        let (promise, pending) = Pending::new();
        let queued = self.node.queue(name).push(job(name.to_owned(), promise), name.len());
        queued.map_or_else(|error| Pending::ready(Err(error)), |()| pending)
    }
}

impl Log for PostgresLog {
    fn uuid(&self) -> &str {
        &self.uuid
    }

    fn create_database(&self, name: &str, properties: Properties) -> Pending<()> {
        self.submit(name, |name, promise| Job::Create(name, properties, promise))
    }

    fn delete_database(&self, name: &str) -> Pending<()> {
        self.submit(name, Job::Delete)
    }

    fn database(&self, name: &str) -> Pending<Arc<dyn DatabaseLog>> {
        let database = self.node.catalog.find(name);
        Pending::ready(database.map(|database| database as _).ok_or(Error::DatabaseMissing))
    }

    fn database_names(
        &self,
        range: &KeyRange,
        direction: Direction,
        limit: usize,
    ) -> Result<Vec<String>> {
        Ok(self.node.catalog.names(range, direction, limit))
    }

    fn subscribe(&self) -> broadcast::Receiver<DatabaseEvent> {
        self.node.catalog.events.subscribe()
    }

    fn checkpoint(&self, _directory: &Path) -> Result<()> {
        Err(Error::Unusable(BACKUP_ELSEWHERE.to_owned()))
    }

    fn close(&self) -> Result<()> {
        let mut writers = self.writers.lock();
        self.node.queues.iter().for_each(|queue| queue.close());
        let failures = writers.drain(..).filter_map(|writer| writer.join().err()).count();
        self.node.closing.cancel();
        self.node.set_link(None);
        self.node.session.send_replace(None);
        if failures == 0 {
            Ok(())
        } else {
            Err(Error::Io("a thread of the log ran into a bug".to_owned()))
        }
    }
}

/// Why a node makes no backup.
pub const BACKUP_ELSEWHERE: &str = "This server keeps its documents in PostgreSQL. Back them up \
    with PostgreSQL's own tools, or replicate them to another server.";

impl Drop for PostgresLog {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::warn!(%error, "the log did not close cleanly");
        }
        self.node.catalog.clear();
    }
}
