//! The ranges of keys that hold every match of a selector.
//!
//! They may hold more, since each row is judged again; they must never hold less.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::Range;

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::KeyRange;

use super::spans::{Spans, combine};
use crate::selector::{Comparison, Condition, Test};
use crate::{Definition, Field, Query};

/// The ranges to walk, ascending and disjoint, in an index or else in the order of ids.
pub(crate) fn of(query: &Query, index: Option<&Definition>) -> Vec<KeyRange> {
    let condition = query.selector.condition();
    // An empty `$and` or `$or` is true as a part, yet CouchDB finds nothing if it is the whole.
    if matches!(condition, Some(Condition::And(parts) | Condition::Or(parts)) if parts.is_empty()) {
        return Vec::new();
    }
    let spans = |of_test: &dyn Fn(&Field, &Test) -> Spans| {
        condition.map_or_else(Spans::all, |condition| of_condition(condition, of_test))
    };
    let Some(definition) = index else {
        let ids = spans(&|field, test| if field.is_id() { of_ids(test) } else { Spans::all() });
        let partition = Spans::range(KeyRange::prefix(&query.partition_prefix()));
        return ids.intersect(partition).into_ranges().collect();
    };
    let columns = definition.columns.iter().map(|column| {
        spans(&|field, test| if field == &column.field { of_values(field, test) } else { Spans::all() })
    });
    combine(query.partition_prefix(), columns)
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
    let single = |value: Json| Spans::single(keys(collation.value_range(value)));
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
        Test::Regex(_) => Spans::range(keys(collation.type_range(Kind::String))),
        Test::Mod { .. } => Spans::range(keys(collation.type_range(Kind::Number))),
        Test::Size(_) | Test::All(_) | Test::ElemMatch(_) | Test::AllMatch(_) => arrays(),
        _ => Spans::all(),
    }
}

/// The ids that can pass a test.
fn of_ids(test: &Test) -> Spans {
    match test {
        Test::Compare(comparison, value) => compared_ids(*comparison, value.json()),
        Test::In(set) => Spans::union(
            set.values().iter().map(|value| compared_ids(Comparison::Eq, value.json())),
        ),
        Test::BeginsWith(prefix) => Spans::range(KeyRange::prefix(prefix.as_bytes())),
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
