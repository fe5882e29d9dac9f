//! Where a load puts its sorted keys: into a batch, or into table files that RocksDB adopts whole.

use std::cell::RefCell;

use rocksdb::{IngestExternalFileOptions, SstFileWriter, WriteBatch};
use tempfile::{NamedTempFile, TempPath};

use super::layout::Part;
use super::store::Shared;
use crate::Result;
use crate::table::Table;

/// A table file ends at about this size, so that a later compaction of some keys rewrites little.
const FILE_BYTES: usize = 32 << 20;

/// Takes the keys of one part of a new generation.
pub trait Sink {
    /// Adds a pair whose key is above all earlier ones.
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()>;
}

/// Adds to a batch that several sinks share.
pub struct BatchSink<'a> {
    pub table: Table<'a>,
    pub batch: &'a RefCell<WriteBatch>,
}

impl Sink for BatchSink<'_> {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.table.put(&mut self.batch.borrow_mut(), key, value);
        Ok(())
    }
}

/// Writes table files, which are removed unless they are ingested.
pub struct FileSink<'a> {
    shared: &'a Shared,
    table: Table<'a>,
    open: Option<SstFileWriter<'a>>,
    /// The bytes put into the open file, before compression.
    bytes: usize,
    paths: Vec<TempPath>,
}

impl<'a> FileSink<'a> {
    pub fn new(shared: &'a Shared, generation: u64, part: Part) -> Result<Self> {
        Ok(Self {
            shared,
            table: shared.table(generation, part)?,
            open: None,
            bytes: 0,
            paths: Vec::new(),
        })
    }

    /// The finished files.
    pub fn finish(mut self) -> Result<Vec<TempPath>> {
        self.close()?;
        Ok(self.paths)
    }

    fn close(&mut self) -> Result<()> {
        self.bytes = 0;
        Ok(self.open.take().map_or(Ok(()), |mut writer| writer.finish())?)
    }
}

impl Sink for FileSink<'_> {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let writer = match &mut self.open {
            Some(writer) => writer,
            None => {
                let path =
                    NamedTempFile::with_suffix_in(".sst", self.shared.scratch())?.into_temp_path();
                let writer = SstFileWriter::create(&self.shared.options);
                writer.open(&path)?;
                self.paths.push(path);
                self.open.insert(writer)
            }
        };
        self.table.with_whole_key(key, |key| writer.put(key, value))?;
        self.bytes += key.len() + value.len();
        if self.bytes >= FILE_BYTES { self.close() } else { Ok(()) }
    }
}

/// Makes finished files part of the store, all of them or none.
pub fn ingest(shared: &Shared, paths: &[TempPath]) -> Result<()> {
    if paths.is_empty() {
        return Ok(());
    }
    let mut options = IngestExternalFileOptions::default();
    options.set_move_files(true);
    shared.note_damage(shared.rocks.ingest_external_file_cf_opts(
        shared.spaces()?,
        &options,
        paths.iter().collect(),
    ))
}
