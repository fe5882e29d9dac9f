//! Copying a log while it is in use, and bringing the copy back.

mod archive;
mod restore;

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub use self::archive::{Backup, verify_backup};
pub use self::restore::restore;
use crate::{FORMAT_VERSION, Result, Storage};

/// The folder of the data directory that holds the checkpoints of backups under way.
const CHECKPOINTS: &str = "backups";
const FORMAT: &str = "FORMAT";
const CONFIG: &str = "local.ini";
const LOG: &str = "log";

impl Storage {
    /// Begins a backup of every write acknowledged so far, and of the file `config` if it exists.
    pub fn backup(&self, config: &Path) -> Result<Backup> {
        let parent = self.directory.join(CHECKPOINTS);
        fs::create_dir_all(&parent)?;
        let folder = tempfile::tempdir_in(parent)?;
        self.log.checkpoint(&folder.path().join(LOG))?;
        fs::write(folder.path().join(FORMAT), format!("{FORMAT_VERSION}\n"))?;
        let mut names = vec![PathBuf::from(FORMAT)];
        match fs::copy(config, folder.path().join(CONFIG)) {
            Ok(_) => names.push(CONFIG.into()),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error.into()),
        }
        for file in fs::read_dir(folder.path().join(LOG))? {
            names.push(Path::new(LOG).join(file?.file_name()));
        }
        Ok(Backup::new(folder, names)?)
    }
}

/// Removes the checkpoints that a crash left behind.
pub(crate) fn discard_checkpoints(directory: &Path) -> io::Result<()> {
    remove_folder(&directory.join(CHECKPOINTS))
}

pub(crate) fn remove_folder(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
