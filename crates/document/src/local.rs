//! Local documents: no history, no attachments, and a counter `0-N` for a revision.

use crate::json::write_u64;
use crate::render::{write_id, write_members};
use crate::revision::invalid_revision;
use crate::{Error, Incoming, Json};

/// A write to a local document. It never conflicts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalEdit {
    /// The whole id, `_local/…`.
    pub id: String,
    /// The `N` of the new revision `0-N`: one more than the sender named, or 0 for a deletion.
    pub version: u64,
    /// Whether the document is to be removed.
    pub is_deleted: bool,
    /// A normalised JSON object without `_id` and `_rev`.
    pub body: Vec<u8>,
}

impl Incoming {
    /// The write to the local document `id`. As in CouchDB, attachments are not kept.
    pub fn into_local(self, id: String) -> Result<LocalEdit, Error> {
        let version = match self.history.first() {
            _ if self.is_deleted => 0,
            None => 1,
            Some(previous) => Json::new(previous.hash_bytes())
                .as_u64()
                .filter(|_| previous.generation() == 0)
                .and_then(|version| version.checked_add(1))
                .ok_or_else(invalid_revision)?,
        };
        Ok(LocalEdit { id, version, is_deleted: self.is_deleted, body: self.body })
    }
}

/// Appends a local document as JSON.
pub fn write_local(out: &mut Vec<u8>, id: &str, version: u64, body: Json<'_>) {
    write_id(out, id);
    out.extend_from_slice(br#""0-"#);
    write_u64(out, version);
    out.push(b'"');
    write_members(out, body);
    out.push(b'}');
}
