//! How much of a query the rows of an index can answer without their documents.

use super::clause::Clause;
use super::{Leg, Names, ranges};
use crate::computed::Column;
use crate::{Definition, Field, Projection, Query};

/// What one index's rows know of what one query asks.
#[derive(Debug)]
pub(crate) struct RowKnowledge {
    /// The parts of the selector that a row can judge. Its document is read only if they hold.
    pub clause: Clause,
    /// Whether those are the whole selector.
    pub has_selector: bool,
    /// Whether a row holds all the `fields` of the answer.
    pub has_projection: bool,
    /// Whether the keys alone hold those fields, so that a row without its included values will do.
    pub has_projection_in_key: bool,
    /// Whether `fields` names a computed value.
    pub shows_computed: bool,
    /// Whether no document can have two rows that meet the driver.
    pub is_row_unique: bool,
    /// For each computed name that a column holds, its position among the names and the columns.
    pub computed: Vec<(usize, usize)>,
}

impl RowKnowledge {
    pub fn new(query: &Query, names: &Names, leg: &Leg, definition: &Definition) -> Self {
        let columns = &definition.columns;
        let held = columns.iter().enumerate().filter(|(_, column)| names.agree_with(column));
        let computed: Vec<_> =
            held.filter_map(|(at, column)| Some((names.position(column)?, at))).collect();
        let holds_name = |name: usize| computed.iter().any(|(held, _)| *held == name);
        let is_included = |field: &Field| {
            is_stored_in_row(query, columns, field)
                && definition.include.iter().any(|included| field.is_within(included))
        };
        let can_judge = |leaf: &Clause| match leaf {
            Clause::Stored(field, _) if is_in_key(query, columns, field) => true,
            Clause::Stored(field, _) => is_included(field),
            Clause::Value(name, _) | Clause::Absent(name) => holds_name(*name),
            _ => false,
        };
        let parts = leg.clause.conjuncts();
        let known: Vec<_> = parts.iter().filter(|part| part.all_leaves(&can_judge)).collect();
        let shows = |may_be_included: bool| {
            let can_show = |field: &Field| match names.shown_as(field) {
                Some(name) => holds_name(name),
                None => is_in_key(query, columns, field) || (may_be_included && is_included(field)),
            };
            query.projection.as_ref().is_some_and(|shown| shown.fields().iter().all(can_show))
        };
        let mut shown = query.projection.iter().flat_map(Projection::fields);
        let mut many = columns.iter().filter(|column| column.is_many());
        Self {
            shows_computed: shown.any(|field| names.shown_as(field).is_some()),
            is_row_unique: many.all(|it| ranges::values(&leg.driver.condition, it).is_constant()),
            has_selector: leg.driver.is_exact || known.len() == parts.len(),
            clause: Clause::And(known.into_iter().cloned().collect()),
            has_projection: shows(true),
            has_projection_in_key: shows(false),
            computed,
        }
    }

    /// Whether no document need be read.
    pub fn is_covering(&self) -> bool {
        self.has_selector && self.has_projection
    }
}

/// Whether a stored field can be read from the key of a row.
pub(super) fn is_in_key(query: &Query, columns: &[Column], field: &Field) -> bool {
    field.is_id()
        || (is_stored_in_row(query, columns, field)
            && columns.iter().any(|column| field.is_within(column)))
}

/// Whether what a row has under this name is what the query would find in the document.
fn is_stored_in_row(query: &Query, columns: &[Column], field: &Field) -> bool {
    // Rows are made with `_conflicts`, which a query that did not ask for them must not see.
    (query.conflicts || field.key(0) != Some(b"_conflicts"))
        && !columns.iter().any(|column| column.computed.is_some() && field.is_within(column))
}
