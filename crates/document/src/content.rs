//! What one revision holds.
//!
//! Stored as a section of attachments, then the body.

use crate::bytes::{Reader, write_section_with};
use crate::{Attachment, BlobId, Damaged};

/// The body and attachments of one revision.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Content {
    /// A normalised JSON object without `_id`, `_rev` and the like.
    pub body: Vec<u8>,
    /// The attachments, in the sender's order.
    pub attachments: Vec<Attachment>,
}

impl Content {
    /// The bytes of the body and of the attachments' stored data.
    pub fn size(&self) -> u64 {
        let lengths = self.attachments.iter().map(|attachment| attachment.encoded_length);
        lengths.fold(self.body.len() as u64, u64::saturating_add)
    }

    /// The blob of each attachment. Equal attachments give the same blob twice.
    pub fn blobs(&self) -> impl Iterator<Item = BlobId> {
        self.attachments.iter().map(|attachment| attachment.blob)
    }

    /// Appends the stored form.
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.encode_attachments(out);
        out.extend_from_slice(&self.body);
    }

    pub(crate) fn encode_attachments(&self, out: &mut Vec<u8>) {
        write_section_with(out, |out| {
            self.attachments.iter().for_each(|attachment| attachment.encode(out));
        });
    }

    /// Reads a stored form that fills `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Damaged> {
        let mut reader = Reader(bytes);
        let attachments = Reader(reader.section()?)
            .items(Attachment::read)
            .map(|attachment| Ok(attachment?.to_owned_text()))
            .collect::<Result<_, Damaged>>()?;
        Ok(Self { body: reader.body()?.to_vec(), attachments })
    }
}
