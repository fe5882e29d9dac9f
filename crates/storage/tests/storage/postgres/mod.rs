//! The log in PostgreSQL: the contract, and what only a shared log has.

#[allow(dead_code, reason = "the server's tests use the rest")]
mod instance;

use std::sync::Arc;
use std::time::Duration;

use chaise_storage::{Log, PostgresOptions, Storage, StorageOptions};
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
        connect(&self.database.url(), &self.directory, Duration::from_secs(10)).log
    }
}

fn connect(url: &str, directory: &TempDir, history: Duration) -> Storage {
    // The machine may be busy with the other tests.
    let options = PostgresOptions {
        history,
        connections_max: 4,
        ping_timeout: Duration::from_secs(20),
        statement_timeout: Duration::from_secs(60),
        ..PostgresOptions::new(url)
    };
    Storage::connect(directory.path(), &StorageOptions::default(), &options).unwrap()
}
