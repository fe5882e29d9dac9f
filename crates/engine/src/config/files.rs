//! Reading config files, and replacing the writable one atomically.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::ConfigError;
use super::values::{Entry, entries_of};

/// The entries of several files or folders, in order.
pub(super) fn read_all(paths: &[PathBuf]) -> Result<Vec<Entry>, ConfigError> {
    Ok(paths.iter().map(|path| read_entries(path)).collect::<Result<Vec<_>, _>>()?.concat())
}

/// The entries of a file, or of a folder's `*.ini` files in the order of their names.
fn read_entries(path: &Path) -> Result<Vec<Entry>, ConfigError> {
    let files = if path.is_dir() { ini_files(path) } else { Ok(vec![path.to_owned()]) };
    let mut entries = Vec::new();
    for file in files.map_err(unreadable(path))? {
        let text = fs::read_to_string(&file).map_err(unreadable(&file))?;
        entries.extend(entries_of(&file, &text)?);
    }
    Ok(entries)
}

/// The text of a file that need not exist yet.
pub(super) fn read_optional(path: &Path) -> Result<String, ConfigError> {
    match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        result => result.map_err(unreadable(path)),
    }
}

/// After a crash the file holds the old text or the new. Only its owner can read it.
pub(super) fn replace(path: &Path, text: &str) -> Result<(), ConfigError> {
    let write = || -> io::Result<()> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().ok_or(ErrorKind::InvalidInput)?;
        fs::create_dir_all(folder)?;
        // Temporary files are made with mode 0600.
        let mut file = tempfile::NamedTempFile::with_prefix_in(".local.ini.", folder)?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(&path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|cause| ConfigError::Write { path: path.to_owned(), cause })
}

fn ini_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut files = paths.collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "ini"));
    files.sort();
    Ok(files)
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> ConfigError {
    move |cause| ConfigError::Read { path: path.to_owned(), cause }
}
