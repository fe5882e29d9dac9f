//! A write to one document, ready for the log.

use foldhash::HashMap;
use md5::{Digest, Md5};

use crate::term::{self, Sink};
use crate::{Attachment, Content, Json, Rejection, Revision};

/// Who chooses the revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The server: the edit extends a leaf, or is a conflict.
    Interactive,
    /// The sender (`new_edits=false`): the edit is merged into the tree as it is.
    Replicated,
}

/// A checked write whose attachment data is in the log. Made by [`crate::Incoming::into_edit`].
#[derive(Clone, Debug)]
pub struct Edit {
    /// The document.
    pub id: String,
    pub(crate) is_deleted: bool,
    pub(crate) lineage: Lineage,
    pub(crate) content: Content,
    pub(crate) stubs: Vec<Stub>,
}

#[derive(Clone, Debug)]
pub(crate) enum Lineage {
    Interactive {
        parent: Option<Revision>,
        /// Hashed ahead of the commit, unless stubs have yet to be resolved.
        revision: Option<Revision>,
    },
    /// The revision and its ancestors, newest first; never empty.
    Replicated(Vec<Revision>),
}

/// An attachment to carry over from an earlier revision.
#[derive(Clone, Debug)]
pub(crate) struct Stub {
    /// Its place among all the attachments of the edit.
    pub position: usize,
    pub name: String,
    pub revpos: Option<u64>,
    /// A digest that vouches for the stub where the revpos differs.
    pub md5: Option<[u8; 16]>,
}

impl Edit {
    /// Whether the new revision is a deletion.
    pub fn is_deleted(&self) -> bool {
        self.is_deleted
    }

    /// Whether the sender chose the revision.
    pub fn is_replicated(&self) -> bool {
        matches!(self.lineage, Lineage::Replicated(_))
    }

    /// The new revision, if known before the commit. Re-creating a deleted document gives another.
    pub fn revision(&self) -> Option<&Revision> {
        match &self.lineage {
            Lineage::Interactive { revision, .. } => revision.as_ref(),
            Lineage::Replicated(path) => path.first(),
        }
    }

    /// The revision that the sender says it follows.
    pub fn parent(&self) -> Option<&Revision> {
        match &self.lineage {
            Lineage::Interactive { parent, .. } => parent.as_ref(),
            Lineage::Replicated(path) => path.get(1),
        }
    }

    /// All the revisions that the sender says it follows, newest first.
    pub fn ancestors(&self) -> &[Revision] {
        match &self.lineage {
            Lineage::Interactive { parent, .. } => parent.as_slice(),
            Lineage::Replicated(path) => path.get(1..).unwrap_or_default(),
        }
    }

    /// The body, and the attachments other than stubs.
    pub fn content(&self) -> &Content {
        &self.content
    }

    /// Puts another normalised object in place of the body. A sender's revision stays.
    pub fn replace_body(&mut self, body: Vec<u8>) {
        self.content.body = body;
        if let Lineage::Interactive { parent, revision: revision @ Some(_) } = &mut self.lineage {
            *revision = next_revision(parent.as_ref(), self.is_deleted, &self.content);
        }
    }

    /// Roughly the bytes that the edit takes in memory.
    pub fn size(&self) -> usize {
        let revisions = match &self.lineage {
            Lineage::Interactive { .. } => 0,
            Lineage::Replicated(path) => size_of_val(path.as_slice()),
        };
        let attachments = self.content.attachments.len() + self.stubs.len();
        let texts = self.id.len() + self.content.body.len();
        size_of::<Self>() + texts + revisions + attachments * size_of::<Attachment>()
    }

    /// Replaces each stub by its attachment in `earlier`.
    pub(crate) fn resolve_stubs(&mut self, earlier: &[Attachment]) -> Result<(), Rejection> {
        let earlier: HashMap<_, _> =
            earlier.iter().map(|attachment| (attachment.name.as_str(), attachment)).collect();
        let mut sent = std::mem::take(&mut self.content.attachments).into_iter();
        let all = &mut self.content.attachments;
        for stub in std::mem::take(&mut self.stubs) {
            let found = earlier.get(stub.name.as_str()).copied().filter(|found| {
                stub.revpos.is_none_or(|revpos| revpos == found.revpos)
                    || stub.md5 == Some(found.md5)
            });
            let Some(found) = found else {
                return Err(Rejection::MissingStub { id: self.id.clone(), name: stub.name });
            };
            all.extend(sent.by_ref().take(stub.position - all.len()));
            all.push(found.clone());
        }
        all.extend(sent);
        Ok(())
    }
}

/// The revision that CouchDB gives the same edit: the MD5 of the Erlang term
/// `[Deleted, OldGeneration, OldHash, Body, [{Name, Type, Md5}, …]]`, last attachment first.
pub(crate) fn next_revision(
    parent: Option<&Revision>,
    is_deleted: bool,
    content: &Content,
) -> Option<Revision> {
    let mut md5 = Md5::new();
    md5.put(&[term::VERSION]);
    term::write_list_header(&mut md5, 5);
    term::write_atom(&mut md5, if is_deleted { "true" } else { "false" });
    term::write_integer(&mut md5, parent.map_or(0, Revision::generation).cast_signed());
    match parent {
        Some(parent) => term::write_binary(&mut md5, parent.hash_bytes()),
        None => term::write_integer(&mut md5, 0),
    }
    term::write_json(&mut md5, Json::new(&content.body));
    term::write_list_header(&mut md5, content.attachments.len());
    for attachment in content.attachments.iter().rev() {
        term::write_tuple_header(&mut md5, 3);
        term::write_binary(&mut md5, attachment.name.as_bytes());
        term::write_binary(&mut md5, attachment.content_type.as_bytes());
        term::write_binary(&mut md5, &attachment.md5);
    }
    term::write_nil(&mut md5);
    term::write_nil(&mut md5);
    Revision::after(parent, md5.finalize().into())
}
