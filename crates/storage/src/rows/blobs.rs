//! Contents, and the attachments that they keep alive.
//!
//! A blob's entry counts the stored contents that use it. It is live while a leaf does, garbage
//! while only superseded contents do, and removed with its chunks when none does.
//!
//! The entry is three varints (the length, the uses by leaves, the uses by superseded contents),
//! and then the number of the upload that holds the chunks.

use chaise_document::{BlobId, Content, Place};
use foldhash::HashMap;

use super::draft::Stage;
use super::upload::Upload;
use super::{Section, Store};
use crate::codec::{Reader, write_varint};
use crate::{DatabaseState, Error, Result, StagedBlob};

/// The entry of one blob.
pub struct Blob {
    pub length: u64,
    pub leaves: u64,
    pub superseded: u64,
    pub upload: Vec<u8>,
}

impl Blob {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let (length, leaves, superseded) = (reader.varint()?, reader.varint()?, reader.varint()?);
        Ok(Self { length, leaves, superseded, upload: reader.rest().to_vec() })
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(24);
        [self.length, self.leaves, self.superseded]
            .into_iter()
            .for_each(|number| write_varint(&mut out, number));
        out.extend_from_slice(&self.upload);
        out
    }

    fn standing(&self) -> Option<Standing> {
        match (self.leaves, self.superseded) {
            (0, 0) => None,
            (0, _) => Some(Standing::Superseded),
            _ => Some(Standing::Leaf),
        }
    }
}

/// Whether stored bytes belong to a leaf, or only wait for compaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Leaf,
    Superseded,
}

impl From<Place> for Standing {
    fn from(place: Place) -> Self {
        if place == Place::Superseded { Self::Superseded } else { Self::Leaf }
    }
}

impl Standing {
    fn count(self, state: &mut DatabaseState, bytes: i64) {
        let total = match self {
            Self::Leaf => &mut state.live_bytes,
            Self::Superseded => &mut state.garbage_bytes,
        };
        *total = total.saturating_add_signed(bytes);
    }
}

/// By how much a job has changed the uses of one blob.
#[derive(Default)]
struct Uses {
    leaves: i64,
    superseded: i64,
}

/// Counts the contents that a job stores and removes. Blobs are settled once at the end, so one that
/// passes from a revision to the next is never freed on the way.
pub struct Ledger<S: Store> {
    uses: HashMap<BlobId, Uses>,
    uploads: HashMap<BlobId, S::Upload>,
}

impl<S: Store> Ledger<S> {
    /// A ledger without uploads.
    pub fn new() -> Self {
        Self { uses: HashMap::default(), uploads: HashMap::default() }
    }

    /// A ledger that may adopt these uploads. It discards those that it does not need.
    pub fn with_uploads(stage: &Stage<'_, S>, blobs: Vec<StagedBlob>) -> Result<Self> {
        let claim = |blob: StagedBlob| {
            let upload = blob.upload.downcast().map_err(|_| Error::DatabaseMissing)?;
            stage.store.admit(&upload).map(|()| (blob.id, *upload))
        };
        Ok(Self {
            uses: HashMap::default(),
            uploads: blobs.into_iter().map(claim).collect::<Result<_>>()?,
        })
    }

    /// Whether a new content may use this blob.
    pub fn has_blob(&self, stage: &Stage<'_, S>, id: &BlobId) -> Result<bool> {
        Ok(self.uploads.contains_key(id) || stage.get(Section::Blobs, &id.0)?.is_some())
    }

    /// Counts a content that is being stored.
    pub fn add(&mut self, state: &mut DatabaseState, standing: Standing, content: &Content) {
        self.count(state, standing, content, 1);
    }

    /// Counts a content that is being removed.
    pub fn remove(&mut self, state: &mut DatabaseState, standing: Standing, content: &Content) {
        self.count(state, standing, content, -1);
    }

    fn count(
        &mut self,
        state: &mut DatabaseState,
        standing: Standing,
        content: &Content,
        sign: i64,
    ) {
        standing.count(state, sign * content.body.len() as i64);
        for blob in content.blobs() {
            let uses = self.uses.entry(blob).or_default();
            match standing {
                Standing::Leaf => uses.leaves += sign,
                Standing::Superseded => uses.superseded += sign,
            }
        }
    }

    /// Brings the entries of the blobs up to date.
    pub fn settle(mut self, stage: &mut Stage<'_, S>) -> Result<()> {
        self.uses.retain(|_, uses| uses.leaves != 0 || uses.superseded != 0);
        stage.store.prefetch(Section::Blobs, self.uses.keys().map(|id| id.0.to_vec()))?;
        for (id, uses) in self.uses {
            let mut blob = match stage.get(Section::Blobs, &id.0)? {
                Some(entry) => Blob::decode(&entry)?,
                None => {
                    let upload = self.uploads.remove(&id).ok_or_else(|| missing(&id))?;
                    let (length, number) = (upload.length(), upload.number().to_vec());
                    stage.adopt(upload);
                    Blob { length, leaves: 0, superseded: 0, upload: number }
                }
            };
            if let Some(standing) = blob.standing() {
                standing.count(&mut stage.state, -(blob.length as i64));
            }
            let miscounted = || {
                Error::Corrupt(format!(
                    "the uses of the attachment {} are miscounted",
                    hex::encode(id.0)
                ))
            };
            blob.leaves = blob.leaves.checked_add_signed(uses.leaves).ok_or_else(miscounted)?;
            blob.superseded =
                blob.superseded.checked_add_signed(uses.superseded).ok_or_else(miscounted)?;
            if let Some(standing) = blob.standing() {
                standing.count(&mut stage.state, blob.length as i64);
                stage.put(Section::Blobs, id.0.to_vec(), blob.encode());
            } else {
                stage.delete(Section::Blobs, id.0.to_vec());
                stage.free(blob);
            }
        }
        Ok(())
    }
}

/// The error for a blob that a revision names and the database lacks.
pub fn missing(id: &BlobId) -> Error {
    Error::Corrupt(format!("the attachment {} is missing", hex::encode(id.0)))
}
