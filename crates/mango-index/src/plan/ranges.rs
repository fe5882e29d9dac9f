//! The ranges of keys that hold every match of a selector.
//!
//! They may hold more, since each row is judged again; they must never hold less.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::Range;

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::KeyRange;

use super::facts::{as_test, leaves, parts_of};
use super::prefix;
use super::spans::{Spans, combine, combine_exactly};
use crate::computed::Column;
use crate::selector::{Comparison, Condition, Test};
use crate::{Definition, Field, Query};

/// The ranges of the rows that can meet `condition`, ascending and disjoint, in an index or else
/// in the order of ids.
pub(crate) fn of(
    query: &Query,
    condition: &Condition,
    index: Option<&Definition>,
) -> Vec<KeyRange> {
    if finds_nothing(query) {
        return Vec::new();
    }
    let Some(definition) = index else {
        let partition = Spans::range(KeyRange::prefix(&query.partition_prefix()));
        return ids(condition).intersect(partition).into_ranges().collect();
    };
    let columns = definition.columns.iter().map(|column| values(condition, column));
    combine(query.partition_prefix(), columns)
}

/// Ranges in which each row meets `condition` and is the only one of its document. They lack only
/// the arrays that `$in` would look into. `None` if no ranges can say as much as the condition.
pub(crate) fn exact(
    query: &Query,
    condition: &Condition,
    index: Option<&Definition>,
) -> Option<Vec<KeyRange>> {
    let is_about = |part: &Condition, is_exact: &dyn Fn(&Field, &Test) -> bool| {
        leaves(part)
            .into_iter()
            .all(|leaf| as_test(leaf).is_some_and(|(it, test)| is_exact(it, test)))
    };
    let Some(definition) = index.filter(|_| !finds_nothing(query)) else {
        let is_exact = |field: &Field, test: &Test| {
            field.is_id() && (is_exact(test) || matches!(test, Test::BeginsWith(_)))
        };
        return (finds_nothing(query) || is_about(condition, &is_exact))
            .then(|| of(query, condition, None));
    };
    let is_on_one_column = |part: &Condition| {
        let mut columns = definition.columns.iter().filter(|column| !column.is_id());
        columns
            .any(|column| is_about(part, &|field, test| *field == column.field && is_exact(test)))
    };
    let without_arrays = |column: &Column| {
        of_condition(condition, &|field, test| match test {
            _ if *field != column.field => Spans::all(),
            Test::In(set) => Spans::union(set.values().iter().map(|value| single(value.json()))),
            _ => of_values(field, test),
        })
    };
    let columns: Vec<_> = definition.columns.iter().map(without_arrays).collect();
    let has_one_row = |(column, spans): (&Column, &Spans)| !column.is_many() || spans.is_constant();
    (parts_of(Some(condition)).into_iter().all(is_on_one_column)
        && definition.columns.iter().zip(&columns).all(has_one_row)
        && combine_exactly(&columns))
    .then(|| combine(query.partition_prefix(), columns.into_iter()))
}

/// Whether every value in the spans of a test passes it.
fn is_exact(test: &Test) -> bool {
    match test {
        Test::Compare(comparison, _) => *comparison != Comparison::Ne,
        Test::In(set) => set.values().iter().all(|value| value.json().kind() != Kind::Array),
        Test::Exists(is_wanted) => *is_wanted,
        other => refuses_arrays(other),
    }
}

/// Whether the selector's form alone shows that the answer is empty.
pub(crate) fn finds_nothing(query: &Query) -> bool {
    let condition = query.selector.condition();
    let is_empty_set =
        |part| matches!(as_test(part), Some((_, Test::In(set))) if set.values().is_empty());
    // An empty `$and` or `$or` is true as a part, yet CouchDB finds nothing if it is the whole.
    matches!(condition, Some(Condition::And(parts) | Condition::Or(parts)) if parts.is_empty())
        || parts_of(condition).into_iter().any(is_empty_set)
}

/// The ids of the documents that can meet a condition.
pub(super) fn ids(condition: &Condition) -> Spans {
    of_condition(condition, &|field, test| if field.is_id() { of_ids(test) } else { Spans::all() })
}

/// The values of one column in the rows that can meet a condition.
pub(super) fn values(condition: &Condition, column: &Field) -> Spans {
    of_condition(condition, &|field, test| {
        if field == column { of_values(field, test) } else { Spans::all() }
    })
}

