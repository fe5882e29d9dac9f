//! The log in PostgreSQL: what the contract needs to run on it, and what only a shared log has.

mod history;
mod instance;
mod losses;
mod nodes;
mod urls;

use std::sync::Arc;
use std::time::{Duration, Instant};

use chaise_storage::{
    Cluster, DatabaseLog, Log, PostgresOptions, Properties, Result, Storage, StorageOptions,
};
use tempfile::TempDir;

use self::instance::Database;
use crate::log::support::Backend;

/// A database of PostgreSQL, and the data directory of one node.
pub struct Shared {
    database: Database,
    directory: TempDir,
}

impl Shared {
    pub fn new() -> Self {
        Self { database: Database::new(), directory: TempDir::new().unwrap() }
    }
}

impl Backend for Shared {
    fn open(&self) -> Arc<dyn Log> {
        let options = options(&self.database.url());
        Storage::connect(self.directory.path(), &StorageOptions::default(), &options).unwrap().log
    }
}

/// With time to spare, since the machine is busy with the other tests.
fn options(url: &str) -> PostgresOptions {
    PostgresOptions {
        connections_max: 4,
        ping_timeout: Duration::from_secs(20),
        statement_timeout: Duration::from_secs(60),
        ..PostgresOptions::new(url)
    }
}

/// One node, with a data directory of its own.
struct Node {
    storage: Storage,
    _directory: TempDir,
}

impl Node {
    fn new(url: &str) -> Self {
        Self::with(&options(url)).unwrap()
    }

    fn with(options: &PostgresOptions) -> Result<Self> {
        let directory = TempDir::new().unwrap();
        let storage = Storage::connect(directory.path(), &StorageOptions::default(), options)?;
        Ok(Self { storage, _directory: directory })
    }

    fn cluster(&self) -> &Cluster {
        self.storage.cluster.as_ref().unwrap()
    }

    fn catch_up(&self) {
        eventually("the node catches up", || self.cluster().catch_up().wait().is_ok());
    }

    fn create(&self, name: &str) -> Arc<dyn DatabaseLog> {
        self.storage.log.create_database(name, Properties::default()).wait().unwrap();
        self.database(name)
    }

    /// The database, with all that any node has written.
    fn database(&self, name: &str) -> Arc<dyn DatabaseLog> {
        self.catch_up();
        self.storage.log.database(name).wait().unwrap()
    }
}

fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_so() {
        assert!(Instant::now() < deadline, "never so: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
