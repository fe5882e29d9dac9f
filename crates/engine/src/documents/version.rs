//! One revision of a stored document, ready to be rendered.

use std::cell::OnceCell;

use chaise_document::{Attachment, Content, Output, Record, RenderOptions, Revision, RevisionTree};
use chaise_storage::Snapshot;

use crate::Result;

/// A record, whose tree is decoded at most once and only if it is needed.
pub(super) struct Stored<'a> {
    snapshot: &'a dyn Snapshot,
    id: &'a str,
    pub record: Record<'a>,
    tree: OnceCell<RevisionTree>,
}

/// A revision whose content is there.
pub struct Version<'a> {
    stored: &'a Stored<'a>,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Winner,
    /// The winner, asked for by its revision. CouchDB then says nothing of the rest of the tree.
    NamedWinner,
    Other {
        revision: Revision,
        tree: &'a RevisionTree,
        content: Content,
    },
}

impl<'a> Stored<'a> {
    pub fn new(snapshot: &'a dyn Snapshot, id: &'a str, record: Record<'a>) -> Self {
        Self { snapshot, id, record, tree: OnceCell::new() }
    }

    /// Takes the tree that [`Self::into_tree`] gave for the same record.
    pub fn with_tree(self, tree: Option<RevisionTree>) -> Self {
        Self { tree: tree.map(OnceCell::from).unwrap_or_default(), ..self }
    }

    /// The tree, if it has been decoded.
    pub fn into_tree(self) -> Option<RevisionTree> {
        self.tree.into_inner()
    }

    pub fn tree(&self) -> Result<&RevisionTree> {
        if let Some(tree) = self.tree.get() {
            return Ok(tree);
        }
        let tree = self.record.tree()?;
        Ok(self.tree.get_or_init(|| tree))
    }

    pub fn winner(&self) -> Version<'_> {
        Version { stored: self, kind: Kind::Winner }
    }

    /// `None` if the revision is unknown, came without its content, or has been compacted.
    pub fn named(&self, revision: &Revision) -> Result<Option<Version<'_>>> {
        if *revision == self.record.revision() {
            return Ok(Some(Version { stored: self, kind: Kind::NamedWinner }));
        }
        let tree = self.tree()?;
        if !tree.get(revision).is_some_and(|status| status.has_content) {
            return Ok(None);
        }
        let content = self.snapshot.content(self.id, revision)?;
        let revision = revision.clone();
        Ok(content
            .map(|content| Version { stored: self, kind: Kind::Other { revision, tree, content } }))
    }
}

impl Version<'_> {
    /// The same revision, shown with other content.
    pub(crate) fn with_content(self, content: Content) -> Result<Self> {
        let kind = Kind::Other { revision: self.revision(), tree: self.stored.tree()?, content };
        Ok(Self { stored: self.stored, kind })
    }

    /// Its id.
    pub fn revision(&self) -> Revision {
        match &self.kind {
            Kind::Other { revision, .. } => revision.clone(),
            _ => self.stored.record.revision(),
        }
    }

    /// Whether it is a deletion.
    pub fn is_deleted(&self) -> bool {
        match &self.kind {
            Kind::Other { revision, tree, .. } => {
                tree.get(revision).is_some_and(|status| status.is_deleted)
            }
            _ => self.stored.record.is_deleted(),
        }
    }

    /// Whether these options show only what the revision fixes. Conflicts and the like change
    /// while it stays.
    pub fn is_settled(&self, options: &RenderOptions) -> bool {
        let lists_leaves = (options.conflicts || options.deleted_conflicts)
            && self.stored.record.has_other_leaves();
        !matches!(self.kind, Kind::Winner)
            || !(lists_leaves || options.revs_info || options.local_seq)
    }

    /// A copy of its body and attachments.
    pub fn content(&self) -> Content {
        match &self.kind {
            Kind::Other { content, .. } => content.clone(),
            _ => self.stored.record.content(),
        }
    }

    /// The attachment of this name.
    pub fn attachment(&self, name: &str) -> Option<Attachment> {
        match &self.kind {
            Kind::Other { content, .. } => {
                content.attachments.iter().find(|found| found.name == name).cloned()
            }
            _ => self
                .stored
                .record
                .attachments()
                .find(|found| found.name == name)
                .map(|found| found.to_owned_text()),
        }
    }

    /// Appends it as JSON, and gives the attachments that it announces as `follows`. Blocks.
    pub fn write_json(&self, options: &RenderOptions, out: &mut Output) -> Result<Vec<Attachment>> {
        let Stored { snapshot, id, record, .. } = self.stored;
        match &self.kind {
            Kind::Other { revision, tree, content } => {
                Ok(tree.render(id, revision, content, options, out))
            }
            Kind::NamedWinner => {
                let options = RenderOptions {
                    conflicts: false,
                    deleted_conflicts: false,
                    revs_info: false,
                    local_seq: false,
                    ..options.clone()
                };
                Ok(record.render(id, &options, out)?)
            }
            Kind::Winner => {
                let mut failure = None;
                let mut is_stored = |revision: &Revision| {
                    snapshot
                        .content(id, revision)
                        .map_err(|error| failure = Some(error))
                        .is_ok_and(|found| found.is_some())
                };
                let following = record.render_with(id, options, &mut is_stored, out)?;
                failure.map_or(Ok(following), |error| Err(error.into()))
            }
        }
    }
}
