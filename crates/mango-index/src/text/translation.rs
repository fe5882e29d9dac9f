//! Turns a selector into a search that finds every match, and perhaps more.
//!
//! What the index cannot tell becomes "every entry", which is always safe: only `$text` is ever
//! negated.

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_text_index::query::{Occur, Query};

use super::TextDefinition;
use super::definition::is_kept_apart;
use super::terms::{DEFAULT_FIELD, Path, key_of};
use crate::Field;
use crate::plan::{Names, parts_of};
use crate::selector::{Comparison, Condition, Literal, Test};

/// Terms and ranges in one search, and levels of nesting. What lies beyond is left to the documents,
/// so that the limits of a search refuse no selector.
const LEAVES_MAX: usize = 1024;
const LEVELS_MAX: usize = 16;

/// The search for a selector. Each `$text` that must hold is in it, exactly.
pub(super) fn search(
    condition: Option<&Condition>,
    definition: &TextDefinition,
    names: &Names,
) -> Query {
    let mut translation = Translation { definition, names, leaves_left: LEAVES_MAX };
    all_of(parts_of(condition).into_iter().map(|part| match part {
        Condition::Text(text) => phrase(text, definition),
        other => translation.condition(other, Path::ROOT, 0),
    }))
}

/// The entries in which the words of `text` follow one another.
pub(super) fn phrase(text: &Literal, definition: &TextDefinition) -> Query {
    let Some(analyzer) = &definition.analyzer else { return Query::None };
    let text = text.json().as_str().unwrap_or_else(|| text.json().to_string().into());
    let mut terms = Vec::new();
    analyzer.analyze(&text, |token| terms.push((token.position, token.text.to_owned())));
    match terms.as_slice() {
        [] => Query::None,
        [(_, only)] => Query::term(DEFAULT_FIELD, only.as_str()),
        _ => Query::Phrase { field: DEFAULT_FIELD.to_owned(), terms, slop: 0 },
    }
}

struct Translation<'a> {
    definition: &'a TextDefinition,
    names: &'a Names,
    leaves_left: usize,
}

