//! The data directory on RocksDB: what it refuses, and what is left of it after a crash.

use std::fs;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use chaise_storage::{Properties, Storage, StorageOptions};
use tempfile::TempDir;

use crate::log::support::{Write, compact, noise, put, put_with, read_blob, upload};

fn open(directory: &Path) -> Storage {
    Storage::open(directory, &StorageOptions::default()).unwrap()
}

fn refusal(directory: &Path) -> String {
    Storage::open(directory, &StorageOptions::default()).err().unwrap().to_string()
}

/// A data directory as a crash would leave it: copied while open, after ten documents, an attachment
/// and an unfinished upload. Returns its write-ahead log too.
fn crash_image() -> (TempDir, PathBuf) {
    let (original, image) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let log = open(original.path()).log;
    log.create_database("db", Properties::default()).wait().unwrap();
    let database = log.database("db").wait().unwrap();
    let _unfinished = upload(&database, &noise(1 << 20));
    put_with(&database, Write::new("file"), upload(&database, b"attached"));
    (0..10).for_each(|number| drop(put(&database, Write::new(&number.to_string()))));

    fs::create_dir(image.path().join("log")).unwrap();
    let files = fs::read_dir(original.path().join("log")).unwrap();
    let mut names: Vec<_> =
        files.map(|file| Path::new("log").join(file.unwrap().file_name())).collect();
    // RocksDB may still be removing old copies of its options, which it does not need to start.
    names.retain(|name| !name.to_string_lossy().contains("OPTIONS"));
    names.push("FORMAT".into());
    for name in &names {
        fs::copy(original.path().join(name), image.path().join(name)).unwrap();
    }
    let logs =
        names.iter().filter(|name| name.extension().is_some_and(|extension| extension == "log"));
    let write_ahead_log = image.path().join(logs.max().unwrap());
    (image, write_ahead_log)
}

fn document_count(storage: &Storage) -> u64 {
    storage.log.database("db").wait().unwrap().state().document_count
}

#[test]
fn a_directory_in_use_is_refused() {
    let directory = TempDir::new().unwrap();
    let storage = open(directory.path());
    assert!(refusal(directory.path()).contains("in use"));
    drop(storage);
    open(directory.path());
}

#[test]
fn other_formats_and_a_lost_log_are_refused() {
    let directory = TempDir::new().unwrap();
    let (path, format) = (directory.path(), directory.path().join("FORMAT"));
    drop(open(path));
    assert_eq!(fs::read_to_string(&format).unwrap(), "1\n");
    fs::remove_dir_all(path.join("log")).unwrap();
    for (text, reason) in
        [("2\n", "upgrade Chaise"), ("junk", "holds no version"), ("1\n", "is missing")]
    {
        fs::write(&format, text).unwrap();
        assert!(refusal(path).contains(reason), "{text}");
        assert!(!path.join("log").exists());
    }
}

#[test]
fn a_crash_keeps_acknowledged_writes_and_discards_unfinished_uploads() {
    let (image, _) = crash_image();
    let storage = open(image.path());
    let database = storage.log.database("db").wait().unwrap();
    compact(&database);
    assert!(database.disk_size().unwrap() < 100_000);
    assert_eq!(document_count(&storage), 11);
    assert_eq!(
        read_blob(&*database.snapshot().unwrap(), &upload(&database, b"attached").id, 0).unwrap(),
        b"attached"
    );
}

#[test]
fn a_torn_last_write_is_dropped_whole() {
    let (image, write_ahead_log) = crash_image();
    let bytes = fs::read(&write_ahead_log).unwrap();
    fs::write(&write_ahead_log, &bytes[..bytes.len() - 20]).unwrap();
    assert_eq!(document_count(&open(image.path())), 10);
}

#[test]
fn damage_before_acknowledged_writes_is_refused_unless_salvaged() {
    let (image, write_ahead_log) = crash_image();
    let mut bytes = fs::read(&write_ahead_log).unwrap();
    bytes[500_000] ^= 1;
    fs::write(&write_ahead_log, bytes).unwrap();
    assert!(refusal(image.path()).contains("damaged"));
    let salvaged =
        Storage::open(image.path(), &StorageOptions { salvage: true, ..StorageOptions::default() })
            .unwrap();
    assert_eq!(document_count(&salvaged), 0);
}

#[test]
fn the_files_of_a_deleted_database_are_given_back() {
    let directory = TempDir::new().unwrap();
    let log = open(directory.path()).log;
    let bytes_on_disk = || -> u64 {
        let files = fs::read_dir(directory.path().join("log")).unwrap();
        files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum()
    };
    log.create_database("db", Properties::default()).wait().unwrap();
    let database = log.database("db").wait().unwrap();
    put_with(&database, Write::new("file"), upload(&database, &noise(3 << 20)));
    compact(&database);
    assert!(bytes_on_disk() > 3 << 20);

    log.delete_database("db").wait().unwrap();
    let is_given_back = |_| {
        thread::sleep(Duration::from_millis(100));
        bytes_on_disk() < 1 << 20
    };
    assert!((0..600).any(is_given_back));
}
