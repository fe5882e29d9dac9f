//! The data directory: its lock, its format version and the stores in it.
//!
//! | entry | holds |
//! |---|---|
//! | `LOCK` | nothing; the running server holds an advisory lock on it |
//! | `FORMAT` | the format version, in decimal; ` postgres` if the log is there; a line feed |
//! | `log/` | the document log |
//! | `indexes/` | derived data |
//! | `backups/` | the checkpoints of backups that are under way |
//!
//! `FORMAT` is written once the log exists and before it takes a write. So where `FORMAT` is, a log
//! must be: a lost one is reported, never replaced by an empty one. A directory serves one backend
//! only, so that a forgotten flag cannot start an empty server in place of a full one.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::postgres::PostgresLog;
use crate::rocks::{Presence, RocksLog};
use crate::{Cluster, Error, IndexStore, Log, PostgresOptions, Result};

/// The format that this version writes, and the newest that it reads.
pub const FORMAT_VERSION: u32 = 1;

/// What follows the version in the `FORMAT` of a node, whose log is in PostgreSQL.
const NODE_MARK: &str = " postgres";

/// How much memory storage may use, and how it starts.
#[derive(Debug, Clone)]
pub struct StorageOptions {
    /// The cache of uncompressed blocks that the log and the indexes share. It fills only with use.
    pub cache_bytes: usize,
    /// Recent writes that the log keeps in memory; the indexes keep half as much. It also bounds the
    /// write-ahead log, so raising it lengthens the start after a crash.
    pub write_buffer_bytes: usize,
    /// The writes that share one sync. Raising it lengthens the wait of a small write behind bulk
    /// ones. A single larger write goes alone.
    pub group_bytes_max: usize,
    /// The writes that may wait for their turn; further ones are refused as unavailable.
    pub queue_bytes_max: usize,
    /// Free disk space below which writes that add documents are refused.
    pub reserve_bytes: u64,
    /// The most of a disk that the reserve may take, so that a small disk stays usable.
    pub reserve_percent_max: u64,
    /// Starts even though the write-ahead log is damaged, and gives up every write from the damage on.
    pub salvage: bool,
}

impl Default for StorageOptions {
    fn default() -> Self {
        Self {
            cache_bytes: 96 << 20,
            write_buffer_bytes: 64 << 20,
            group_bytes_max: 4 << 20,
            queue_bytes_max: 1 << 30,
            reserve_bytes: 256 << 20,
            reserve_percent_max: 10,
            salvage: false,
        }
    }
}

/// The stores of one data directory, which stays locked while the log or a handle from it lives.
pub struct Storage {
    /// The documents.
    pub log: Arc<dyn Log>,
    /// What is derived from them.
    pub indexes: Arc<IndexStore>,
    /// The other nodes, if the log is shared.
    pub cluster: Option<Cluster>,
    pub(crate) directory: PathBuf,
}

impl Storage {
    /// Opens a data directory, and creates it if need be.
    pub fn open(directory: &Path, options: &StorageOptions) -> Result<Self> {
        let unusable = unusable(directory);
        create_durably(directory).map_err(unusable)?;
        let lock = lock(directory).map_err(unusable)?;
        let presence = check_format(directory).map_err(unusable)?;
        crate::backup::discard_checkpoints(directory).map_err(unusable)?;

        let cache = rocksdb::Cache::new_lru_cache(options.cache_bytes);
        let log = RocksLog::open(&directory.join("log"), presence, lock, &cache, options)?;
        if presence == Presence::Optional {
            write_format(directory)?;
        }
        Self::with_indexes(Arc::new(log), None, directory, &cache, options)
    }

    /// Connects to a log in PostgreSQL, and keeps this node's indexes in a data directory. Creates
    /// either if need be. Blocks.
    pub fn connect(
        directory: &Path,
        options: &StorageOptions,
        postgres: &PostgresOptions,
    ) -> Result<Self> {
        let unusable = unusable(directory);
        create_durably(directory).map_err(unusable)?;
        let lock = lock(directory).map_err(unusable)?;
        let is_new = read_format(directory, true).map_err(unusable)? == Presence::Optional;
        let log = PostgresLog::open(lock, options, postgres)?;
        if is_new {
            write_format_line(directory, &format!("{FORMAT_VERSION}{NODE_MARK}"))?;
        }
        let (cluster, cache) = (log.cluster(), rocksdb::Cache::new_lru_cache(options.cache_bytes));
        Self::with_indexes(Arc::new(log), Some(cluster), directory, &cache, options)
    }

