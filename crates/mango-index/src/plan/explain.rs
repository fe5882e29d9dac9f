//! The answer of `_explain`: the record of the planner's choice, in CouchDB's shape.

use std::sync::Arc;

use chaise_document::Json;
use chaise_storage::Direction;
use serde_json::{Value, json};

use super::facts::Facts;
use super::{Contest, Loss, RowKnowledge, Source, ranges};
use crate::query::{Bookmark, NO_BOOKMARK};
use crate::{NamedIndex, Query, Result, primary_index};

/// How `query` would be answered in a database with these indexes, and why not otherwise.
pub fn explain(query: &Query, indexes: &[Arc<NamedIndex>], database_name: &str) -> Result<Value> {
    let facts = Facts::new(&query.selector);
    let contest = Contest::hold(query, &facts, indexes)?;
    let mut selector = Vec::new();
    query.selector.write_json(&mut selector);
    let unindexable: Vec<_> = facts.named.difference(&facts.indexable).collect();
    let mut answer = json!({
        "dbname": database_name,
        "index": contest.winner.as_ref().map(describe),
        "partitioned": query.is_partitioned_database,
        "selector": Json::new(&selector).to_value(),
        "opts": options(query),
        "limit": query.limit,
        "skip": query.skip,
        "fields": query.field_names(),
        "index_candidates": candidates(query, &contest),
        "selector_hints": [{"type": "json", "indexable_fields": facts.indexable, "unindexable_fields": unindexable}],
    });
    if let Some(winner) = &contest.winner {
        let is_covering = winner
            .definition()
            .is_some_and(|definition| RowKnowledge::new(query, definition).is_covering);
        answer["mrargs"] = view_arguments(query, &facts, winner, is_covering);
        answer["covering"] = is_covering.into();
    }
    Ok(answer)
}

fn describe(source: &Source) -> Value {
    source.index().map_or_else(primary_index, NamedIndex::to_value)
}

fn options(query: &Query) -> Value {
    let hint: Vec<_> =
        query.hint.iter().flat_map(|hint| [&hint.design].into_iter().chain(&hint.name)).collect();
    json!({
        "use_index": hint,
        "bookmark": query.bookmark.as_ref().map_or_else(|| NO_BOOKMARK.to_owned(), Bookmark::encode),
        "limit": query.limit,
        "skip": query.skip,
        "sort": query.sort.to_object(),
        "fields": query.field_names(),
        "partition": query.partition.as_deref().unwrap_or_default(),
        "r": query.quorum,
        "conflicts": query.conflicts,
        "stale": if query.stale { json!("ok") } else { json!(false) },
        "update": query.update,
        "stable": query.stable,
        "execution_stats": query.execution_stats,
        "allow_fallback": query.allow_fallback,
    })
}

/// The losers. Each that was ranked against the winner has a rank of its own; the others share one
/// with those that fell at the same stage.
fn candidates(query: &Query, contest: &Contest) -> Vec<Value> {
    let (mut ranking, mut previous_stage) = (0, None);
    let candidate = |(source, loss): &(Source, Loss)| {
        let (name, stage) = loss.name_and_stage();
        ranking += u64::from(stage == 0 || previous_stage != Some(stage));
        previous_stage = Some(stage);
        json!({
            "index": describe(source),
            "analysis": {
                "usable": *loss <= Loss::ExcludedByUser,
                "reasons": [{"name": name}],
                "ranking": ranking,
                "covering": source.definition().map(|definition| RowKnowledge::new(query, definition).has_projection),
            },
        })
    };
    contest.losers.iter().map(candidate).collect()
}

impl Loss {
    fn name_and_stage(self) -> (&'static str, u8) {
        match self {
            Self::LessOverlap => ("less_overlap", 0),
            Self::TooManyFields => ("too_many_fields", 0),
            Self::AlphabeticallyComesAfter => ("alphabetically_comes_after", 0),
            Self::UnfavoredType => ("unfavored_type", 1),
            Self::ExcludedByUser => ("excluded_by_user", 2),
            Self::NeedsTextSearch => ("needs_text_search", 3),
            Self::FieldMismatch => ("field_mismatch", 3),
            Self::SortOrderMismatch => ("sort_order_mismatch", 3),
            Self::ScopeMismatch => ("scope_mismatch", 4),
            Self::IsPartial => ("is_partial", 5),
        }
    }
}

/// The plan as the arguments of one view query. Its keys enclose the ranges that are walked.
fn view_arguments(query: &Query, facts: &Facts, source: &Source, is_covering: bool) -> Value {
    let (low, high) = match source.definition() {
        _ if ranges::of(query, None).is_empty() => (Value::Null, Value::Null),
        Some(definition) if ranges::of(query, Some(definition)).is_empty() => {
            (Value::Null, Value::Null)
        }
        Some(definition) => {
            let bounds: Vec<_> =
                definition.columns.iter().map(|column| facts.outer_bounds(column.name())).collect();
            let lows = bounds.iter().map_while(|(low, _)| low.clone());
            let highs = bounds.iter().map_while(|(_, high)| high.clone());
            (lows.collect(), highs.chain([json!("<MAX>")]).collect())
        }
        None => {
            let (low, high) = facts.outer_bounds("_id");
            (low.unwrap_or_default(), high.unwrap_or_else(|| json!("<MAX>")))
        }
    };
    let (start, end, direction) = match query.sort.direction {
        Direction::Ascending => (low, high, "fwd"),
        Direction::Descending => (high, low, "rev"),
    };
    json!({
        "include_docs": !is_covering && query.quorum == 1,
        "view_type": "map",
        "reduce": false,
        "partition": query.partition,
        "start_key": start,
        "end_key": end,
        "direction": direction,
        "stable": query.stable || query.stale,
        "update": query.waits_for_index(),
        "conflicts": if query.conflicts { json!(true) } else { json!("undefined") },
    })
}
