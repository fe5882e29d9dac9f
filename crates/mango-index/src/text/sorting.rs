//! The order of an answer from a text index, which sorts a field as strings or as numbers.

use chaise_document::json::Kind;
use chaise_storage::Direction;
use chaise_text_index::query::{Sort, SortBy};

use super::TextDefinition;
use super::definition::is_kept_apart;
use super::terms::Path;
use crate::plan::{as_test, has_text, leaves};
use crate::selector::Test;
use crate::{Error, Field, Query, Result};

const SUFFIXES: [(&str, Kind); 2] = [(":string", Kind::String), (":number", Kind::Number)];

/// Whether a field of a sort says its type, as only a text index asks.
pub(crate) fn is_typed(field: &Field) -> bool {
    SUFFIXES.iter().any(|(suffix, _)| field.name().ends_with(suffix))
}

/// What the hits are ordered by: the query's sort, else relevance to its `$text`, else their ids.
pub(crate) fn sort_keys(query: &Query, definition: &TextDefinition) -> Result<Vec<Sort>> {
    if query.sort.fields.is_empty() {
        let by_id = Sort { by: SortBy::Id, is_descending: false };
        let is_ranked = query.selector.condition().is_some_and(has_text);
        return Ok(vec![if is_ranked { Sort::RELEVANCE } else { by_id }]);
    }
    let key = |written: &Field| {
        let (field, kind) = typed(written, query)?;
        let path = Path::spelled(&field);
        let by = match kind {
            _ if field.is_id() => SortBy::Id,
            _ if is_kept_apart(&field) || !definition.lists(path, kind) => {
                let reason = format!("No index holds the sort field {}.", written.name());
                return Err(Error::invalid("no_usable_index", reason));
            }
            Kind::Number => SortBy::Number(path.column()),
            _ => SortBy::String(path.column()),
        };
        Ok(Sort { by, is_descending: query.sort.direction == Direction::Descending })
    };
    query.sort.fields.iter().map(key).collect()
}

/// A field of a sort with the type that it says, or else the one that the selector compares it with.
pub(super) fn typed(written: &Field, query: &Query) -> Result<(Field, Kind)> {
    for (suffix, kind) in SUFFIXES {
        if let Some(name) = written.name().strip_suffix(suffix) {
            return Ok((Field::parse(name)?, kind));
        }
    }
    let tests = query.selector.condition().map(leaves).unwrap_or_default();
    let tests = tests.into_iter().filter_map(as_test).filter(|(field, _)| *field == written);
    let kinds: Vec<_> = tests.filter_map(|(_, test)| compared_kind(test)).collect();
    match kinds.first() {
        _ if written.is_id() => Ok((written.clone(), Kind::String)),
        Some(first) if kinds.iter().all(|kind| kind == first) => Ok((written.clone(), *first)),
        _ => Err(Error::invalid(
            "text_sort_error",
            format!(
                "Unspecified or ambiguous sort type. Try appending :number or :string to the sort \
                field. {}",
                written.name()
            ),
        )),
    }
}

fn compared_kind(test: &Test) -> Option<Kind> {
    match test {
        Test::Compare(_, literal) => {
            Some(literal.json().kind()).filter(|kind| matches!(kind, Kind::String | Kind::Number))
        }
        Test::Regex(_) | Test::BeginsWith(_) => Some(Kind::String),
        Test::Type(name) if name == "string" => Some(Kind::String),
        Test::Type(name) if name == "number" => Some(Kind::Number),
        _ => None,
    }
}
