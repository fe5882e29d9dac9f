//! Attachments on their way in.
//!
//! An upload's number is that of the server's start followed by a count. Its chunks are written at
//! once, unsynced, where they will stay; the sync of the commit that adopts them covers them too.
//! Until then a marker in the catalog lets the next start find and discard them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use rocksdb::WriteBatch;

use super::Shared;
use super::keys::{self, Family};
use crate::Result;
use crate::rows::keys::number;
use crate::rows::upload;

/// The chunks of one upload.
#[derive(Default)]
pub struct Chunks {
    /// The database's prefix.
    pub database: Vec<u8>,
    /// The upload's number.
    pub upload: Vec<u8>,
    pub count: u64,
}

impl Chunks {
    fn prefix(&self) -> Vec<u8> {
        [self.database.as_slice(), &self.upload].concat()
    }

    /// The catalog key of the marker.
    pub fn marker(&self) -> Vec<u8> {
        keys::catalog(keys::UPLOAD, &self.prefix())
    }

    /// Adds the removal of the chunks and their marker to `batch`.
    pub fn discard(&self, shared: &Shared, batch: &mut WriteBatch) -> Result<()> {
        let (catalog, chunks) = (shared.family(Family::Catalog)?, shared.family(Family::Chunks)?);
        let prefix = self.prefix();
        (0..self.count).for_each(|index| batch.delete_cf(chunks, keys::chunk(&prefix, index)));
        batch.delete_cf(catalog, self.marker());
        if self.count >= RECLAIM_CHUNKS_MIN {
            batch.put_cf(catalog, keys::catalog(keys::RECLAIM, &prefix), []);
        }
        Ok(())
    }
}

/// A discarded upload of this many chunks has its space given back at once.
const RECLAIM_CHUNKS_MIN: u64 = 32;

/// The hold on an upload's chunks. Dropping it discards them, unless a blob has adopted them.
pub struct Upload {
    shared: Arc<Shared>,
    pub chunks: Chunks,
    pub length: u64,
}

impl Upload {
    /// An empty upload to the database with this prefix.
    pub fn new(shared: Arc<Shared>, database: Vec<u8>) -> Self {
        let serial = shared.uploads.fetch_add(1, Ordering::Relaxed);
        let upload = [number(shared.starts), number(serial)].concat();
        Self { shared, chunks: Chunks { database, upload, count: 0 }, length: 0 }
    }

    /// Whether these chunks lie among the keys of the given database.
    pub fn belongs_to(&self, shared: &Arc<Shared>, database: &[u8]) -> bool {
        Arc::ptr_eq(&self.shared, shared) && self.chunks.database == database
    }

    /// Lets go of chunks that a stored blob now owns.
    pub fn release(mut self) {
        self.chunks.count = 0;
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if self.chunks.count > 0 {
            let chunks = std::mem::take(&mut self.chunks);
            // Should this fail, the marker stays for the next start.
            drop(self.shared.queue.submit(None, 0, move |group| group.discard(chunks)));
        }
    }
}

impl upload::Upload for Upload {
    fn number(&self) -> &[u8] {
        &self.chunks.upload
    }

    fn length(&self) -> u64 {
        self.length
    }

    fn append(&mut self, chunk: &[u8]) -> Result<()> {
        let Self { shared, chunks, length } = self;
        shared.room.require()?;
        let mut batch = WriteBatch::with_capacity_bytes(chunk.len() + 128);
        // With every chunk, since a power cut may keep a later unsynced write and lose an earlier one.
        batch.put_cf(shared.family(Family::Catalog)?, chunks.marker(), []);
        let key = keys::chunk(&chunks.prefix(), chunks.count);
        batch.put_cf(shared.family(Family::Chunks)?, key, chunk);
        chunks.count += 1;
        *length += chunk.len() as u64;
        Ok(shared.rocks.write(batch)?)
    }
}
