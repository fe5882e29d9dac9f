//! Looking at a stopped server's data without changing it.
//!
//! Opening RocksDB writes, and an index that is behind must be brought up to date before it can be
//! judged. So all happens in a *mirror*: a scratch folder with links to the files that never
//! change, and copies of the rest.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rocksdb::Cache;

use crate::backup::remove_folder;
use crate::directory::{Lock, check_format, lock, unusable};
use crate::rocks::{Presence, RocksLog};
use crate::{IndexStore, Log, Result, StorageOptions};

/// The hold on a data directory that is being checked. No server can start on it meanwhile.
pub struct Inspection {
    directory: PathBuf,
    options: StorageOptions,
    cache: Cache,
    _lock: Lock,
}

/// The mirror of a log.
pub struct InspectedLog(RocksLog);

impl Inspection {
    /// Locks a data directory, which must exist.
    pub fn begin(directory: &Path) -> Result<Self> {
        if check_format(directory).map_err(unusable(directory))? == Presence::Optional {
            return Err(unusable(directory)(io::Error::other("it has no FORMAT file")));
        }
        let options = StorageOptions::default();
        Ok(Self {
            _lock: lock(directory).map_err(unusable(directory))?,
            directory: std::path::absolute(directory)?,
            cache: Cache::new_lru_cache(options.cache_bytes),
            options,
        })
    }

    /// Mirrors the stores into the empty folder `mirror`, and opens the log there as a server would.
    pub fn open_log(&self, mirror: &Path) -> Result<InspectedLog> {
        for name in ["log", "indexes", "text"] {
            reflect(&self.directory.join(name), &mirror.join(name))?;
        }
        RocksLog::open(
            &mirror.join("log"),
            Presence::Required,
            lock(mirror)?,
            &self.cache,
            &self.options,
        )
        .map(InspectedLog)
    }

    /// Opens or creates the index store of a mirror, and reads all of it. Damage is an error.
    pub fn open_indexes(&self, mirror: &Path) -> Result<Arc<IndexStore>> {
        let folder = mirror.join("indexes");
        fs::create_dir_all(&folder)?;
        IndexStore::open_verified(&folder, &self.cache, self.options.write_buffer_bytes / 2)
            .map(Arc::new)
    }

    /// Opens the directory's own index store, to change it. No mirror may be in use.
    pub fn open_own_indexes(&self) -> Result<IndexStore> {
        IndexStore::open(
            &self.directory.join("indexes"),
            &self.cache,
            self.options.write_buffer_bytes / 2,
        )
    }

    /// Removes the directory's own index store. No mirror may be in use.
    pub fn remove_own_indexes(&self) -> Result<()> {
        Ok(remove_folder(&self.directory.join("indexes"))?)
    }
}

impl InspectedLog {
    /// The databases, for reading.
    pub fn log(&self) -> &dyn Log {
        &self.0
    }

    /// Fails if the catalog contradicts itself, or a row belongs to no database.
    pub fn verify_ownership(&self) -> Result<()> {
        self.0.verify_ownership()
    }

    /// Reads every row of a database, and tells `report` each fault.
    pub fn verify_database(&self, name: &str, report: &mut dyn FnMut(String)) {
        self.0.verify_database(name, report);
    }
}

fn reflect(original: &Path, mirror: &Path) -> io::Result<()> {
    let entries = match fs::read_dir(original) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries?,
    };
    fs::create_dir(mirror)?;
    for entry in entries {
        let entry = entry?;
        let (from, to) = (entry.path(), mirror.join(entry.file_name()));
        if from.is_dir() {
            // The runs of an unfinished build are large, and of no use.
            if entry.file_name() != "scratch" {
                reflect(&from, &to)?;
            }
        } else if from.extension().is_some_and(|ending| ending == "sst" || ending == "segment") {
            // RocksDB numbers new tables above all that it finds, so it never writes through a link.
            symlink(from, to)?;
        } else {
            fs::copy(from, to)?;
        }
    }
    Ok(())
}
