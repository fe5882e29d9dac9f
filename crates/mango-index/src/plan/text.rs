//! When a text index may answer a query.

use super::facts::{Facts, as_test, leaves};
use super::leg::first_that_holds;
use super::{Loss, Names, Plan};
use crate::text::sort_keys;
use crate::{Error, Query, TextDefinition};

/// Why the index does not fit, if it does not. Any text index would give the right answer for
/// fields that it lacks, but by reading every document, so only `$text` makes that worth while.
pub(super) fn unfitness(
    definition: &TextDefinition,
    query: &Query,
    names: &Names,
    facts: &Facts,
    is_hinted: bool,
) -> Option<Loss> {
    let has_fields = if facts.is_text_search {
        definition.has_default_field() || definition.has_all_fields()
    } else {
        covers(definition, query) && names.used_by(query).is_empty()
    };
    // Without `$text`, the order of ids serves a sort by `_id` at less cost.
    let prefers_ids = matches!(&query.sort.fields[..], [only] if only.is_id())
        && facts.indexable.contains("_id")
        && !(facts.is_text_search || is_hinted);
    let sorts_computed = query.sort.fields.iter().any(|field| names.position(field).is_some());
    first_that_holds([
        (Loss::IsPartial, definition.filter.is_some() && !is_hinted),
        (Loss::ScopeMismatch, definition.is_partitioned != query.partition.is_some()),
        (Loss::EmptySelector, query.selector.is_empty()),
        (Loss::FieldMismatch, !has_fields),
        (
            Loss::SortOrderMismatch,
            prefers_ids || sorts_computed || sort_keys(query, definition).is_err(),
        ),
    ])
}

/// Whether the index has terms for every field that the selector names.
pub(super) fn covers(definition: &TextDefinition, query: &Query) -> bool {
    let leaves = query.selector.condition().map(leaves).unwrap_or_default();
    leaves.into_iter().filter_map(as_test).all(|(field, _)| definition.covers(field))
}

/// Refuses to choose between text indexes that would find different documents for a `$text`.
pub(super) fn ambiguity(rivals: &[Plan], facts: &Facts) -> Option<Error> {
    let (first, others) = rivals.split_first().filter(|_| facts.is_text_search)?;
    let reason = "You must specify an index with the `use_index` parameter.";
    let differs = others.iter().any(|other| other.signatures() != first.signatures());
    differs.then(|| Error::invalid("multiple_text_indexes", reason))
}

/// Why a text index that fits the selector cannot serve the sort.
pub(super) fn sort_fault(losers: &[(Plan, Loss)], query: &Query) -> Option<Error> {
    let unsorted = losers.iter().filter(|(_, loss)| *loss == Loss::SortOrderMismatch);
    let mut indexes = unsorted.filter_map(|(plan, _)| plan.text_index());
    indexes.find_map(|index| sort_keys(query, &index.definition).err())
}
