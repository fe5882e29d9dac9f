//! Chooses how to answer a query, and keeps the reason why each other way lost.
//!
//! The choice is CouchDB's, because it decides the order of an answer that has no `sort`.

mod coverage;
mod explain;
mod facts;
pub(crate) mod ranges;
mod spans;

use std::sync::Arc;

pub(crate) use self::coverage::RowKnowledge;
pub use self::explain::explain;
use self::facts::Facts;
use crate::{Definition, Error, NamedIndex, Query, Result};

/// The way in which a query is answered.
#[derive(Debug)]
pub struct Plan {
    source: Source,
}

/// Something that a query can walk.
#[derive(Debug, Clone)]
enum Source {
    /// The documents, in the order of their ids.
    Ids,
    /// An index, with its position among those offered.
    Index(usize, Arc<NamedIndex>),
}

/// Why a source was not chosen; the nearest miss comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Loss {
    LessOverlap,
    TooManyFields,
    AlphabeticallyComesAfter,
    UnfavoredType,
    ExcludedByUser,
    NeedsTextSearch,
    FieldMismatch,
    SortOrderMismatch,
    ScopeMismatch,
    IsPartial,
}

/// The record of a choice.
struct Contest {
    winner: Option<Source>,
    /// Those that were ranked against the winner come first, in their order.
    losers: Vec<(Source, Loss)>,
}

impl Plan {
    /// Chooses among `indexes`, given by design document and then by name, and the order of ids.
    pub fn choose(query: &Query, indexes: &[Arc<NamedIndex>]) -> Result<Self> {
        let facts = Facts::new(&query.selector);
        let source = Contest::hold(query, &facts, indexes)?
            .winner
            .ok_or_else(|| no_usable_index(query, &facts))?;
        Ok(Self { source })
    }

    /// The position of the chosen index among those offered; `None` for a scan of ids.
    pub fn position(&self) -> Option<usize> {
        match self.source {
            Source::Ids => None,
            Source::Index(position, _) => Some(position),
        }
    }

    pub(crate) fn index(&self) -> Option<&NamedIndex> {
        self.source.index()
    }
}

impl Contest {
    fn hold(query: &Query, facts: &Facts, indexes: &[Arc<NamedIndex>]) -> Result<Self> {
        let offered = indexes
            .iter()
            .enumerate()
            .map(|(position, index)| Source::Index(position, Arc::clone(index)));
        let mut rivals: Vec<Source> = offered.chain([Source::Ids]).collect();
        let mut losers = Vec::new();
        rivals.retain(|source| {
            let loss = source.unfitness(query, facts);
            losers.extend(loss.map(|loss| (source.clone(), loss)));
            loss.is_none()
        });
        let is_any_usable = !rivals.is_empty();

        // Keeps the rivals that `is_preferred` picks, if there are any.
        let mut prefer = |loss: Loss, is_preferred: &dyn Fn(&Source) -> bool| {
            let is_any = rivals.iter().any(is_preferred);
            losers.extend(
                rivals
                    .extract_if(.., |source| is_any && !is_preferred(source))
                    .map(|source| (source, loss)),
            );
            is_any
        };
        // Another index has another order, in which later pages would repeat and drop documents.
        if let Some(bookmark) = query.bookmark.as_ref().filter(|_| is_any_usable)
            && !prefer(Loss::ExcludedByUser, &|source| {
                source.definition().map(Definition::signature) == bookmark.index
            })
        {
            let reason =
                "The bookmark belongs to an index that is gone or does not fit this query.";
            return Err(Error::invalid("invalid_bookmark", reason));
        }
        let is_hint_met = prefer(Loss::ExcludedByUser, &|source| source.is_hinted(query));
        let has_index = prefer(Loss::UnfavoredType, &|source| source.index().is_some());
        let is_fallback = if query.hint.is_some() { !is_hint_met } else { !has_index };
        if is_fallback && is_any_usable && !query.allow_fallback {
            return Err(no_fallback(query));
        }

        // The sort is stable, so the names settle a tie.
        rivals.sort_by_cached_key(|source| (source.unused_fields(facts), source.width()));
        let mut rivals = rivals.into_iter();
        let winner = rivals.next();
        let winner_width = winner.as_ref().map_or(0, Source::width);
        let outranked = rivals.map(|source| {
            let loss = if source.unused_fields(facts) > 0 {
                Loss::LessOverlap
            } else if source.width() > winner_width {
                Loss::TooManyFields
            } else {
                Loss::AlphabeticallyComesAfter
            };
            (source, loss)
        });
        losers.sort_by_key(|(_, loss)| *loss);
        Ok(Self { winner, losers: outranked.chain(losers).collect() })
    }
}

