//! Replacing a damaged store with an empty one while the server runs.
//!
//! A damaged table stays in RocksDB for good, since no compaction can read it, and the first that
//! tries stops all writes. So does a failed write, unless the cause was a lack of room. Readers may
//! still hold the old instance, so the new one gets a folder of its own, `renewed-N`, inside the
//! store's. The next start moves it up.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::store::Shared;
use crate::Result;

const RENEWED: &str = "renewed-";
/// The pause after a failed renewal, so that a failing disk is not tried by every read.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// The instance that is in use.
pub(super) struct Current {
    directory: PathBuf,
    shared: RwLock<Arc<Shared>>,
    /// Held during a renewal.
    attempts: Mutex<Attempts>,
}

#[derive(Default)]
struct Attempts {
    count: u64,
    failed_at: Option<Instant>,
}

impl Current {
    pub fn new(directory: &Path, shared: Shared) -> Arc<Self> {
        Arc::new(Self {
            directory: directory.to_owned(),
            shared: RwLock::new(Arc::new(shared)),
            attempts: Mutex::default(),
        })
    }

    /// The instance for one operation. A broken one is replaced first, if the disk allows that.
    pub fn get(&self) -> Arc<Shared> {
        let shared = self.shared.read().clone();
        if !shared.is_broken.load(Ordering::Relaxed) {
            return shared;
        }
        let mut attempts = self.attempts.lock();
        let is_replaced = !Arc::ptr_eq(&shared, &self.shared.read());
        if !is_replaced && attempts.failed_at.is_none_or(|at| at.elapsed() >= RETRY_PAUSE) {
            attempts.count += 1;
            let outcome = self.renew(&shared, attempts.count);
            attempts.failed_at = outcome.is_err().then(Instant::now);
            match outcome {
                Ok(()) => tracing::warn!("the index store is damaged; indexes will be built again"),
                Err(error) => tracing::error!(%error, "could not replace the damaged index store"),
            }
        }
        self.shared.read().clone()
    }

    fn renew(&self, old: &Shared, number: u64) -> Result<()> {
        let folder = self.directory.join(format!("{RENEWED}{number}"));
        fs::create_dir_all(&folder)?;
        let new = Shared::open(&folder, &old.options)
            .inspect_err(|_| drop(fs::remove_dir_all(&folder)))?;
        *self.shared.write() = Arc::new(new);
        old.folder.is_retired.store(true, Ordering::Relaxed);
        Ok(())
    }
}

/// The folder of one instance. Once that is replaced and closed, its files are removed.
pub(super) struct Folder {
    pub path: PathBuf,
    is_retired: AtomicBool,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), is_retired: false.into() }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if *self.is_retired.get_mut()
            && let Err(error) =
                files(&self.path).and_then(|files| files.iter().try_for_each(fs::remove_file))
        {
            tracing::warn!(%error, "the files of a damaged index store stay until the next start");
        }
    }
}

/// Puts the latest renewal in the place of the store, whose folder may be a mount point.
///
/// `CURRENT` goes first, so that after a crash on the way the store starts afresh.
pub(super) fn move_up(directory: &Path) -> io::Result<()> {
    let number = |entry: io::Result<fs::DirEntry>| -> Option<u64> {
        entry.ok()?.file_name().to_str()?.strip_prefix(RENEWED)?.parse().ok()
    };
    let numbers: Vec<_> =
        fs::read_dir(directory).into_iter().flatten().filter_map(number).collect();
    let folder = |number: &u64| directory.join(format!("{RENEWED}{number}"));
    let Some(latest) = numbers.iter().max().map(folder) else { return Ok(()) };
    files(directory)?.iter().try_for_each(fs::remove_file)?;
    for file in files(&latest)? {
        fs::rename(&file, directory.join(file.file_name().unwrap_or_default()))?;
    }
    numbers.iter().map(folder).try_for_each(fs::remove_dir_all)
}

/// The files in a folder, `CURRENT` first.
fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut files = paths.collect::<io::Result<Vec<_>>>()?;
    files.retain(|path| path.is_file());
    files.sort_by_key(|path| !path.ends_with("CURRENT"));
    Ok(files)
}
