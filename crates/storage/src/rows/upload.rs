//! Cuts an attachment into chunks as it arrives, and hashes it on the way.

use chaise_document::BlobId;
use md5::Md5;
use sha2::{Digest, Sha256};

use crate::{BlobWriter, Error, Result, StagedBlob};

/// The length of every chunk but the last. Part of the format: it turns an offset into a key.
pub const CHUNK_BYTES: usize = 256 << 10;

/// Where a backend keeps the chunks of one upload.
pub trait Upload: Send + Sync + 'static {
    /// What finds the chunks again.
    fn number(&self) -> &[u8];

    /// The bytes so far.
    fn length(&self) -> u64;

    /// Keeps the next chunk, which is never empty. It need not be durable before it is adopted.
    fn append(&mut self, chunk: &[u8]) -> Result<()>;
}

/// The writer of one upload.
pub struct Uploader<U> {
    upload: U,
    buffer: Vec<u8>,
    sha256: Sha256,
    md5: Md5,
    /// A write failed, so the chunks no longer match the hashes.
    failure: Option<Error>,
}

impl<U: Upload> Uploader<U> {
    pub fn new(upload: U) -> Self {
        Self { upload, buffer: Vec::new(), sha256: Sha256::new(), md5: Md5::new(), failure: None }
    }

    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl<U: Upload> BlobWriter for Uploader<U> {
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.sha256.update(bytes);
        self.md5.update(bytes);
        while !bytes.is_empty() && self.failure.is_none() {
            let (head, tail) = bytes.split_at(bytes.len().min(CHUNK_BYTES - self.buffer.len()));
            self.buffer.extend_from_slice(head);
            bytes = tail;
            if self.buffer.len() == CHUNK_BYTES {
                self.failure = self.upload.append(&self.buffer).err();
                self.buffer.clear();
            }
        }
        self.check()
    }

    fn finish(self: Box<Self>) -> Result<StagedBlob> {
        self.check()?;
        let Self { mut upload, buffer, sha256, md5, .. } = *self;
        if !buffer.is_empty() {
            upload.append(&buffer)?;
        }
        Ok(StagedBlob {
            id: BlobId(sha256.finalize().into()),
            md5: md5.finalize().into(),
            length: upload.length(),
            upload: Box::new(upload),
        })
    }
}
