//! Checks blobs against their digests, and against the contents that use them.

use chaise_document::{BlobId, Content};
use foldhash::HashMap;
use md5::Md5;
use sha2::{Digest, Sha256};

use super::{Audit, fault};
use crate::rocks::keys;
use crate::rows::Section;
use crate::rows::blobs::{Blob, Standing};
use crate::rows::upload::CHUNK_BYTES;
use crate::{Result, codec};

/// What the contents of a database add up to. Arrays are indexed by [`Standing`].
#[derive(Default)]
pub(super) struct Usage {
    bytes: [u64; 2],
    blobs: HashMap<BlobId, Claim>,
}

/// What contents say of one blob.
struct Claim {
    /// The first attachment that uses it, for messages.
    subject: String,
    md5: [u8; 16],
    length: u64,
    uses: [u64; 2],
}

impl Usage {
    pub fn count(&mut self, id: &str, standing: Standing, content: &Content) -> Result<()> {
        self.bytes[standing as usize] += content.body.len() as u64;
        for attachment in &content.attachments {
            let claim = self.blobs.entry(attachment.blob).or_insert_with(|| Claim {
                subject: format!("attachment {:?} of document {id:?}", attachment.name),
                md5: attachment.md5,
                length: attachment.encoded_length,
                uses: [0; 2],
            });
            claim.uses[standing as usize] += 1;
            if (claim.md5, claim.length) != (attachment.md5, attachment.encoded_length) {
                let (name, other) = (&attachment.name, &claim.subject);
                return Err(fault(format!(
                    "{name:?} shares its bytes with {other}, but not its digest"
                )));
            }
        }
        Ok(())
    }
}

impl Audit<'_> {
    /// Comes after the documents, whose contents it needs counted.
    pub(super) fn attachments(&mut self) -> Result<()> {
        let mut owned_chunks = 0;
        self.each_row(Section::Blobs, |audit, key, value| {
            let id = BlobId(key.try_into().map_err(|_| codec::malformed())?);
            let blob = Blob::decode(value)?;
            owned_chunks += blob.length.div_ceil(CHUNK_BYTES as u64);
            let standing = if blob.leaves > 0 { Standing::Leaf } else { Standing::Superseded };
            let bytes = &mut audit.usage.bytes[standing as usize];
            *bytes = bytes.saturating_add(blob.length);
            match audit.usage.blobs.remove(&id) {
                Some(claim) => {
                    let outcome = audit.blob(id, &blob, &claim);
                    audit.note(claim.subject, outcome);
                }
                None => {
                    (audit.report)(format!("attachment {}: nothing uses it", hex::encode(id.0)))
                }
            }
            Ok(())
        })?;
        for claim in std::mem::take(&mut self.usage.blobs).into_values() {
            self.note(claim.subject, Err(fault("its bytes are missing")));
        }
        // The chunks of unfinished uploads went when the log was opened.
        let chunks = self.each_row(Section::Chunks, |_, _, _| Ok(()))?;
        self.compare("the count of attachment chunks", owned_chunks, chunks);
        let [live, garbage] = self.usage.bytes;
        self.compare("the count of live bytes", self.state.live_bytes, live);
        self.compare("the count of superseded bytes", self.state.garbage_bytes, garbage);
        Ok(())
    }

    fn blob(&self, id: BlobId, blob: &Blob, claim: &Claim) -> Result<()> {
        if claim.uses != [blob.leaves, blob.superseded] {
            return Err(fault("its uses are miscounted"));
        }
        let chunks = self.database.table(Section::Chunks)?.uncached();
        let (mut sha256, mut md5, mut left) = (Sha256::new(), Md5::new(), blob.length);
        for index in 0..blob.length.div_ceil(CHUNK_BYTES as u64) {
            let chunk = (chunks.get(&keys::chunk(&blob.upload, index))?)
                .filter(|chunk| chunk.len() as u64 == left.min(CHUNK_BYTES as u64))
                .ok_or_else(|| {
                    fault(format!("its chunk {index} is missing or of a wrong length"))
                })?;
            sha256.update(&*chunk);
            md5.update(&*chunk);
            left -= chunk.len() as u64;
        }
        let found: ([u8; 32], [u8; 16], u64) =
            (sha256.finalize().into(), md5.finalize().into(), blob.length);
        if found != (id.0, claim.md5, claim.length) {
            return Err(fault("its bytes do not match its digest"));
        }
        Ok(())
    }
}
