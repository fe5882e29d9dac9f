//! How much of a query the rows of an index can answer without their documents.

use super::facts::{as_test, conjuncts, leaves};
use crate::selector::Condition;
use crate::{Definition, Field, Query};

/// What one index's rows know of what one query asks.
#[derive(Debug)]
pub(crate) struct RowKnowledge {
    /// The parts of the selector that a row can judge. Its document is read only if all hold.
    pub conditions: Vec<Condition>,
    /// Whether those are the whole selector.
    pub has_selector: bool,
    /// Whether a row holds all the `fields` of the answer.
    pub has_projection: bool,
    /// Whether no document need be read.
    pub is_covering: bool,
}

impl RowKnowledge {
    pub fn new(query: &Query, definition: &Definition) -> Self {
        // Rows are made with `_conflicts`, which a query that did not ask for them must not see.
        let is_hidden = |field: &Field| !query.conflicts && field.key(0) == Some(b"_conflicts");
        let is_known = |field: &Field| {
            field.is_id()
                || (!is_hidden(field)
                    && definition.columns.iter().any(|column| field.is_within(column)))
        };
        let can_judge = |condition: &&Condition| {
            leaves(condition)
                .iter()
                .all(|leaf| as_test(leaf).is_some_and(|(field, _)| is_known(field)))
        };
        let parts = conjuncts(&query.selector);
        let conditions: Vec<_> = parts.iter().copied().filter(can_judge).cloned().collect();
        let has_selector = conditions.len() == parts.len();
        let has_projection =
            query.projection.as_ref().is_some_and(|shown| shown.fields().iter().all(is_known));
        Self {
            conditions,
            has_selector,
            has_projection,
            is_covering: has_selector && has_projection,
        }
    }
}
