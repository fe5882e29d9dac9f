//! After a crash a space is as one of its commits left it; a damaged store starts afresh.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use chaise_storage::{Direction, Error, Flow, KeyRange};
use rocksdb::{DB, IteratorMode, Options};

use super::support::{Fixture, all_rows, files, load, load_large, numbered, row};

fn starts_afresh_after(damage: impl FnOnce(&Path)) {
    let fixture = Fixture::new();
    load_large(&fixture);
    let folder = fixture.folder();
    let fixture = fixture.reopen_after(|| damage(&folder));
    assert_eq!(fixture.storage.indexes.list(None).unwrap(), []);
    load(&fixture.space(), &numbered(1, b"new"), None);
    assert_eq!(all_rows(&fixture.reopen().reader()), [row("000000", "new")]);
}

fn overwrite(paths: Vec<PathBuf>) {
    assert!(!paths.is_empty());
    paths.iter().for_each(|path| fs::write(path, [0x55; 100]).unwrap());
}

#[test]
fn a_deleted_store_starts_afresh() {
    starts_afresh_after(|folder| fs::remove_dir_all(folder).unwrap());
}

#[test]
fn a_store_with_a_lost_file_starts_afresh() {
    for name in [".sst", "MANIFEST", "CURRENT"] {
        starts_afresh_after(|folder| fs::remove_file(&files(folder, name)[0]).unwrap());
    }
}

#[test]
fn a_store_with_an_overwritten_file_starts_afresh() {
    for name in [".sst", "MANIFEST", "CURRENT"] {
        starts_afresh_after(|folder| overwrite(files(folder, name)));
    }
}

fn with_a_damaged_block() -> Fixture {
    let fixture = Fixture::new();
    load_large(&fixture);
    let tables = files(&fixture.folder(), ".sst");
    let rows = tables.iter().max_by_key(|path| fs::metadata(path).unwrap().len()).unwrap();
    fixture.reopen_after(|| {
        let file = File::options().write(true).open(rows).unwrap();
        file.write_all_at(&[0x55; 64], file.metadata().unwrap().len() / 2).unwrap();
    })
}

fn is_empty_and_takes_writes(fixture: Fixture) {
    assert!(fixture.space().reader().unwrap().is_none());
    assert_eq!(files(&fixture.folder(), ".sst"), Vec::<PathBuf>::new());
    load(&fixture.space(), &numbered(1, b"new"), None);
    let fixture = fixture.reopen();
    assert_eq!(all_rows(&fixture.reader()), [row("000000", "new")]);
    assert_eq!(files(&fixture.folder(), "renewed"), Vec::<PathBuf>::new());
}

#[test]
fn a_damaged_block_is_an_error_and_never_a_short_answer() {
    let fixture = with_a_damaged_block();
    let reader = fixture.reader();
    for direction in [Direction::Ascending, Direction::Descending] {
        let scan = reader.scan(&KeyRange::all(), direction, |_, _| Ok(Flow::Continue(())));
        assert!(matches!(scan, Err(Error::Corrupt(_))), "{scan:?}");
        assert!(fixture.space().reader().unwrap().is_none());
    }
    drop(reader);
    is_empty_and_takes_writes(fixture);
}

#[test]
fn a_store_whose_compaction_meets_damage_starts_afresh() {
    let fixture = with_a_damaged_block();
    fixture.space().update(&numbered(1, b"new"), b"", None).unwrap();
    assert!(matches!(fixture.space().compact(), Err(Error::Corrupt(_))));
    is_empty_and_takes_writes(fixture);
}

#[test]
fn a_torn_commit_is_lost_whole() {
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(300, b"old"), None);
    let rows = all_rows(&fixture.reader());
    fixture.space().update(&numbered(2_000, b"new"), b"torn", None).unwrap();
    let write_ahead_log = files(&fixture.folder(), ".log").into_iter().max().unwrap();
    let fixture = fixture.reopen_after(|| {
        let file = File::options().write(true).open(write_ahead_log).unwrap();
        file.set_len(file.metadata().unwrap().len() - 100).unwrap();
    });
    let reader = fixture.reader();
    assert_eq!(reader.metadata(), b"loaded");
    assert_eq!(all_rows(&reader), rows);
    assert_eq!(reader.count(&KeyRange::all()).unwrap(), 300);
}

/// A load's tables are synced and its catalog entry is not, so a power cut can part them.
#[test]
fn the_tables_of_a_load_that_never_committed_are_erased() {
    let fixture = Fixture::new();
    load(&fixture.storage.indexes.space(0, b"before"), &numbered(1, b"kept"), None);
    load_large(&fixture);
    load(&fixture.storage.indexes.space(2, b"after"), &numbered(1, b"kept"), None);
    let folder = fixture.folder();
    let open = || DB::open_cf(&Options::default(), &folder, ["spaces"]).unwrap();

    let fixture = fixture.reopen_after(|| {
        let rocks = open();
        let (name, _) = rocks.iterator(IteratorMode::Start).nth(1).unwrap().unwrap();
        rocks.delete(name).unwrap();
    });
    assert!(fixture.space().reader().unwrap().is_none());
    fixture.reopen_after(|| {
        let rocks = open();
        let keys = rocks.iterator_cf(rocks.cf_handle("spaces").unwrap(), IteratorMode::Start);
        // Each of the two other spaces has a row, a root and a listing.
        assert_eq!(keys.count(), 6);
    });
}
