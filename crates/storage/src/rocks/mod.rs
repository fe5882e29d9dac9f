//! The log on RocksDB.
//!
//! Readers go straight to a RocksDB snapshot. Writers put a [`job`] in a queue; one thread takes
//! as many as are waiting, runs them against a [`group`], writes that as one synced batch, and only
//! then publishes new states and answers. [`keys`] gives the layout.

mod catalog;
mod compaction;
mod database;
mod draft;
mod gaps;
mod group;
mod job;
mod keys;
mod options;
mod records;
mod renewal;
mod room;
mod snapshot;
mod space;
mod upload;
mod verify;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread::{self, JoinHandle};

use parking_lot::{Mutex, RwLock};
use rocksdb::{Cache, ColumnFamily, DB, WriteBatch, WriteOptions};
use tokio::sync::broadcast;

use self::database::Database;
use self::group::Committer;
use self::job::Job;
use self::keys::Family;
use self::room::Room;
use self::space::Housekeeping;
use crate::directory::Lock;
use crate::log::{EVENTS_MAX, names_in};
use crate::rows::queue::Queue;
use crate::table::Table;
use crate::{
    DatabaseEvent, DatabaseLog, Direction, Error, Flow, KeyRange, Log, Pending, Properties, Result,
    StorageOptions,
};

/// The databases, by the bytes of their names.
type Databases = BTreeMap<Box<[u8]>, Arc<Database>>;

/// Whether a missing log is a new one or a lost one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Optional,
    Required,
}

/// What the log, its threads and every handle share.
pub struct Shared {
    rocks: Arc<DB>,
    queue: Queue<Job>,
    room: Room,
    housekeeping: Housekeeping,
    /// With `uploads`, gives each upload a number that no other start has used.
    starts: u64,
    uploads: AtomicU64,
    /// Declared last, so that it is released after RocksDB has closed.
    _lock: Lock,
}

impl Shared {
    fn family(&self, family: Family) -> Result<&ColumnFamily> {
        let name = family.name();
        self.rocks
            .cf_handle(name)
            .ok_or_else(|| Error::Corrupt(format!("the column family {name} is missing")))
    }

    fn catalog(&self, tag: u8) -> Result<Table<'_>> {
        Ok(Table::new(&self.rocks, self.family(Family::Catalog)?, &[tag]))
    }

    fn catalog_entries(&self, tag: u8) -> Result<BTreeMap<Vec<u8>, Vec<u8>>> {
        let mut entries = BTreeMap::new();
        let _ = self.catalog(tag)?.scan(&KeyRange::all(), Direction::Ascending, |key, value| {
            entries.insert(key.to_vec(), value.to_vec());
            Ok(Flow::Continue(()))
        })?;
        Ok(entries)
    }

    /// Makes a batch durable, with all unsynced writes before it, and only then visible.
    fn write_synced(&self, batch: WriteBatch) -> Result<()> {
        let mut options = WriteOptions::default();
        options.set_sync(true);
        Ok(self.rocks.write_opt(batch, &options)?)
    }
}

/// All the databases of a server, in one RocksDB instance.
pub struct RocksLog {
    shared: Arc<Shared>,
    uuid: String,
    databases: Arc<RwLock<Databases>>,
    events: broadcast::Sender<DatabaseEvent>,
    threads: Mutex<Option<Threads>>,
}

struct Threads {
    committer: JoinHandle<()>,
    housekeeper: JoinHandle<()>,
}

impl RocksLog {
    /// Opens the log in `directory`, and holds `lock` for as long as it is in use.
    pub(crate) fn open(
        directory: &Path,
        presence: Presence,
        lock: Lock,
        cache: &Cache,
        options: &StorageOptions,
    ) -> Result<Self> {
        if presence == Presence::Required && !directory.join("CURRENT").try_exists()? {
            return Err(Error::Corrupt(format!("the log in {} is missing", directory.display())));
        }
        if !options.salvage {
            gaps::check(directory)?;
        }
        let families = Family::ALL.map(|family| options::family(family, cache, options));
        let rocks =
            DB::open_cf_descriptors(&options::instance(presence, options)?, directory, families)?;
        let mut shared = Shared {
            rocks: Arc::new(rocks),
            queue: Queue::new(options),
            room: Room::new(directory, options)?,
            housekeeping: Housekeeping::default(),
            starts: 0,
            uploads: AtomicU64::new(0),
            _lock: lock,
        };
        let server = catalog::begin(&shared)?;
        shared.starts = server.starts;
        let shared = Arc::new(shared);

        let databases = Arc::new(RwLock::new(catalog::load(&shared)?));
        let events = broadcast::Sender::new(EVENTS_MAX);
        let committer = Committer {
            shared: shared.clone(),
            databases: databases.clone(),
            events: events.clone(),
            server,
        };
        // Made before the threads, so that dropping it stops the first if the second cannot start.
        let log = Self {
            shared: shared.clone(),
            uuid: hex::encode(server.uuid),
            databases,
            events,
            threads: Mutex::default(),
        };
        *log.threads.lock() = Some(Threads {
            committer: thread::Builder::new()
                .name("committer".to_owned())
                .spawn(move || committer.run())?,
            housekeeper: thread::Builder::new()
                .name("housekeeper".to_owned())
                .spawn(move || shared.keep_house())?,
        });
        Ok(log)
    }
}

impl Log for RocksLog {
    fn uuid(&self) -> &str {
        &self.uuid
    }

    fn create_database(&self, name: &str, properties: Properties) -> Pending<()> {
        let name = Arc::<str>::from(name);
        self.shared.queue.submit(None, name.len(), move |group| group.create(name, properties))
    }

    fn delete_database(&self, name: &str) -> Pending<()> {
        let name = Arc::<str>::from(name);
        self.shared.queue.submit(None, name.len(), move |group| group.delete(name))
    }

    fn database(&self, name: &str) -> Pending<Arc<dyn DatabaseLog>> {
        let database = self.databases.read().get(name.as_bytes()).cloned();
        Pending::ready(database.map(|database| database as _).ok_or(Error::DatabaseMissing))
    }

    fn database_names(
        &self,
        range: &KeyRange,
        direction: Direction,
        limit: usize,
    ) -> Result<Vec<String>> {
        Ok(names_in(&self.databases.read(), range, direction, limit))
    }

    fn subscribe(&self) -> broadcast::Receiver<DatabaseEvent> {
        self.events.subscribe()
    }

    fn checkpoint(&self, directory: &Path) -> Result<()> {
        Ok(rocksdb::checkpoint::Checkpoint::new(&*self.shared.rocks)?
            .create_checkpoint(directory)?)
    }

    fn close(&self) -> Result<()> {
        let mut threads = self.threads.lock();
        self.shared.queue.close();
        self.shared.housekeeping.stop();
        let Some(Threads { committer, housekeeper }) = threads.take() else { return Ok(()) };
        let committed = committer.join();
        // Not needed for safety; it leaves the next start nothing to replay.
        let flushed = self.shared.flush();
        self.shared.rocks.cancel_all_background_work(true);
        committed
            .and(housekeeper.join())
            .map_err(|_| Error::Io("a thread of the log ran into a bug".to_owned()))?;
        flushed
    }
}

impl Drop for RocksLog {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::warn!(%error, "the log did not close cleanly");
        }
    }
}
