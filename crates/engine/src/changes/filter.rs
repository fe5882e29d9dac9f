//! Chooses the changes that a feed gives.

use chaise_document::{Json, Output, Record, RenderOptions, Revision};
use chaise_mango_index::Selector;
use chaise_storage::Snapshot;
use foldhash::HashSet;

use crate::Result;
use crate::functions::FunctionFilter;

/// Which changes a feed gives.
pub enum Filter {
    /// Every change.
    All,
    /// Those of these documents.
    DocumentIds(HashSet<String>),
    /// Those of design documents.
    Design,
    /// The leaves that match.
    Selector(Selector),
    /// The leaves that the JavaScript of a design document passes.
    Function(FunctionFilter),
}

impl Filter {
    /// Whether a document with this id can pass.
    pub(super) fn admits_id(&self, id: &str) -> bool {
        match self {
            Self::DocumentIds(ids) => ids.contains(id),
            Self::Design => id.starts_with("_design/"),
            Self::All | Self::Selector(_) | Self::Function(_) => true,
        }
    }

    /// Whether the id alone does not decide.
    pub(super) fn reads_documents(&self) -> bool {
        matches!(self, Self::Selector(_) | Self::Function(_))
    }

    /// Appends the leaves of an admitted document that pass, best first.
    pub(super) fn choose_leaves(
        &self,
        snapshot: &dyn Snapshot,
        id: &str,
        record: Record<'_>,
        all_leaves: bool,
        chosen: &mut Vec<Revision>,
    ) -> Result<()> {
        if let Self::Function(filter) = self {
            return filter.choose_leaves(snapshot, id, record, all_leaves, chosen);
        }
        let leaves =
            record.leaves().take(if all_leaves { usize::MAX } else { 1 }).map(|leaf| leaf.revision);
        let Self::Selector(selector) = self else {
            chosen.extend(leaves);
            return Ok(());
        };
        if selector.matches_record(id, record) {
            chosen.push(record.revision());
        }
        if all_leaves && record.has_other_leaves() {
            let tree = record.tree()?;
            for revision in leaves.skip(1) {
                let Some(content) = snapshot.content(id, &revision)? else { continue };
                let mut document = Output::default();
                tree.render(id, &revision, &content, &RenderOptions::default(), &mut document);
                if selector.matches(&Json::new(&document.bytes)) {
                    chosen.push(revision);
                }
            }
        }
        Ok(())
    }
}
