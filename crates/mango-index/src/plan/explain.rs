//! The answer of `_explain`: the record of the planner's choice, in CouchDB's shape.

use std::cmp::Reverse;

use chaise_document::Json;
use chaise_storage::Direction;
use serde_json::{Value, json};

use super::facts::Facts;
use super::{Contest, Leg, Loss, Plan, RowKnowledge, Source};
use crate::query::{Bookmark, NO_BOOKMARK};
use crate::text::explain_search;
use crate::{Query, primary_index};

impl Contest {
    /// How `query` would be answered, and why not otherwise.
    pub fn explain(&self, query: &Query, database_name: &str) -> Value {
        let facts = Facts::new(&query.selector);
        let mut selector = Vec::new();
        query.selector.write_json(&mut selector);
        let unindexable: Vec<_> = facts.named.difference(&facts.indexable).collect();
        let mut answer = json!({
            "dbname": database_name,
            "index": self.winner.as_ref().map(|winner| describe(&winner.shown_leg().source)),
            "partitioned": query.is_partitioned_database,
            "selector": Json::new(&selector).to_value(),
            "opts": options(query),
            "limit": query.limit,
            "skip": query.skip,
            "fields": query.field_names(),
            "index_candidates": self.candidates(query),
            "selector_hints": [
                {"type": "json", "indexable_fields": facts.indexable, "unindexable_fields": unindexable},
                {"type": "text", "indexable_fields": facts.named, "unindexable_fields": []},
            ],
        });
        let Some(winner) = &self.winner else { return answer };
        if winner.text_index().is_some() {
            explain_search(query, &mut answer);
            return answer;
        }
        let covers = |leg| knowledge(query, winner, leg).is_some_and(|it| it.is_covering());
        let is_covering = winner.legs.iter().all(covers);
        answer["mrargs"] = view_arguments(query, &facts, winner.shown_leg(), is_covering);
        answer["covering"] = is_covering.into();
        if winner.only_leg().is_none() {
            answer["union"] = winner.legs.iter().map(|leg| describe(&leg.source)).collect();
        }
        let computed = winner.names.used_by(query);
        if !computed.is_empty() {
            answer["computed_fields"] = computed.into();
        }
        if let Some(rows) = self.decisive_count(winner) {
            answer["estimated_rows"] = rows.into();
        }
        answer
    }

    /// The losers, in CouchDB's order. Each that was ranked against the winner has a rank of its
    /// own; the others share one with those that fell at the same stage.
    fn candidates(&self, query: &Query) -> Vec<Value> {
        let used = self.winner.as_ref().map(Plan::positions).unwrap_or_default();
        let (mut ranking, mut previous_stage) = (0, None);
        let mut candidates = Vec::new();
        for (plan, loss) in &self.losers {
            let unused = plan.only_leg().filter(|leg| !used.contains(&leg.source.position()));
            let Some(leg) = unused else { continue };
            let (name, stage) = loss.name_and_stage();
            ranking += u64::from(stage == 0 || previous_stage != Some(stage));
            previous_stage = Some(stage);
            let mut analysis = json!({
                "usable": *loss <= Loss::ExcludedByUser,
                "reasons": [{"name": name}],
                "ranking": ranking,
                "covering": knowledge(query, plan, leg).map(|it| it.has_projection),
            });
            if let Some(rows) = self.decisive_count(plan) {
                analysis["estimated_rows"] = rows.into();
            }
            let candidate = json!({"index": describe(&leg.source), "analysis": analysis});
            candidates.push((Reverse(leg.source.names()), candidate));
        }
        candidates.sort_by_key(|(names, _)| *names);
        candidates.into_iter().map(|(_, candidate)| candidate).collect()
    }

    /// The rows that a plan would walk, if such counts decided.
    fn decisive_count(&self, plan: &Plan) -> Option<u64> {
        self.losers.first().filter(|(_, loss)| *loss == Loss::MoreRows)?;
        let positions = plan.positions();
        self.counts.iter().find(|(counted, _)| *counted == positions).map(|(_, rows)| *rows)
    }
}

impl Plan {
    /// The leg that stands for the plan where CouchDB names one index.
    fn shown_leg(&self) -> &Leg {
        self.legs.iter().find(|leg| leg.source.index().is_some()).unwrap_or(&self.legs[0])
    }
}

fn knowledge(query: &Query, plan: &Plan, leg: &Leg) -> Option<RowKnowledge> {
    leg.source.definition().map(|definition| RowKnowledge::new(query, &plan.names, leg, definition))
}

fn describe(source: &Source) -> Value {
    match source {
        Source::Ids => primary_index(),
        Source::Index(_, index) => index.to_value(),
        Source::Text(_, index) => index.to_value(),
    }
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

impl Loss {
    fn name_and_stage(self) -> (&'static str, u8) {
        match self {
            Self::MoreRows => ("more_rows", 0),
            Self::ChangesMeaning => ("changes_field_meaning", 0),
            Self::LessOverlap => ("less_overlap", 0),
            Self::TooManyFields => ("too_many_fields", 0),
            Self::AlphabeticallyComesAfter => ("alphabetically_comes_after", 0),
            Self::UnfavoredType => ("unfavored_type", 1),
            Self::ExcludedByUser => ("excluded_by_user", 2),
            Self::EmptySelector => ("empty_selector", 3),
            Self::NeedsTextSearch => ("needs_text_search", 3),
            Self::TypeMismatch => ("value_type_mismatch", 3),
            Self::FieldMismatch => ("field_mismatch", 3),
            Self::SortOrderMismatch => ("sort_order_mismatch", 3),
            Self::ScopeMismatch => ("scope_mismatch", 4),
            Self::IsPartial => ("is_partial", 5),
        }
    }
}

/// The plan as the arguments of one view query. Its keys enclose the ranges that are walked.
fn view_arguments(query: &Query, facts: &Facts, leg: &Leg, is_covering: bool) -> Value {
    let (low, high) = match leg.source.definition() {
        _ if leg.ranges(query).is_empty() => (Value::Null, Value::Null),
        Some(definition) => {
            let computed = Facts::of(Some(leg.driver.bounds()));
            let bounds = definition.columns.iter().map(|column| {
                if column.computed.is_some() { &computed } else { facts }
                    .outer_bounds(column.name())
            });
            let bounds: Vec<_> = bounds.collect();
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
