//! What `_explain` shows of a search, in Lucene's syntax and with CouchDB's names for fields.
//!
//! It is for reading. The search that runs is made by `translation`.

use std::fmt::Write;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_storage::Direction;
use serde_json::Value;

use super::sorting::typed;
use crate::Query;
use crate::selector::{Comparison, Condition, Test};

/// Adds `query`, `partition` and `sort` to an explanation.
pub(crate) fn explain_search(query: &Query, explanation: &mut Value) {
    let sign = if query.sort.direction == Direction::Descending { "-" } else { "" };
    let sort = query.sort.fields.iter().filter_map(|field| typed(field, query).ok());
    let sort = sort.map(|(field, kind)| {
        format!("{sign}{}<{}>", field_name(field.name(), type_name(kind)), type_name(kind))
    });
    let search = query.selector.condition().map(|it| condition(it, ""));
    explanation["query"] = search.unwrap_or_default().into();
    explanation["partition"] = query.partition.clone().into();
    explanation["sort"] =
        if query.sort.fields.is_empty() { "relevance".into() } else { sort.collect() };
}

fn condition(statement: &Condition, base: &str) -> String {
    let each = |parts: &[Condition], word| joined(parts.iter().map(|it| condition(it, base)), word);
    match statement {
        Condition::And(parts) => each(parts, " AND "),
        Condition::Or(parts) => each(parts, " OR "),
        Condition::Nor(parts) => format!("(*:* AND NOT {})", each(parts, " OR ")),
        Condition::Not(inner) => format!("(*:* AND NOT {})", condition(inner, base)),
        Condition::Text(text) => format!("($default:{})", text.json()),
        Condition::Field(field, wanted) => {
            let dot = if base.is_empty() || field.is_whole() { "" } else { "." };
            test(wanted, &[base, dot, field.name()].concat())
        }
    }
}

fn test(wanted: &Test, path: &str) -> String {
    let elements = format!("{path}.[]");
    let present = format!("($fieldnames:{}*)", field_name(path, ""));
    let term = |path: &str, value: Json, text: String| match value.kind() {
        Kind::Null | Kind::Array | Kind::Object => present.clone(),
        kind => format!("({}:{text})", field_name(path, type_name(kind))),
    };
    let equal = |path: &str, value: Json| term(path, value, value.to_string());
    match wanted {
        Test::Compare(comparison, literal) => {
            let value = literal.json();
            match comparison {
                Comparison::Eq => equal(path, value),
                Comparison::Ne => present.clone(),
                Comparison::Lt => term(path, value, format!("[* TO {value}}}")),
                Comparison::Lte => term(path, value, format!("[* TO {value}]")),
                Comparison::Gte => term(path, value, format!("[{value} TO *]")),
                Comparison::Gt => term(path, value, format!("{{{value} TO *]")),
            }
        }
        Test::In(set) => {
            let values = set.values().iter().map(|it| it.json());
            joined(values.flat_map(|it| [equal(path, it), equal(&elements, it)]), " OR ")
        }
        Test::All(all) => joined(all.iter().map(|it| equal(&elements, it.json())), " AND "),
        Test::Size(size) => format!("({}:{size})", field_name(&elements, "length")),
        Test::ElemMatch(inner) | Test::AllMatch(inner) => condition(inner, &elements),
        Test::Exists(false) => format!("(*:* AND NOT {present})"),
        _ => present.clone(),
    }
}

fn joined(parts: impl Iterator<Item = String>, word: &str) -> String {
    format!("({})", parts.collect::<Vec<_>>().join(word))
}

/// `path:type`, with each byte that is no letter or digit as `_` and its hex.
fn field_name(path: &str, type_name: &str) -> String {
    format!("{path}:{type_name}").bytes().fold(String::new(), |mut name, byte| {
        if byte.is_ascii_alphanumeric() {
            name.push(char::from(byte));
        } else {
            let _ = write!(name, "_{byte:02x}");
        }
        name
    })
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Number => "number",
        Kind::Bool => "boolean",
        _ => "string",
    }
}
