//! One walk of a plan: a source, and what its documents must meet.

use std::sync::Arc;

use chaise_document::Record;
use chaise_indexer::Signature;
use chaise_storage::KeyRange;

use super::clause::Clause;
use super::driver::Driver;
use super::facts::{Facts, requires};
use super::{Loss, Names, ranges, text};
use crate::computed::Column;
use crate::{Definition, NamedIndex, NamedTextIndex, Query};

/// Something that a query can walk.
#[derive(Debug, Clone)]
pub(crate) enum Source {
    /// The documents, in the order of their ids.
    Ids,
    /// An index, with its position among those offered.
    Index(usize, Arc<NamedIndex>),
    /// A text index, likewise.
    Text(usize, Arc<NamedTextIndex>),
}

impl Source {
    pub fn index(&self) -> Option<&NamedIndex> {
        match self {
            Self::Ids | Self::Text(..) => None,
            Self::Index(_, index) => Some(index),
        }
    }

    pub fn text(&self) -> Option<&NamedTextIndex> {
        match self {
            Self::Ids | Self::Index(..) => None,
            Self::Text(_, index) => Some(index),
        }
    }

    /// The whole id of its design document, and its name there.
    pub fn names(&self) -> Option<(&str, &str)> {
        match self {
            Self::Ids => None,
            Self::Index(_, index) => Some((&index.design_id, &index.name)),
            Self::Text(_, index) => Some((&index.design_id, &index.name)),
        }
    }

    /// Whether a document passes its filter, if it has one.
    pub fn admits(&self, id: &str, record: Record<'_>) -> bool {
        match self {
            Self::Ids => true,
            Self::Index(_, index) => index.definition.admits(id, record),
            Self::Text(_, index) => index.definition.admits(id, record),
        }
    }

    pub fn position(&self) -> Option<usize> {
        match self {
            Self::Ids => None,
            Self::Index(position, _) | Self::Text(position, _) => Some(*position),
        }
    }

    pub fn definition(&self) -> Option<&Definition> {
        self.index().map(|index| &*index.definition)
    }

    pub fn signature(&self) -> Option<Signature> {
        let of_text = || self.text().map(|index| index.definition.signature());
        self.definition().map(Definition::signature).or_else(of_text)
    }

    pub fn columns(&self) -> &[Column] {
        self.definition().map_or(&[], |definition| &definition.columns)
    }

    pub fn is_hinted(&self, query: &Query) -> bool {
        query
            .hint
            .as_ref()
            .zip(self.names())
            .is_some_and(|(hint, (id, name))| hint.allows(id, name))
    }

    pub(super) fn width(&self) -> usize {
        self.definition().map_or(1, |definition| definition.columns.len())
    }

    /// How many of the fields that the selector bounds are not among the leading columns.
    pub(super) fn unused_fields(&self, facts: &Facts) -> usize {
        let columns = self.columns().iter();
        let used = columns.take_while(|column| facts.indexable.contains(column.name())).count();
        facts.indexable.len().saturating_sub(used)
    }
}

/// A source, with the documents that are wanted of it.
#[derive(Debug, Clone)]
pub(crate) struct Leg {
    pub source: Source,
    pub clause: Arc<Clause>,
    pub driver: Driver,
}

impl Leg {
    pub(super) fn new(query: &Query, names: &Names, source: Source, clause: Arc<Clause>) -> Self {
        Self { driver: Driver::new(query, names, &clause, source.columns()), source, clause }
    }

    /// The ranges to walk, ascending and disjoint.
    pub fn ranges(&self, query: &Query) -> Vec<KeyRange> {
        ranges::of(query, self.driver.bounds(), self.source.definition())
    }

    /// How many leading columns the ranges narrow.
    pub(super) fn reach(&self) -> usize {
        let bounds = self.driver.bounds();
        match self.source.definition() {
            None => usize::from(!ranges::ids(bounds).is_all()),
            Some(definition) => {
                let columns = definition.columns.iter();
                columns.take_while(|column| !ranges::values(bounds, column).is_all()).count()
            }
        }
    }

    /// Why walking this would give a wrong answer, if it would.
    pub(super) fn unfitness(&self, query: &Query, names: &Names, facts: &Facts) -> Option<Loss> {
        if let Some(index) = self.source.text() {
            let is_hinted = self.source.is_hinted(query);
            return text::unfitness(&index.definition, query, names, facts, is_hinted);
        }
        let sort = &query.sort.fields;
        let Some(definition) = self.source.definition() else {
            return first_that_holds([
                (Loss::NeedsTextSearch, facts.is_text_search),
                (Loss::FieldMismatch, !sort.is_empty() && !facts.indexable.contains("_id")),
                (Loss::SortOrderMismatch, sort.len() > 1 || sort.iter().any(|it| !it.is_id())),
            ]);
        };
        // A document that lacks a column has no row. A sort asks for those that have its fields.
        let is_present = |column: &Column| {
            let is_implied = matches!(column.name(), "_id" | "_rev")
                || sort.contains(column)
                || (column.computed.is_none() && facts.requires(column.name()));
            (is_implied && names.agree_with(column))
                || requires(&self.driver.condition, column.name())
        };
        // Leading columns that hold one value throughout do not disturb the order of the next.
        let is_constant = |column: &Column| match column.computed {
            None => facts.is_constant(column.name()),
            Some(_) => ranges::values(self.driver.bounds(), column).is_constant(),
        };
        let mut unserved = sort.iter().peekable();
        for column in &definition.columns {
            let serves = unserved.next_if(|it| **it == column.field && names.agree_with(column));
            let is_leading = unserved.len() == sort.len();
            if serves.is_none() && !(is_leading && is_constant(column)) {
                break;
            }
        }
        first_that_holds([
            (Loss::IsPartial, definition.filter.is_some() && !self.source.is_hinted(query)),
            (Loss::ScopeMismatch, definition.is_partitioned != query.partition.is_some()),
            (Loss::NeedsTextSearch, facts.is_text_search),
            (Loss::TypeMismatch, !names.suit(query)),
            (
                Loss::FieldMismatch,
                !definition.columns.iter().all(is_present) && !ranges::finds_nothing(query),
            ),
            (Loss::SortOrderMismatch, unserved.peek().is_some()),
        ])
    }
}

pub(super) fn first_that_holds<const N: usize>(losses: [(Loss, bool); N]) -> Option<Loss> {
    losses.into_iter().find_map(|(loss, holds)| holds.then_some(loss))
}
