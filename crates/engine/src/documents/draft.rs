//! A write to one document, while it is put together.

use chaise_document::Error::DocumentTooLarge;
use chaise_document::{Incoming, Json, Limits, Revision, Source, id};
use chaise_storage::StagedBlob;
use foldhash::HashSet;

use super::{Upload, Uploaded};
use crate::{Database, Error, Result, Settings};

/// What a request says of a document outside its JSON.
#[derive(Debug, Clone, Default)]
pub struct Target {
    /// Takes the place of `_id`.
    pub id: Option<String>,
    /// Must agree with `_rev`, if the document has one.
    pub revision: Option<Revision>,
    /// Whether `If-Match` named it, and not the query string.
    pub is_from_etag: bool,
}

/// A document with a valid id, and the uploads that it uses.
pub struct Draft {
    pub(super) id: String,
    /// Whether the server made the id up.
    pub(super) has_new_id: bool,
    pub(super) document: Incoming,
    pub(super) blobs: Vec<StagedBlob>,
    /// No attachment before this one still waits for its data.
    supplied: usize,
}

impl Database {
    /// Refuses an id that no document of this database may have.
    pub fn check_id(&self, id: &str) -> Result<()> {
        id::validate(id, self.settings().couchdb.max_document_id_length)?;
        self.check_partition_of(id)
    }

    /// Refuses an id whose document can have no attachments.
    pub fn check_attachment_owner(&self, id: &str) -> Result<()> {
        if id::is_local(id) { Err(local_attachment()) } else { Ok(()) }
    }

    /// Reads a normalised document. Blocks if it has inline attachments.
    pub fn draft(&self, document: Json<'_>, target: Target) -> Result<Draft> {
        Draft::parse(self, &limits(&self.settings()), document, target)
    }
}

fn local_attachment() -> Error {
    Error::BadRequest("_local documents do not accept attachments.".to_owned())
}

pub(super) fn limits(settings: &Settings) -> Limits {
    Limits {
        document_bytes_max: settings.couchdb.max_document_size,
        id_bytes_max: settings.couchdb.max_document_id_length,
        attachment_bytes_max: settings.couchdb.max_attachment_size,
    }
}

impl Draft {
    /// The next revision of `id` after `parent`, with the contents of `document`.
    pub(super) fn new(
        database: &Database,
        id: String,
        parent: Option<Revision>,
        document: Incoming,
    ) -> Result<Self> {
        database.check_id(&id)?;
        let document = Incoming { history: parent.into_iter().collect(), ..document };
        Ok(Self { id, has_new_id: false, document, blobs: Vec::new(), supplied: 0 })
    }

    pub(super) fn parse(
        database: &Database,
        limits: &Limits,
        json: Json<'_>,
        target: Target,
    ) -> Result<Self> {
        target.id.iter().try_for_each(|id| id::validate(id, limits.id_bytes_max))?;
        let mut document =
            Incoming::parse(json, limits).map_err(|error| match (error, &target.id) {
                (DocumentTooLarge { .. }, Some(id)) => DocumentTooLarge { id: id.clone() },
                (error, _) => error,
            })?;
        match (target.revision, document.history.first()) {
            (Some(named), None) => document.history.push(named),
            (Some(named), Some(own)) if named != *own => {
                let reason = if target.is_from_etag {
                    "Document rev and etag have different values"
                } else {
                    "Document rev from request body and query string have different values"
                };
                return Err(Error::BadRequest(reason.to_owned()));
            }
            _ => {}
        }
        let mut blobs = Vec::new();
        for attachment in &mut document.attachments {
            let Source::Inline(data) = &mut attachment.source else { continue };
            let data = std::mem::take(data);
            let mut upload = Upload::new(database, attachment.clone());
            upload.write(&data)?;
            let uploaded = upload.finish()?;
            *attachment = uploaded.attachment;
            blobs.push(uploaded.blob);
        }
        let given = target.id.or(document.id.take());
        let has_new_id = given.is_none();
        let id = given.unwrap_or_else(|| database.engine.new_id());
        database.check_partition_of(&id)?;
        Ok(Self { id, has_new_id, document, blobs, supplied: 0 })
    }

    /// Begins the upload of the next attachment that says `follows`; [`Self::supply`] ends it.
    pub fn next_upload(&mut self, database: &Database) -> Option<Upload> {
        let waiting = self.document.attachments.get(self.supplied..)?;
        self.supplied +=
            waiting.iter().position(|attachment| attachment.source == Source::Follows)?;
        Some(Upload::new(database, self.document.attachments.get(self.supplied)?.clone()))
    }

    /// Takes the data that [`Self::next_upload`] asked for.
    pub fn supply(&mut self, uploaded: Uploaded) {
        if let Some(attachment) = self.document.attachments.get_mut(self.supplied) {
            *attachment = uploaded.attachment;
            self.blobs.push(uploaded.blob);
        }
    }

    /// Adds attachments, in place of any that have their names.
    pub fn attach(&mut self, uploads: Vec<Uploaded>) {
        let names: HashSet<_> = uploads.iter().map(|uploaded| &uploaded.attachment.name).collect();
        let mut kept = std::mem::take(&mut self.document.attachments);
        kept.retain(|attachment| !names.contains(&attachment.name));
        // CouchDB lists the newest first.
        for Uploaded { attachment, blob } in uploads {
            self.document.attachments.push(attachment);
            self.blobs.push(blob);
        }
        self.document.attachments.append(&mut kept);
    }

    /// Removes an attachment, and tells whether it was there.
    pub fn detach(&mut self, name: &str) -> bool {
        let count = self.document.attachments.len();
        self.document.attachments.retain(|attachment| attachment.name != name);
        self.document.attachments.len() < count
    }
}
