//! A document while the log's committer changes it.
//!
//! Open it once per commit, apply any number of edits and purges, and [`finish`](Document::finish)
//! it: only then is the tree stemmed and encoded. Only the winner's content is in the record; a
//! `load` callback fetches the others, from where they were when the document was opened.

mod finish;

use foldhash::HashMap;

pub use self::finish::{Move, Outcome};
use crate::edit::{Lineage, next_revision};
use crate::record::write_record;
use crate::{Attachment, Content, Damaged, Edit, Leaf, Record, Rejection, Revision, RevisionTree};

/// Where the log keeps a revision's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// In the record.
    Winner,
    /// Among the leaves that lost, which stay.
    Leaf,
    /// Among the revisions that others follow, which compaction frees.
    Superseded,
}

/// An accepted edit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Applied {
    /// The revision that it made or named.
    pub revision: Revision,
    /// False for a replicated revision that was known already; it needs no sequence.
    pub is_change: bool,
}

/// A document being changed. The default has no revision yet.
#[derive(Clone, Debug, Default)]
pub struct Document {
    tree: RevisionTree,
    /// The leaves when it was opened, best first.
    stored_leaves: Vec<Leaf>,
    /// The content of the first of those.
    stored_winner: Option<Content>,
    /// The contents that edits have brought.
    added: HashMap<Revision, Content>,
    /// The revisions with stored content that purges have removed.
    forgotten: Vec<Revision>,
    is_changed: bool,
}

impl Document {
    /// Appends the first record of a document without building a tree, and returns its revision.
    /// Declines an edit that names an earlier revision or has stubs; [`Self::apply`] takes those.
    #[inline]
    pub fn create(edit: &Edit, sequence: u64, record: &mut Vec<u8>) -> Option<Revision> {
        if edit.parent().is_some() || !edit.stubs.is_empty() {
            return None;
        }
        let winner = Leaf { revision: edit.revision()?.clone(), is_deleted: edit.is_deleted };
        write_record(record, sequence, &winner, &edit.content, None);
        Some(winner.revision)
    }

    /// Opens a stored document.
    pub fn open(record: Record<'_>) -> Result<Self, Damaged> {
        Ok(Self {
            tree: record.tree()?,
            stored_leaves: record.leaves().collect(),
            stored_winner: Some(record.content()),
            ..Self::default()
        })
    }

    /// The history as it stands, not yet stemmed.
    pub fn tree(&self) -> &RevisionTree {
        &self.tree
    }

    /// Whether any edit or purge has changed it.
    pub fn is_changed(&self) -> bool {
        self.is_changed
    }

    /// Applies an edit as CouchDB does. A rejection, or a failure of `load`, changes nothing.
    pub fn apply<E>(
        &mut self,
        mut edit: Edit,
        load: &mut impl FnMut(&Revision, Place) -> Result<Option<Content>, E>,
    ) -> Result<Result<Applied, Rejection>, E> {
        let ancestors = match &edit.lineage {
            Lineage::Replicated(path) => match path.split_first() {
                Some((revision, _)) if self.tree.contains(revision) => {
                    return Ok(Ok(Applied { revision: revision.clone(), is_change: false }));
                }
                _ => path.get(1..).unwrap_or_default(),
            },
            Lineage::Interactive { parent, .. } if self.may_follow(parent.as_ref(), &edit) => {
                parent.as_slice()
            }
            Lineage::Interactive { .. } => return Ok(Err(Rejection::Conflict)),
        };
        if !edit.stubs.is_empty() {
            let earlier = self.nearest_attachments(ancestors, load)?;
            if let Err(rejection) = edit.resolve_stubs(&earlier) {
                return Ok(Err(rejection));
            }
        }
        Ok(self.insert(edit).ok_or(Rejection::Conflict))
    }

    /// Forgets those of `revisions` that are leaves, and returns them in the order asked.
    pub fn purge(&mut self, revisions: &[Revision]) -> Vec<Revision> {
        let (purged, forgotten) = self.tree.purge(revisions);
        self.forget(forgotten);
        self.is_changed |= !purged.is_empty();
        purged
    }

    fn forget(&mut self, revisions: Vec<Revision>) {
        let stored = revisions.into_iter().filter(|revision| self.added.remove(revision).is_none());
        self.forgotten.extend(stored);
    }

    /// Whether an interactive edit may name `parent`.
    fn may_follow(&self, parent: Option<&Revision>, edit: &Edit) -> bool {
        match (self.tree.winner(), parent) {
            (None, _) => parent.is_none(),
            // A deleted document can only be created again, which names no revision.
            (Some(winner), _) if winner.is_deleted => parent.is_none() && !edit.is_deleted,
            (Some(_), None) => false,
            (Some(_), Some(parent)) => self.tree.get(parent).is_some_and(|status| status.is_leaf),
        }
    }

    /// Adds an edit whose stubs are resolved, unless its revision exists or cannot be made.
    fn insert(&mut self, edit: Edit) -> Option<Applied> {
        let Edit { is_deleted, lineage, mut content, .. } = edit;
        let path = match lineage {
            Lineage::Replicated(path) => path,
            Lineage::Interactive { mut parent, mut revision } => {
                if let (None, Some(deletion)) = (&parent, self.tree.winner()) {
                    let revpos = deletion.revision.generation() + 1;
                    content.attachments.iter_mut().for_each(|new| new.revpos = revpos);
                    (parent, revision) = (Some(deletion.revision.clone()), None);
                }
                let hash = || next_revision(parent.as_ref(), is_deleted, &content);
                let revision = revision.or_else(hash).filter(|new| !self.tree.contains(new))?;
                std::iter::once(revision).chain(parent).collect()
            }
        };
        self.tree.merge(&path, is_deleted);
        let revision = path.into_iter().next()?;
        self.added.insert(revision.clone(), content);
        self.is_changed = true;
        Some(Applied { revision, is_change: true })
    }

    /// The attachments of the newest of `ancestors`, or of theirs, whose content is still there.
    fn nearest_attachments<E>(
        &self,
        ancestors: &[Revision],
        load: &mut impl FnMut(&Revision, Place) -> Result<Option<Content>, E>,
    ) -> Result<Vec<Attachment>, E> {
        let older = ancestors.last().into_iter().flat_map(|last| self.tree.ancestry(last).skip(1));
        for revision in ancestors.iter().chain(older) {
            let Some(status) = self.tree.get(revision).filter(|status| status.has_content) else {
                continue;
            };
            if let Some(content) = self.added.get(revision) {
                return Ok(content.attachments.clone());
            }
            let leaf = Leaf { revision: revision.clone(), is_deleted: status.is_deleted };
            let attachments = match self.stored_leaves.binary_search_by(|other| leaf.cmp(other)) {
                Ok(0) => self.stored_winner.as_ref().map(|content| content.attachments.clone()),
                Ok(_) => load(revision, Place::Leaf)?.map(|content| content.attachments),
                Err(_) => load(revision, Place::Superseded)?.map(|content| content.attachments),
            };
            if let Some(attachments) = attachments {
                return Ok(attachments);
            }
        }
        Ok(Vec::new())
    }
}
