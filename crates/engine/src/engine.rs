//! One server's databases, and the services that they share.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use chaise_storage::{Direction, KeyRange, Properties, Storage};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::auth::Authenticator;
use crate::compaction::Compactions;
use crate::config::DefaultSecurity;
use crate::design::Designs;
use crate::replications::ReplicationCheck;
use crate::stats::Stats;
use crate::updates::{self, Updates};
use crate::users::{self, Accounts, USERS_DATABASE};
use crate::uuids::Uuids;
use crate::{Config, Database, Error, Result, Settings, background, opening, sharing};

/// CouchDB's limit, which Hyperledger Fabric's generated names reach.
const DATABASE_NAME_BYTES_MAX: usize = 238;
pub(crate) const REPLICATOR_DATABASE: &str = "_replicator";
const SYSTEM_DATABASES: [&str; 3] = [USERS_DATABASE, REPLICATOR_DATABASE, "_global_changes"];

/// A server's databases.
pub struct Engine {
    pub(crate) config: Arc<Config>,
    pub(crate) storage: Storage,
    pub(crate) designs: Designs,
    pub(crate) compactions: Compactions,
    /// Cancelled when the engine begins to close.
    pub(crate) closing: CancellationToken,
    /// Background work that [`Self::close`] waits for.
    pub(crate) workers: TaskTracker,
    pub(crate) authenticator: Authenticator,
    pub(crate) accounts: Accounts,
    pub(crate) users_database_created: Notify,
    pub(crate) updates: Arc<Updates>,
    stats: Stats,
    pub(crate) replication_check: OnceLock<ReplicationCheck>,
    uuids: Uuids,
    pub(crate) node_name: String,
}

impl Engine {
    /// Opens or creates a data directory and starts the background work. Call it inside a runtime.
    pub fn open(data: &Path, config: Arc<Config>) -> Result<Arc<Self>> {
        let storage = opening::open(data, &config)?;
        let settings = config.settings();
        let engine = Arc::new(Self {
            designs: Designs::new(data, &storage, &settings),
            compactions: Compactions::default(),
            closing: CancellationToken::new(),
            workers: TaskTracker::new(),
            authenticator: Authenticator::new(),
            accounts: Accounts::default(),
            users_database_created: Notify::new(),
            updates: Arc::new(Updates::open(data, &storage)),
            stats: Stats::new(),
            replication_check: OnceLock::new(),
            uuids: Uuids::default(),
            node_name: crate::nodes::name(data, storage.cluster.is_some()),
            storage,
            config,
        });
        engine.workers.spawn(background::run(engine.clone()));
        engine.workers.spawn(users::run(engine.clone()));
        engine.workers.spawn(crate::nodes::run(engine.clone()));
        engine.workers.spawn(updates::run(engine.clone()));
        engine.workers.spawn(sharing::run(engine.clone()));
        Ok(engine)
    }

    /// Stops background work and finishes the writes that are under way.
    pub async fn close(&self) -> Result<()> {
        self.closing.cancel();
        self.designs.close().await;
        self.workers.close();
        self.workers.wait().await;
        let log = self.storage.log.clone();
        blocking(move || Ok(log.close()?)).await
    }

    /// The configuration, for reading or changing keys by name.
    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    /// What the server has done since it started.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// The current settings.
    pub fn settings(&self) -> Arc<Settings> {
        self.config.settings()
    }

    /// The server's identity, from which replication clients derive their checkpoint ids.
    pub fn uuid(&self) -> String {
        self.settings().couchdb.uuid.clone().unwrap_or_else(|| self.storage.log.uuid().to_owned())
    }

    /// A new document id, by the configured algorithm.
    pub fn new_id(&self) -> String {
        self.uuids.next(&self.settings())
    }

    /// Opens a database.
    pub async fn database(self: &Arc<Self>, name: &str) -> Result<Database> {
        let log = self.storage.log.database(name).await?;
        Ok(Database { log, engine: self.clone(), visibility: users::Visibility::default() })
    }

    /// Opens a database, if there is one of this name.
    pub(crate) async fn database_if_any(self: &Arc<Self>, name: &str) -> Result<Option<Database>> {
        match self.database(name).await {
            Err(Error::Storage(chaise_storage::Error::DatabaseMissing)) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Creates a database with the configured security object.
    pub async fn create_database(
        self: &Arc<Self>,
        name: &str,
        properties: Properties,
    ) -> Result<()> {
        self.create_closed_database(name, properties).await?;
        let Some(database) = self.database_if_any(name).await? else { return Ok(()) };
        if self.settings().couchdb.default_security == DefaultSecurity::Everyone {
            database.store_security(b"{}").await?;
        }
        if database.holds_users() {
            self.users_database_created.notify_one();
            database.add_auth_design().await?;
        }
        Ok(())
    }

    /// Creates the users database and `_replicator`, where they are missing.
    pub async fn create_system_databases(self: &Arc<Self>) -> Result<()> {
        for name in [&*self.settings().chttpd_auth.authentication_db, REPLICATOR_DATABASE] {
            match self.create_database(name, Properties::default()).await {
                Err(Error::Storage(chaise_storage::Error::DatabaseExists)) => {}
                other => other?,
            }
        }
        Ok(())
    }

    /// Creates an empty database that only server admins can use.
    pub(crate) async fn create_closed_database(
        &self,
        name: &str,
        properties: Properties,
    ) -> Result<()> {
        check_database_name(name)?;
        if properties.partitioned {
            crate::partitions::check_database_name(name)?;
        }
        Ok(self.storage.log.create_database(name, properties).await?)
    }

    /// Deletes a database with its indexes.
    pub async fn delete_database(&self, name: &str) -> Result<()> {
        Ok(self.storage.log.delete_database(name).await?)
    }

    /// Begins a backup of all databases and of the persisted config. Blocks.
    pub fn backup(&self) -> Result<chaise_storage::Backup> {
        if self.cluster().is_some() {
            return Err(Error::BadRequest(chaise_storage::BACKUP_ELSEWHERE.to_owned()));
        }
        Ok(self.storage.backup(self.config.local_path())?)
    }

    /// Up to `limit` database names. Blocks.
    pub fn database_names(
        &self,
        range: &KeyRange,
        direction: Direction,
        limit: usize,
    ) -> Result<Vec<String>> {
        Ok(self.storage.log.database_names(range, direction, limit)?)
    }
}

fn check_database_name(name: &str) -> Result<()> {
    if name.len() > DATABASE_NAME_BYTES_MAX {
        let reason = format!(
            "A database name may have {DATABASE_NAME_BYTES_MAX} characters; this has {}.",
            name.len()
        );
        return Err(Error::DatabaseNameTooLong(reason));
    }
    let is_ordinary = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_lowercase())
            && name.bytes().all(|byte| {
                byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"_$()+-/".contains(&byte)
            })
    };
    if is_ordinary(name) || SYSTEM_DATABASES.contains(&name) {
        return Ok(());
    }
    Err(Error::IllegalDatabaseName(format!(
        "Name: '{name}'. Only lowercase characters (a-z), digits (0-9), and any of the characters \
         _, $, (, ), +, -, and / are allowed. Must begin with a letter."
    )))
}

/// Runs work that waits for the disk, or computes for long, off the async threads.
pub async fn blocking<T, E>(work: impl FnOnce() -> Result<T, E> + Send + 'static) -> Result<T, E>
where
    T: Send + 'static,
    E: From<Error> + Send + 'static,
{
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => result,
        Err(failure) if failure.is_cancelled() => Err(Error::ShuttingDown.into()),
        Err(failure) => Err(Error::Internal(failure.to_string()).into()),
    }
}