impl Translation<'_> {
    /// `base` is the root, or the elements that `condition` is about.
    fn condition(&mut self, condition: &Condition, base: Path, level: usize) -> Query {
        match condition {
            _ if level > LEVELS_MAX => Query::All,
            Condition::And(parts) => {
                all_of(parts.iter().map(|part| self.condition(part, base, level + 1)))
            }
            Condition::Or(parts) if parts.is_empty() => Query::All,
            Condition::Or(parts) => {
                any_of(parts.iter().map(|part| self.condition(part, base, level + 1)))
            }
            Condition::Text(text) => self.counted(phrase(text, self.definition)),
            Condition::Not(inner) => match &**inner {
                Condition::Text(text) => self.counted(phrase(text, self.definition).negated()),
                _ => Query::All,
            },
            Condition::Nor(_) => Query::All,
            // Only words count towards the rank of a document.
            Condition::Field(field, test) => match self.field(field, test, base, level) {
                plain @ (Query::All | Query::None) => plain,
                search => Query::Boolean(vec![(Occur::Filter, search)]),
            },
        }
    }

    fn field(&mut self, field: &Field, test: &Test, base: Path, level: usize) -> Query {
        let (path, is_outermost) = (base.follow(field), base == Path::ROOT);
        if is_outermost && (is_kept_apart(field) || self.names.tested_by(field, test).is_some()) {
            return Query::All;
        }
        match test {
            Test::Exists(false) => Query::All,
            _ if field.is_id() && is_outermost => self.id(test),
            // A field of this name compares by bytes at any depth, and its terms are collated.
            _ if field.is_id() => self.at(path, Path::present),
            _ => self.test(test, path, level),
        }
    }

    fn test(&mut self, test: &Test, path: Path, level: usize) -> Query {
        match test {
            Test::Compare(Comparison::Eq, literal) => self.equal(path, literal.json()),
            Test::Compare(Comparison::Lt | Comparison::Lte, literal) => {
                // From the least key, which is above the mark of presence.
                self.at(path, |path| path.between(&[0], Some(&key_of(literal.json()))))
            }
            Test::Compare(Comparison::Gt | Comparison::Gte, literal) => {
                self.at(path, |path| path.between(&key_of(literal.json()), None))
            }
            Test::In(set) if set.values().len() * 2 <= self.leaves_left => {
                let places = set.values().iter().flat_map(|it| [(path, it), (path.elements(), it)]);
                any_of(
                    places.map(|(path, it)| self.at(path, |path| path.equal(&key_of(it.json())))),
                )
            }
            Test::All(wanted) => match wanted.as_slice() {
                [] => Query::None,
                [only] if only.json().kind() == Kind::Array => self.at(path, Path::present),
                _ => all_of(wanted.iter().map(|it| self.equal(path.elements(), it.json()))),
            },
            Test::BeginsWith(prefix) => {
                let keys = Collation::default().string_prefix_range(prefix);
                self.at(path, |path| path.between(&keys.start, Some(&keys.end)))
            }
            Test::Size(size) if self.definition.has_array_lengths => {
                self.at(path, |path| path.lengths().equal(&size.to_be_bytes()))
            }
            Test::ElemMatch(inner) | Test::AllMatch(inner) => all_of([
                self.at(path.elements(), Path::present),
                self.condition(inner, path.elements(), level + 1),
            ]),
            _ => self.at(path, Path::present),
        }
    }

    fn id(&mut self, test: &Test) -> Query {
        let text = |literal: &Literal| literal.json().as_str().map(|text| text.as_bytes().to_vec());
        let search = match test {
            Test::Compare(comparison, literal) => text(literal).map(|id| match comparison {
                Comparison::Eq => Path::ID.equal(&id),
                Comparison::Lt | Comparison::Lte => Path::ID.between(&[], Some(&id)),
                Comparison::Gt | Comparison::Gte => Path::ID.between(&id, None),
                Comparison::Ne => Query::All,
            }),
            Test::In(set) => {
                let ids = set.values().iter().filter_map(text);
                Some(any_of(ids.map(|id| self.counted(Path::ID.equal(&id)))))
            }
            Test::BeginsWith(prefix) => {
                let ids = chaise_collation::starting_with(prefix.clone().into_bytes());
                Some(Path::ID.between(&ids.start, Some(&ids.end)))
            }
            _ => None,
        };
        self.counted(search.unwrap_or(Query::All))
    }

    /// An array is narrowed down by its elements too.
    fn equal(&mut self, path: Path, value: Json) -> Query {
        let elements = value.elements().map(|element| (path.elements(), element));
        let places = [(path, value)].into_iter().chain(elements);
        all_of(places.map(|(path, value)| self.at(path, |path| path.equal(&key_of(value)))))
    }

    /// What `search` makes of a path, if the index has terms there.
    fn at(&mut self, path: Path, search: impl FnOnce(Path) -> Query) -> Query {
        if self.definition.reaches(path) { self.counted(search(path)) } else { Query::All }
    }

    fn counted(&mut self, search: Query) -> Query {
        let leaves = match &search {
            Query::Phrase { terms, .. } => terms.len(),
            Query::Boolean(clauses) => clauses.len(),
            _ => 1,
        };
        let Some(left) = self.leaves_left.checked_sub(leaves) else { return Query::All };
        self.leaves_left = left;
        search
    }
}

fn all_of(parts: impl IntoIterator<Item = Query>) -> Query {
    let parts: Vec<_> = parts.into_iter().filter(|part| *part != Query::All).collect();
    if parts.contains(&Query::None) { Query::None } else { Query::all_of(parts) }
}

fn any_of(parts: impl IntoIterator<Item = Query>) -> Query {
    let mut parts: Vec<_> = parts.into_iter().filter(|part| *part != Query::None).collect();
    if parts.contains(&Query::All) {
        // The words in the other branches still rank the documents.
        parts.retain(has_words);
        parts.push(Query::All);
    }
    Query::any_of(parts)
}

fn has_words(search: &Query) -> bool {
    match search {
        Query::Term { field, .. } | Query::Phrase { field, .. } => field == DEFAULT_FIELD,
        Query::Boolean(clauses) => clauses.iter().any(|(_, clause)| has_words(clause)),
        _ => false,
    }
}
