//! From an archive to a data directory.
//!
//! `FORMAT` is written first and the log is renamed into place last. So a server refuses to start
//! on a restore that was interrupted, and never sees the old tokens.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::{CONFIG, FORMAT, LOG, archive, remove_folder};
use crate::directory::{check_format, create_durably, lock, unusable, write_format};
use crate::rocks::{Presence, RocksLog};
use crate::{Error, Result, StorageOptions};

const STAGE: &str = "restoring";

/// Unpacks an archive into a directory that is empty or missing, and gives every database a new
/// life. Returns how many there are. `expect` is told the archive's length early on.
pub fn restore(archive: impl Read, directory: &Path, expect: impl FnOnce(u64)) -> Result<usize> {
    create_durably(directory).map_err(unusable(directory))?;
    // Before the lock too, so that a refusal leaves no file behind.
    require_empty(directory).map_err(unusable(directory))?;
    let _lock = lock(directory).map_err(unusable(directory))?;
    require_empty(directory).map_err(unusable(directory))?;

    let stage = directory.join(STAGE);
    let outcome = fill(archive, directory, &stage, expect);
    remove_folder(&stage)?;
    if outcome.is_err() && !directory.join(LOG).exists() {
        for name in [CONFIG, FORMAT, "LOCK"] {
            // The first failure is the one to report.
            let _ = fs::remove_file(directory.join(name));
        }
    }
    File::open(directory)?.sync_all()?;
    outcome
}

fn fill(
    archive: impl Read,
    directory: &Path,
    stage: &Path,
    expect: impl FnOnce(u64),
) -> Result<usize> {
    write_format(directory)?;
    fs::create_dir_all(stage.join(LOG))?;
    archive::unpack(archive, expect, |name| File::create_new(stage.join(name)).map(Some))?;
    check_format(stage)
        .map_err(|cause| Error::Unusable(format!("cannot use the backup: {cause}")))?;
    File::open(stage.join(LOG))?.sync_all()?;

    let options = StorageOptions::default();
    let cache = rocksdb::Cache::new_lru_cache(options.cache_bytes);
    let count =
        RocksLog::open(&stage.join(LOG), Presence::Required, lock(stage)?, &cache, &options)?
            .begin_new_lives()?;

    if stage.join(CONFIG).exists() {
        fs::rename(stage.join(CONFIG), directory.join(CONFIG))?;
        File::open(directory)?.sync_all()?;
    }
    fs::rename(stage.join(LOG), directory.join(LOG))?;
    Ok(count)
}

fn require_empty(directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let name = entry?.file_name();
        // The root of a new volume has `lost+found`.
        if name != "LOCK" && name != "lost+found" {
            let reason = format!("it is not empty (it holds {})", name.display());
            return Err(io::Error::other(reason));
        }
    }
    Ok(())
}
