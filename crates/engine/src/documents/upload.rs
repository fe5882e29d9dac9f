//! Attachments on their way into the log.

use std::io::Write;

use chaise_document::{Encoding, IncomingAttachment, Source};
use chaise_storage::{BlobWriter, StagedBlob};
use flate2::write::MultiGzDecoder;

use crate::{Database, Error, Result};

/// Deflate expands about a thousandfold at most, so a step holds a few megabytes at worst.
const GZIP_STEP_BYTES: usize = 4096;

/// An attachment whose data is arriving. Dropping it discards what was written.
pub struct Upload {
    attachment: IncomingAttachment,
    writer: Box<dyn BlobWriter>,
    /// Gzipped data is stored as it is, but must inflate, and its true length is wanted.
    decoder: Option<MultiGzDecoder<Vec<u8>>>,
    stored_length: u64,
    inflated_length: u64,
    length_max: u64,
}

/// An attachment whose data has arrived. It stays only if a write uses it.
pub struct Uploaded {
    pub(super) attachment: IncomingAttachment,
    pub(super) blob: StagedBlob,
}

impl Database {
    /// Begins the upload of an attachment that no document has announced.
    pub fn upload(
        &self,
        name: &str,
        content_type: Option<&str>,
        encoding: Encoding,
    ) -> Result<Upload> {
        let content_type = content_type.unwrap_or("application/octet-stream").to_owned();
        let attachment = IncomingAttachment::new(name.to_owned(), content_type, Source::Follows)?;
        Ok(Upload::new(self, IncomingAttachment { encoding, ..attachment }))
    }
}

impl Upload {
    pub(super) fn new(database: &Database, attachment: IncomingAttachment) -> Self {
        Self {
            decoder: (attachment.encoding == Encoding::Gzip)
                .then(|| MultiGzDecoder::new(Vec::new())),
            writer: database.log.stage_blob(),
            stored_length: 0,
            inflated_length: 0,
            length_max: database.settings().couchdb.max_attachment_size,
            attachment,
        }
    }

    /// Makes the upload fail unless the bytes written have this MD5.
    pub fn expect_digest(&mut self, md5: [u8; 16]) {
        self.attachment.md5 = Some(md5);
    }

    /// Appends data. Blocks.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.stored_length += bytes.len() as u64;
        self.check_length()?;
        for step in bytes.chunks(GZIP_STEP_BYTES) {
            self.inflate(|decoder| decoder.write_all(step))?;
        }
        Ok(self.writer.write(bytes)?)
    }

    /// Ends the upload, and checks it against what was declared. Blocks.
    pub fn finish(mut self) -> Result<Uploaded> {
        self.inflate(MultiGzDecoder::try_finish)?;
        let Self { mut attachment, writer, decoder, inflated_length, .. } = self;
        let blob = writer.finish()?;
        attachment.staged(blob.id, blob.md5, blob.length)?;
        attachment.length = Some(if decoder.is_some() { inflated_length } else { blob.length });
        Ok(Uploaded { attachment, blob })
    }

    fn inflate(
        &mut self,
        step: impl FnOnce(&mut MultiGzDecoder<Vec<u8>>) -> std::io::Result<()>,
    ) -> Result<()> {
        let Some(decoder) = &mut self.decoder else { return Ok(()) };
        let name = &self.attachment.name;
        step(decoder).map_err(|error| {
            Error::BadRequest(format!("Attachment {name} is not valid gzip: {error}"))
        })?;
        self.inflated_length += decoder.get_ref().len() as u64;
        decoder.get_mut().clear();
        self.check_length()
    }

    fn check_length(&self) -> Result<()> {
        if self.stored_length.max(self.inflated_length) > self.length_max {
            return Err(chaise_document::Error::AttachmentTooLarge {
                name: self.attachment.name.clone(),
            }
            .into());
        }
        Ok(())
    }
}
