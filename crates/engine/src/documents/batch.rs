//! Writes that are checked and hashed, and go to the log together.

use chaise_document::{Edit, Json, Limits, LocalEdit, Mode, id};
use chaise_storage::StagedBlob;

use super::draft::limits;
use super::{Draft, Target};
use crate::{Database, Result};

/// Documents for one call of [`Database::write`]. Dropping it writes nothing.
pub struct Batch {
    database: Database,
    limits: Limits,
    mode: Mode,
    pub(super) entries: Vec<Entry>,
    pub(super) blobs: Vec<StagedBlob>,
}

pub(super) enum Entry {
    Logged(Edit),
    Local(LocalEdit),
}

impl Database {
    /// An empty batch.
    pub fn batch(&self, mode: Mode) -> Batch {
        let limits = limits(&self.settings());
        Batch { database: self.clone(), limits, mode, entries: Vec::new(), blobs: Vec::new() }
    }
}

impl Batch {
    /// Who chooses the revisions.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Whether it deletes any document.
    pub fn has_deletion(&self) -> bool {
        self.entries.iter().any(|entry| match entry {
            Entry::Logged(edit) => edit.is_deleted(),
            Entry::Local(edit) => edit.is_deleted,
        })
    }

    /// Adds a normalised document. Blocks if it has inline attachments.
    pub fn add_json(&mut self, document: Json<'_>, target: Target) -> Result<()> {
        self.add(Draft::parse(&self.database, &self.limits, document, target)?)
    }

    /// Adds a draft. Takes time in proportion to its body, which is hashed here.
    pub fn add(&mut self, draft: Draft) -> Result<()> {
        let Draft { id, has_new_id, mut document, blobs, .. } = draft;
        // A new id has no revision to follow, whatever `_rev` the body was copied with.
        if has_new_id && self.mode == Mode::Interactive {
            document.history.clear();
        }
        let entry = match id::is_local(&id) {
            false => Entry::Logged(document.into_edit(id, self.mode)?),
            true => Entry::Local(document.into_local(id)?),
        };
        // As in CouchDB, a local document is written without its attachments.
        if matches!(entry, Entry::Logged(_)) {
            self.blobs.extend(blobs);
        }
        self.entries.push(entry);
        Ok(())
    }

    /// Like [`Self::add`], for a batch that is made in one expression.
    pub fn with(mut self, draft: Draft) -> Result<Self> {
        self.add(draft).map(|()| self)
    }
}