    fn with_indexes(
        log: Arc<dyn Log>,
        cluster: Option<Cluster>,
        directory: &Path,
        cache: &rocksdb::Cache,
        options: &StorageOptions,
    ) -> Result<Self> {
        // RocksDB would create it, but does not sync the entry of its own folder.
        create_durably(&directory.join("indexes"))?;
        let indexes =
            IndexStore::open(&directory.join("indexes"), cache, options.write_buffer_bytes / 2)?;
        Ok(Self { log, indexes: Arc::new(indexes), cluster, directory: directory.to_owned() })
    }
}

/// Words a failure as the reason why a directory cannot be used.
pub(crate) fn unusable(directory: &Path) -> impl Fn(io::Error) -> Error + Copy {
    move |error| {
        Error::Unusable(format!("cannot use the data directory {}: {error}", directory.display()))
    }
}

/// Creates a directory and its parents, so that a power cut cannot take any of them back.
pub fn create_durably(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing = directory.ancestors().take_while(|path| !path.exists()).count();
    fs::create_dir_all(&directory)?;
    directory
        .ancestors()
        .skip(1)
        .take(missing)
        .try_for_each(|parent| File::open(parent)?.sync_all())
}

/// The hold on a data directory.
pub(crate) struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child process that is just starting has a copy of the descriptor.
        let _ = self.0.unlock();
    }
}

pub(crate) fn lock(directory: &Path) -> io::Result<Lock> {
    let file =
        File::options().create(true).truncate(false).write(true).open(directory.join("LOCK"))?;
    match file.try_lock() {
        Ok(()) => Ok(Lock(file)),
        Err(TryLockError::WouldBlock) => {
            Err(io::Error::other("it is in use by another Chaise process"))
        }
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Refuses a format that this version cannot read, and tells whether the log must be there already.
pub(crate) fn check_format(directory: &Path) -> io::Result<Presence> {
    read_format(directory, false)
}

fn read_format(directory: &Path, is_node: bool) -> io::Result<Presence> {
    let bytes = match fs::read(directory.join("FORMAT")) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Presence::Optional),
        read => read?,
    };
    let line = String::from_utf8_lossy(&bytes);
    let of_node = line.trim().strip_suffix(NODE_MARK);
    match of_node.unwrap_or(line.trim()).parse::<u32>() {
        Ok(FORMAT_VERSION) if of_node.is_some() == is_node => Ok(Presence::Required),
        Ok(FORMAT_VERSION) if is_node => Err(io::Error::other(
            "it holds a log of its own, so it cannot serve one in PostgreSQL; give --data another \
             directory, and move the databases by replication",
        )),
        Ok(FORMAT_VERSION) => Err(io::Error::other(
            "it holds only the indexes of a node whose documents are in PostgreSQL; only \
             `chaise serve --storage` can use it",
        )),
        Ok(version) if version > FORMAT_VERSION => Err(io::Error::other(format!(
            "a newer Chaise wrote it in format {version}, and this one reads only format {FORMAT_VERSION}; \
             upgrade Chaise"
        ))),
        _ => Err(io::Error::other("its FORMAT file holds no version of Chaise's format")),
    }
}

pub(crate) fn write_format(directory: &Path) -> io::Result<()> {
    write_format_line(directory, &FORMAT_VERSION.to_string())
}

fn write_format_line(directory: &Path, line: &str) -> io::Result<()> {
    let draft = directory.join("FORMAT.new");
    let mut file = File::create(&draft)?;
    writeln!(file, "{line}")?;
    file.sync_all()?;
    fs::rename(draft, directory.join("FORMAT"))?;
    File::open(directory)?.sync_all()
}