fn of_condition(condition: &Condition, of_test: &dyn Fn(&Field, &Test) -> Spans) -> Spans {
    let of_part = |part| of_condition(part, of_test);
    match condition {
        Condition::Field(field, test) => of_test(field, test),
        Condition::And(parts) => parts.iter().map(of_part).fold(Spans::all(), Spans::intersect),
        Condition::Or(parts) if !parts.is_empty() => Spans::union(parts.iter().map(of_part)),
        _ => Spans::all(),
    }
}

/// The collation keys of the values that can pass a test.
fn of_values(field: &Field, test: &Test) -> Spans {
    let collation = Collation::Unicode;
    let arrays = || Spans::range(keys(collation.type_range(Kind::Array)));
    match test {
        Test::Compare(Comparison::Eq, value) => single(value.json()),
        // A selector orders ids by their bytes, which is not the order of a column.
        Test::Compare(..) if field.is_id() => Spans::all(),
        Test::Compare(comparison, value) => {
            let Range { start, end } = collation.value_range(value.json());
            Spans::range(match comparison {
                Comparison::Lt => keys(Vec::new()..start),
                Comparison::Lte => keys(Vec::new()..end),
                Comparison::Gte => KeyRange { start, end: None },
                Comparison::Gt => KeyRange { start: end, end: None },
                Comparison::Eq | Comparison::Ne => KeyRange::all(),
            })
        }
        // An array is in the set if one of its elements is.
        Test::In(set) if !set.values().is_empty() => {
            Spans::union(set.values().iter().map(|value| single(value.json())).chain([arrays()]))
        }
        Test::In(_) | Test::Exists(false) => Spans::none(),
        Test::BeginsWith(prefix) => Spans::range(keys(collation.string_prefix_range(prefix))),
        Test::Regex(pattern) => Spans::range(keys(match prefix::of(pattern.source()) {
            Some(prefix) => collation.string_prefix_range(&prefix),
            None => collation.type_range(Kind::String),
        })),
        _ if refuses_arrays(test) => {
            let Range { start, end } = collation.type_range(Kind::Array);
            let sides = [keys(Vec::new()..start), KeyRange { start: end, end: None }];
            Spans::union(sides.map(Spans::range))
        }
        Test::Mod { .. } => Spans::range(keys(collation.type_range(Kind::Number))),
        Test::Size(_) | Test::All(_) | Test::ElemMatch(_) | Test::AllMatch(_) => arrays(),
        _ => Spans::all(),
    }
}

fn single(value: Json) -> Spans {
    Spans::single(keys(Collation::Unicode.value_range(value)))
}

fn refuses_arrays(test: &Test) -> bool {
    matches!(test, Test::Not(inner) if matches!(&**inner, Test::Type(name) if name == "array"))
}

/// The ids that can pass a test.
fn of_ids(test: &Test) -> Spans {
    match test {
        Test::Compare(comparison, value) => compared_ids(*comparison, value.json()),
        Test::In(set) => Spans::union(
            set.values().iter().map(|value| compared_ids(Comparison::Eq, value.json())),
        ),
        Test::BeginsWith(prefix) => Spans::range(KeyRange::prefix(prefix.as_bytes())),
        Test::Regex(pattern) => {
            let prefix = prefix::of(pattern.source());
            prefix.map_or_else(Spans::all, |it| Spans::range(KeyRange::prefix(it.as_bytes())))
        }
        _ => Spans::all(),
    }
}

fn compared_ids(comparison: Comparison, value: Json) -> Spans {
    let Some(text) = value.as_str() else {
        // An id is above every value that is no string.
        let is_met = matches!(comparison, Comparison::Gt | Comparison::Gte | Comparison::Ne);
        return if is_met { Spans::all() } else { Spans::none() };
    };
    let id = text.as_bytes();
    let (low, high): (Bound<&[u8]>, Bound<&[u8]>) = match comparison {
        Comparison::Lt => (Unbounded, Excluded(id)),
        Comparison::Lte => (Unbounded, Included(id)),
        Comparison::Eq => (Included(id), Included(id)),
        Comparison::Ne => (Unbounded, Unbounded),
        Comparison::Gte => (Included(id), Unbounded),
        Comparison::Gt => (Excluded(id), Unbounded),
    };
    Spans::range(KeyRange::new(low, high))
}

fn keys(Range { start, end }: Range<Vec<u8>>) -> KeyRange {
    KeyRange { start, end: Some(end) }
}
