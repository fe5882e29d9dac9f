//! A store in a temporary directory, a reducer, and short ways to write and read.

use std::fs;
use std::path::{Path, PathBuf};

use chaise_storage::{
    Direction, DocumentRows, Flow, KeyRange, Reducer, Reduction, Result, Row, Space, SpaceReader,
    Storage, StorageOptions,
};
use tempfile::TempDir;

/// A row with this value makes [`Digest`] fail.
pub const POISON: &[u8] = b"poison";

pub struct Fixture {
    pub storage: Storage,
    directory: TempDir,
}

impl Fixture {
    pub fn new() -> Self {
        Self::open(TempDir::new().unwrap())
    }

    fn open(directory: TempDir) -> Self {
        let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
        Self { storage, directory }
    }

    pub fn space(&self) -> Space {
        self.storage.indexes.space(1, b"index")
    }

    pub fn reader(&self) -> SpaceReader {
        self.space().reader().unwrap().unwrap()
    }

    pub fn folder(&self) -> PathBuf {
        self.directory.path().join("indexes")
    }

    pub fn reopen(self) -> Self {
        self.reopen_after(|| {})
    }

    pub fn reopen_after(self, while_closed: impl FnOnce()) -> Self {
        drop(self.storage);
        while_closed();
        Self::open(self.directory)
    }
}

/// A polynomial hash: grouping does not change it, but a missing, stale or misplaced row does.
#[derive(Default)]
pub struct Digest {
    /// The rows and values that it has been given.
    pub inputs: usize,
}

impl Digest {
    fn fold(parts: impl Iterator<Item = (u64, u64)>) -> Reduction {
        let (hash, scale) = parts.fold((0_u64, 1_u64), |left, right| {
            (left.0.wrapping_mul(right.1).wrapping_add(right.0), left.1.wrapping_mul(right.1))
        });
        Reduction::Value([hash.to_be_bytes(), scale.to_be_bytes()].concat())
    }
}

impl Reducer for Digest {
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction> {
        assert!(!rows.is_empty());
        self.inputs += rows.len();
        if let Some((key, _)) = rows.iter().find(|(_, value)| *value == POISON) {
            return Ok(Reduction::Failed(hex::encode(key)));
        }
        let hash = |(key, value): &(&[u8], &[u8])| {
            let bytes = key.iter().chain(value.first());
            bytes.fold(value.len() as u64, |hash, &byte| hash.wrapping_mul(257) ^ u64::from(byte))
        };
        Ok(Self::fold(rows.iter().map(|row| (hash(row), 1_000_003))))
    }

    fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction> {
        assert!(!values.is_empty());
        self.inputs += values.len();
        let number = |bytes: &[u8]| u64::from_be_bytes(bytes.try_into().unwrap());
        Ok(Self::fold(values.iter().map(|value| (number(&value[..8]), number(&value[8..])))))
    }
}

pub fn row(key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Row {
    Row { key: key.as_ref().to_vec(), value: value.as_ref().to_vec() }
}

pub fn document(id: &str, rows: &[Row]) -> DocumentRows {
    DocumentRows { id: id.to_owned(), rows: Ok(rows.to_vec()) }
}

/// Documents of one row each, whose keys are their ids.
pub fn numbered(count: usize, value: &[u8]) -> Vec<DocumentRows> {
    let ids = (0..count).map(|number| format!("{number:06}"));
    ids.map(|id| document(&id, &[row(&id, value)])).collect()
}

/// Loads from three threads, each of which spills after 16 KiB.
pub fn load(space: &Space, documents: &[DocumentRows], reducer: Option<&mut dyn Reducer>) {
    let load = space.bulk_load(16 << 10);
    std::thread::scope(|scope| {
        for share in documents.chunks(documents.len() / 3 + 1) {
            let mut feeder = load.feeder();
            scope.spawn(move || {
                for DocumentRows { id, rows } in share {
                    match rows {
                        Ok(rows) => feeder.add(id, rows).unwrap(),
                        Err(reason) => feeder.skip(id, reason).unwrap(),
                    }
                }
                feeder.finish().unwrap();
            });
        }
    });
    load.commit(b"loaded", reducer).unwrap();
}

pub fn scan(reader: &SpaceReader, range: &KeyRange, direction: Direction) -> Vec<Row> {
    let mut rows = Vec::new();
    let flow = reader.scan(range, direction, |key, value| {
        rows.push(row(key, value));
        Ok(Flow::Continue(()))
    });
    assert!(flow.unwrap().is_continue());
    rows
}

pub fn all_rows(reader: &SpaceReader) -> Vec<Row> {
    scan(reader, &KeyRange::all(), Direction::Ascending)
}

pub fn files(folder: &Path, part_of_name: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().contains(part_of_name));
    named.map(|entry| entry.path()).collect()
}

/// Enough to be written as table files.
pub fn load_large(fixture: &Fixture) {
    load(&fixture.space(), &numbered(3_000, &[7; 1_000]), None);
    assert!(!files(&fixture.folder(), ".sst").is_empty());
}
