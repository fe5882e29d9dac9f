//! Attachments on their way in.
//!
//! An upload's number is that of the server's start followed by a count. Its chunks are written at
//! once, unsynced, where they will stay; the sync of the commit that adopts them covers them too.
//! Until then a marker in the catalog lets the next start find and discard them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use chaise_document::BlobId;
use md5::Md5;
use rocksdb::WriteBatch;
use sha2::{Digest, Sha256};

use super::Shared;
use super::keys::{self, Family};
use crate::{BlobWriter, Result, StagedBlob};

/// The length of every chunk but the last. Part of the format: it turns an offset into a key.
pub const CHUNK_BYTES: usize = 256 << 10;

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

/// Cuts an upload into chunks, and hashes it on the way.
pub struct Uploader {
    upload: Upload,
    buffer: Vec<u8>,
    sha256: Sha256,
    md5: Md5,
    /// A write failed, so the chunks no longer match the hashes.
    failure: Option<crate::Error>,
}

impl Uploader {
    pub fn new(shared: Arc<Shared>, database: Vec<u8>) -> Self {
        let serial = shared.uploads.fetch_add(1, Ordering::Relaxed);
        let upload = [keys::number(shared.starts), keys::number(serial)].concat();
        Self {
            upload: Upload { shared, chunks: Chunks { database, upload, count: 0 }, length: 0 },
            buffer: Vec::new(),
            sha256: Sha256::new(),
            md5: Md5::new(),
            failure: None,
        }
    }

    fn store_buffer(&mut self) -> Result<()> {
        let Upload { shared, chunks, .. } = &mut self.upload;
        shared.room.require()?;
        let mut batch = WriteBatch::with_capacity_bytes(self.buffer.len() + 128);
        // With every chunk, since a power cut may keep a later unsynced write and lose an earlier one.
        batch.put_cf(shared.family(Family::Catalog)?, chunks.marker(), []);
        batch.put_cf(
            shared.family(Family::Chunks)?,
            keys::chunk(&chunks.prefix(), chunks.count),
            &self.buffer,
        );
        chunks.count += 1;
        self.buffer.clear();
        Ok(shared.rocks.write(batch)?)
    }

    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl BlobWriter for Uploader {
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.sha256.update(bytes);
        self.md5.update(bytes);
        self.upload.length += bytes.len() as u64;
        while !bytes.is_empty() && self.failure.is_none() {
            let (head, tail) = bytes.split_at(bytes.len().min(CHUNK_BYTES - self.buffer.len()));
            self.buffer.extend_from_slice(head);
            bytes = tail;
            if self.buffer.len() == CHUNK_BYTES {
                self.failure = self.store_buffer().err();
            }
        }
        self.check()
    }

    fn finish(mut self: Box<Self>) -> Result<StagedBlob> {
        self.check()?;
        if !self.buffer.is_empty() {
            self.store_buffer()?;
        }
        let Self { upload, sha256, md5, .. } = *self;
        let length = upload.length;
        Ok(StagedBlob {
            id: BlobId(sha256.finalize().into()),
            md5: md5.finalize().into(),
            length,
            upload: Box::new(upload),
        })
    }
}