impl Source {
    fn index(&self) -> Option<&NamedIndex> {
        match self {
            Self::Ids => None,
            Self::Index(_, index) => Some(index),
        }
    }

    fn definition(&self) -> Option<&Definition> {
        self.index().map(|index| &*index.definition)
    }

    fn is_hinted(&self, query: &Query) -> bool {
        query.hint.as_ref().zip(self.index()).is_some_and(|(hint, index)| hint.names(index))
    }

    fn width(&self) -> usize {
        self.definition().map_or(1, |definition| definition.columns.len())
    }

    /// How many of the fields that the selector bounds are not among the leading columns.
    fn unused_fields(&self, facts: &Facts) -> usize {
        let columns = self.definition().into_iter().flat_map(|definition| &definition.columns);
        let used = columns.take_while(|column| facts.indexable.contains(column.name())).count();
        facts.indexable.len().saturating_sub(used)
    }

    /// Why walking this would give a wrong answer, if it would.
    fn unfitness(&self, query: &Query, facts: &Facts) -> Option<Loss> {
        let sort: Vec<&str> = query.sort.fields.iter().map(|field| field.name()).collect();
        let Some(definition) = self.definition() else {
            return first_that_holds([
                (Loss::NeedsTextSearch, facts.is_text_search),
                (Loss::FieldMismatch, !sort.is_empty() && !facts.indexable.contains("_id")),
                (Loss::SortOrderMismatch, !["_id"].starts_with(&sort)),
            ]);
        };
        let columns: Vec<&str> = definition.columns.iter().map(|column| column.name()).collect();
        // A document that lacks a column has no row. A sort asks for those that have its fields.
        let is_present = |name: &&str| {
            matches!(*name, "_id" | "_rev") || sort.contains(name) || facts.requires(name)
        };
        // Columns that hold one value throughout the answer do not disturb the order of the next.
        let constants = columns.iter().take_while(|name| facts.is_constant(name)).count();
        let is_in_order = (0..=constants).any(|skipped| columns[skipped..].starts_with(&sort));
        first_that_holds([
            (Loss::IsPartial, definition.filter.is_some() && !self.is_hinted(query)),
            (Loss::ScopeMismatch, definition.is_partitioned != query.partition.is_some()),
            (Loss::NeedsTextSearch, facts.is_text_search),
            (Loss::FieldMismatch, !columns.iter().all(is_present)),
            (Loss::SortOrderMismatch, !is_in_order),
        ])
    }
}

fn first_that_holds<const N: usize>(losses: [(Loss, bool); N]) -> Option<Loss> {
    losses.into_iter().find_map(|(loss, holds)| holds.then_some(loss))
}

fn no_usable_index(query: &Query, facts: &Facts) -> Error {
    let scope = match (query.is_partitioned_database, &query.partition) {
        _ if facts.is_text_search => {
            return Error::invalid("no_usable_index", "`$text` needs a text index.");
        }
        (false, _) => "",
        (true, Some(_)) => "partitioned ",
        (true, None) => "global ",
    };
    Error::invalid(
        "no_usable_index",
        format!("No {scope}index exists for this sort, try indexing by the sort fields."),
    )
}

fn no_fallback(query: &Query) -> Error {
    let reason = match &query.hint {
        Some(hint) => {
            format!("{hint} specified by `use_index` could not be found or it is not suitable.")
        }
        None => "You must specify an index with the `use_index` parameter.".to_owned(),
    };
    Error::invalid("invalid_index", reason)
}
