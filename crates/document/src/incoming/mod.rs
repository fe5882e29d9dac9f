//! A document as a client sends it.

mod attachment;

pub use self::attachment::{IncomingAttachment, Source};
use crate::edit::{Lineage, next_revision};
use crate::json::Kind;
use crate::{Content, Edit, Error, Json, Mode, Revision, id};

/// The sizes that a document may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes of the normalised body, without `_id`, `_attachments` and the like.
    pub document_bytes_max: u64,
    /// Bytes of the id.
    pub id_bytes_max: u64,
    /// Stored bytes of one attachment.
    pub attachment_bytes_max: u64,
}

/// A document taken apart. The caller adds what the request says elsewhere, stages the
/// attachments' data, and calls [`into_edit`](Self::into_edit).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Incoming {
    /// The `_id`.
    pub id: Option<String>,
    /// The `_revisions`, or else the `_rev`: newest first, each the parent of the one before.
    pub history: Vec<Revision>,
    /// The `_deleted` flag.
    pub is_deleted: bool,
    /// The other members, as a normalised object.
    pub body: Vec<u8>,
    /// The `_attachments`.
    pub attachments: Vec<IncomingAttachment>,
}

impl Default for Incoming {
    fn default() -> Self {
        Self::with_body(b"{}".to_vec())
    }
}

impl Incoming {
    fn with_body(body: Vec<u8>) -> Self {
        Self { id: None, history: Vec::new(), is_deleted: false, body, attachments: Vec::new() }
    }

    /// A copy of a stored revision, whose attachments share the original's blobs.
    pub fn from_content(content: Content) -> Self {
        let attachments = content.attachments.into_iter().map(IncomingAttachment::from).collect();
        Self { attachments, ..Self::with_body(content.body) }
    }

    /// Takes a normalised document apart, in one pass.
    pub fn parse(json: Json<'_>, limits: &Limits) -> Result<Self, Error> {
        if json.kind() != Kind::Object {
            return Err(Error::bad_request("Document must be a JSON object"));
        }
        let expected = (json.bytes().len() as u64).min(limits.document_bytes_max);
        let mut document = Self::with_body(Vec::with_capacity(expected as usize));
        document.body.push(b'{');
        for (key, value) in json.members() {
            match key.escaped() {
                Some([b'_', name @ ..]) if !stays_in_body(name) => {
                    document.take_special(key, value, limits)?;
                }
                _ => document.push_member(key, value),
            }
        }
        document.body.push(b'}');
        if document.body.len() as u64 > limits.document_bytes_max {
            return Err(Error::DocumentTooLarge { id: document.id.unwrap_or_default() });
        }
        if !document.attachments.is_empty() {
            // Room was made for inline data too.
            document.body.shrink_to_fit();
        }
        Ok(document)
    }

    #[inline]
    fn push_member(&mut self, key: Json<'_>, value: Json<'_>) {
        if self.body.len() > 1 {
            self.body.push(b',');
        }
        self.body.extend_from_slice(key.bytes());
        self.body.push(b':');
        self.body.extend_from_slice(value.bytes());
    }

    fn take_special(
        &mut self,
        key: Json<'_>,
        value: Json<'_>,
        limits: &Limits,
    ) -> Result<(), Error> {
        match (key.escaped().unwrap_or_default(), value.kind()) {
            (b"_id", _) => {
                let no_string = || Error::IllegalId("Document id must be a string".to_owned());
                let text = value.as_str().ok_or_else(no_string)?;
                id::validate(&text, limits.id_bytes_max)?;
                self.id = Some(text.into_owned());
            }
            (b"_rev", _) if self.history.is_empty() => {
                self.history = vec![Revision::from_json(value)?];
            }
            (b"_revisions", Kind::Object) => self.history = parse_history(value)?,
            (b"_deleted", Kind::Bool) => self.is_deleted = value.as_bool() == Some(true),
            (b"_attachments", Kind::Object) => {
                let parse = |(name, fields)| IncomingAttachment::parse(name, fields, limits);
                self.attachments = value.members().map(parse).collect::<Result<_, _>>()?;
            }
            // What a read adds may be sent back.
            (
                b"_rev" | b"_revs_info" | b"_local_seq" | b"_conflicts" | b"_deleted_conflicts",
                _,
            ) => {}
            _ => {
                let name = key.as_str().unwrap_or_default();
                return Err(Error::Validation(format!("Bad special document member: {name}")));
            }
        }
        Ok(())
    }

    /// The write to the document `id`, which the caller has validated. Hashes the new revision,
    /// so that the log's committer need not.
    pub fn into_edit(self, id: String, mode: Mode) -> Result<Edit, Error> {
        let named = self.history.first().map_or(0, Revision::generation);
        let generation = if mode == Mode::Interactive { named + 1 } else { named.max(1) };
        let (attachments, stubs) = attachment::divide(self.attachments, mode, generation)?;
        let content = Content { body: self.body, attachments };
        let lineage = match mode {
            Mode::Interactive => {
                let parent = self.history.into_iter().next();
                let hash = || next_revision(parent.as_ref(), self.is_deleted, &content);
                let revision = stubs.is_empty().then(hash).flatten();
                Lineage::Interactive { parent, revision }
            }
            Mode::Replicated if self.history.is_empty() => {
                return Err(Error::bad_request(
                    "When `new_edits: false`, the document needs `_rev` or `_revisions` specified",
                ));
            }
            Mode::Replicated => Lineage::Replicated(self.history),
        };
        Ok(Edit { id, is_deleted: self.is_deleted, lineage, content, stubs })
    }
}

/// Whether the member `_name` is stored like any other.
fn stays_in_body(name: &[u8]) -> bool {
    matches!(
        name,
        b"access"
            | b"replication_id"
            | b"replication_state"
            | b"replication_state_reason"
            | b"replication_state_time"
            | b"replication_stats"
    )
}

/// Reads `_revisions`. Ids that would have a negative generation are left out.
fn parse_history(revisions: Json<'_>) -> Result<Vec<Revision>, Error> {
    let invalid = |reason: &str| Error::Validation(reason.to_owned());
    let start = revisions
        .get("start")
        .and_then(|start| u64::try_from(start.as_i64()?).ok())
        .ok_or_else(|| invalid("_revisions.start isn't an integer."))?;
    let hashes = revisions
        .get("ids")
        .filter(|hashes| hashes.kind() == Kind::Array)
        .ok_or_else(|| invalid("_revisions.ids isn't a array."))?;
    let parse = |(generation, hash): (u64, Json<'_>)| {
        let hash = hash.as_str().ok_or_else(|| invalid("RevId isn't a string"))?;
        Revision::new(generation, &hash).ok_or_else(|| invalid("RevId isn't a valid hexadecimal"))
    };
    (0..=start).rev().zip(hashes.elements()).map(parse).collect()
}
