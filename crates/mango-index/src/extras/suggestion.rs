//! The index that would spare a query its scan, or its sort in memory.
//!
//! Its fields are those held to one value, then those of the sort, then the one that narrows the
//! rest best. It is suggested only if the planner, offered it, takes it.

use std::sync::Arc;

use chaise_document::Json;
use serde_json::{Value, json};

use crate::selector::{Comparison, Condition, Test};
use crate::{Field, IndexLimits, NamedIndex, NewIndex, Plan, Query, indexes_of};

/// How far an index on a field would narrow a query; the best comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Narrowing {
    OneValue,
    SomeValues,
    Range,
    /// To the arrays that have certain elements, which takes an index of elements.
    Elements,
    /// To the documents that have the field, whose rows are then judged one by one.
    Presence,
}

/// The body of a `POST _index`, if none of `indexes` serves `query` and that one would.
pub(super) fn suggest(
    query: &Query,
    indexes: &[Arc<NamedIndex>],
    limits: &IndexLimits,
) -> Option<Value> {
    let query = Query { bookmark: None, allow_fallback: true, ..query.clone() };
    if Plan::choose(&query, indexes).is_ok_and(|plan| !plan.is_scan()) {
        return None;
    }
    let mut narrowings = query.selector.condition().map(narrowings).unwrap_or_default();
    narrowings.sort_by_key(|(_, narrowing)| *narrowing);
    let names_ids = |(field, how): &(&Field, _)| field.is_id() && *how <= Narrowing::SomeValues;
    if query.sort.fields.is_empty() && narrowings.iter().any(names_ids) {
        return None;
    }
    narrowings.retain(|(field, _)| !field.is_id());
    let is_taken = |body: &Value| is_taken(body, &query, indexes, limits).unwrap_or(false);
    let first = Some(request(&query, &narrowings, indexes)?).filter(is_taken);
    first.or_else(|| {
        narrowings.retain(|(_, narrowing)| *narrowing != Narrowing::Elements);
        request(&query, &narrowings, indexes).filter(is_taken)
    })
}

/// The fields that every match of `condition` has.
fn narrowings(condition: &Condition) -> Vec<(&Field, Narrowing)> {
    match condition {
        Condition::Field(field, test) => {
            narrowing(test).map(|how| (field, how)).into_iter().collect()
        }
        Condition::And(parts) => parts.iter().flat_map(narrowings).collect(),
        Condition::Or(parts) => parts.iter().map(narrowings).reduce(shared).unwrap_or_default(),
        _ => Vec::new(),
    }
}

/// The fields that both branches of an `$or` narrow, each as far as the weaker does.
fn shared<'a>(
    left: Vec<(&'a Field, Narrowing)>,
    right: Vec<(&'a Field, Narrowing)>,
) -> Vec<(&'a Field, Narrowing)> {
    let in_both = |(field, how): (&'a Field, Narrowing)| {
        let other = right.iter().filter(|(other, _)| *other == field).map(|(_, how)| *how).min()?;
        Some((field, how.max(other).max(Narrowing::SomeValues)))
    };
    left.into_iter().filter_map(in_both).collect()
}

fn narrowing(test: &Test) -> Option<Narrowing> {
    Some(match test {
        Test::Exists(false) => return None,
        Test::Compare(Comparison::Eq, _) => Narrowing::OneValue,
        Test::Compare(Comparison::Ne, _) => Narrowing::Presence,
        Test::In(_) => Narrowing::SomeValues,
        Test::Compare(..) | Test::BeginsWith(_) => Narrowing::Range,
        Test::All(_) | Test::ElemMatch(_) => Narrowing::Elements,
        _ => Narrowing::Presence,
    })
}

fn request(
    query: &Query,
    narrowings: &[(&Field, Narrowing)],
    indexes: &[Arc<NamedIndex>],
) -> Option<Value> {
    let sort = &query.sort.fields;
    let mut columns: Vec<&Field> = Vec::new();
    let constants = narrowings.iter().filter(|(_, how)| *how == Narrowing::OneValue);
    for field in
        constants.map(|(field, _)| *field).filter(|field| !sort.contains(field)).chain(sort)
    {
        if !columns.contains(&field) {
            columns.push(field);
        }
    }
    let mut fields: Vec<Value> = columns.iter().map(|field| spelling(field, indexes)).collect();
    match narrowings.iter().find(|(field, _)| !columns.contains(field)) {
        Some((field, Narrowing::Elements)) if fields.is_empty() => {
            fields.push(json!({"name": field.name(), "type": "array"}));
        }
        Some((field, how)) if *how <= Narrowing::Range || fields.is_empty() => {
            fields.push(spelling(field, indexes));
        }
        _ => {}
    }
    if fields.is_empty() {
        return None;
    }
    let mut body = json!({"index": {"fields": fields}, "type": "json"});
    if query.is_partitioned_database {
        body["partitioned"] = query.partition.is_some().into();
    }
    Some(body)
}

/// A field as an index lists it: by its name, or by its definition if an index computes it.
fn spelling(field: &Field, indexes: &[Arc<NamedIndex>]) -> Value {
    let definition = |index: &Arc<NamedIndex>| {
        let mut columns = index.definition.columns.iter();
        let position =
            columns.position(|column| column.has_own_name() && column.field == *field)?;
        index.to_value()["def"]["fields"].get(position).cloned()
    };
    indexes.iter().find_map(definition).unwrap_or_else(|| field.name().into())
}

/// Whether the planner would choose the index that `body` creates; `None` if it is refused.
fn is_taken(
    body: &Value,
    query: &Query,
    indexes: &[Arc<NamedIndex>],
    limits: &IndexLimits,
) -> Option<bool> {
    let body = body.to_string();
    let index = NewIndex::parse(Json::new(body.as_bytes()), limits).ok()?;
    let design = index.added_to(None, query.is_partitioned_database).ok()??;
    let created =
        indexes_of(&index.design_id, Json::new(&design), query.is_partitioned_database, limits);
    let plan = Plan::choose(query, &[indexes, &created].concat()).ok()?;
    Some(!plan.is_scan())
}
