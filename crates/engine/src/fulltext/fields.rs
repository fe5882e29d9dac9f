//! What the fields of an index hold.
//!
//! A function chooses the type and analyzer of each value, and a query must read its words in the
//! same way. So each entry has, in a field that no function can name, a note for each way in which
//! it fills a field: `field`, a type and an analyzer's name, with null characters between.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use chaise_text_index::Value;
use chaise_text_index::analysis::{Analyzer, Analyzers};
use chaise_text_index::query::{Query, Searcher};
use chaise_text_index::syntax::{FieldKind, Limits, Parser, SyntaxError};

use super::options::{DEFAULT_FIELD, Type, analyzer_named};
use crate::{Error, Result};

/// Holds the text of attachments.
pub(super) const BODY_FIELD: &str = "_body";
const NOTES_FIELD: &str = "\0fields";

/// The note that `field` holds a value of this type, read by this analyzer if not by its own.
pub(super) fn note(field: &str, kind: Type, analyzer: Option<&str>) -> String {
    format!("{field}\0{}\0{}", kind.name(), analyzer.unwrap_or_default())
}

pub(super) fn note_value(note: String) -> Value {
    Value::exact(NOTES_FIELD, note)
}

/// The ways in which a field is filled: types, with the name of an analyzer or else nothing.
pub(super) fn uses(searcher: &Searcher, field: &str) -> Result<Vec<(Type, String)>> {
    let prefix = format!("{field}\0");
    let notes = Query::Prefix { field: NOTES_FIELD.into(), prefix: prefix.clone() };
    let (_, notes) = searcher.rewrite(&notes)?;
    let uses = notes.iter().filter_map(|note| {
        let (kind, analyzer) = note.text.strip_prefix(&prefix)?.split_once('\0')?;
        Some((Type::named(kind).ok()?, analyzer.to_owned()))
    });
    Ok(uses.collect())
}

/// Parses a query, reading each field as this index has filled it.
pub(super) fn parse(
    text: &str,
    searcher: &Searcher,
    declared: &Analyzers,
) -> Result<Result<Query, SyntaxError>> {
    let limits = Limits::from(searcher.limits());
    let parser = Parser { limits, ..Parser::new(&[DEFAULT_FIELD, BODY_FIELD], declared) };
    // The first reading only learns which fields the query names.
    let named = RefCell::new(BTreeSet::from([DEFAULT_FIELD, BODY_FIELD].map(str::to_owned)));
    let learn = |name: &str| {
        named.borrow_mut().insert(name.to_owned());
        FieldKind::Exact
    };
    let learner = Parser { kind_of: &learn, ..parser };
    if let Err(error) = learner.parse(text) {
        return Ok(Err(error));
    }

    let mut analyzers = declared.clone();
    let mut kinds = BTreeMap::new();
    for name in named.into_inner() {
        let field = name.as_str();
        let uses = uses(searcher, field)?;
        let readers =
            uses.iter().filter(|(kind, _)| !kind.is_numeric()).map(|(kind, name)| {
                match (kind, name.as_str()) {
                    (Type::String, _) => Ok(Analyzer::keyword()),
                    (_, "") => Ok(declared.for_field(field).clone()),
                    (_, name) => analyzer_named(name).map_err(Error::Internal),
                }
            });
        let readers = readers.collect::<Result<Vec<_>>>()?;
        if !readers.is_empty() {
            analyzers = analyzers.with_field(&name, Analyzer::any_of(readers));
        }
        let kind = match kind_of(uses.iter().map(|(kind, _)| *kind)) {
            // A bare word is no mistake: it may match in the text of an attachment.
            FieldKind::Number if field == DEFAULT_FIELD => FieldKind::Unknown,
            kind => kind,
        };
        kinds.insert(name, kind);
    }
    let kind_of = |name: &str| kinds.get(name).copied().unwrap_or(FieldKind::Unknown);
    let parser = Parser { kind_of: &kind_of, analyzers: &analyzers, ..parser };
    Ok(parser.parse(text))
}

/// How a query reads a field that holds these types.
fn kind_of(types: impl Iterator<Item = Type>) -> FieldKind {
    let kinds = types.map(|kind| match kind {
        Type::Text => FieldKind::Text,
        Type::String => FieldKind::Exact,
        Type::Date => FieldKind::Date,
        Type::Int | Type::Long | Type::Float | Type::Double => FieldKind::Number,
    });
    let joined = kinds.reduce(|left, right| match (left, right) {
        _ if left == right => left,
        (FieldKind::Text | FieldKind::Exact, FieldKind::Text | FieldKind::Exact) => FieldKind::Text,
        _ => FieldKind::Unknown,
    });
    joined.unwrap_or(FieldKind::Unknown)
}
