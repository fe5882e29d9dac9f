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
        if all_leaves {
            let matches = |document: &[u8]| Ok(selector.matches(&Json::new(document)));
            choose_losers(snapshot, id, record, &RenderOptions::default(), matches, chosen)?;
        }
        Ok(())
    }
}

/// Appends the leaves other than the winner whose JSON passes, best first.
pub(crate) fn choose_losers(
    snapshot: &dyn Snapshot,
    id: &str,
    record: Record<'_>,
    options: &RenderOptions,
    passes: impl Fn(&[u8]) -> Result<bool>,
    chosen: &mut Vec<Revision>,
) -> Result<()> {
    if !record.has_other_leaves() {
        return Ok(());
    }
    let tree = record.tree()?;
    for leaf in record.leaves().skip(1) {
        let Some(content) = snapshot.content(id, &leaf.revision)? else { continue };
        let mut document = Output::default();
        tree.render(id, &leaf.revision, &content, options, &mut document);
        if passes(&document.bytes)? {
            chosen.push(leaf.revision);
        }
    }
    Ok(())
}
