//! Chooses how to answer a query, and keeps the reason why each other way lost.
//!
//! The passes: `names` settles which names are computed, `clause` resolves them in the selector,
//! `driver` keeps what one index's keys can judge, and `ranges` turns that into ranges of keys.
//! `contest` picks among the indexes, and among the unions of `union`.

mod clause;
mod contest;
mod coverage;
mod driver;
mod explain;
mod facts;
mod leg;
mod names;
mod prefix;
pub(crate) mod ranges;
mod spans;
mod text;
mod union;
mod weighing;

use std::sync::Arc;

use chaise_indexer::Signature;

pub(crate) use self::clause::{Clause, OneValue};
pub use self::contest::Contest;
pub(crate) use self::coverage::RowKnowledge;
pub(crate) use self::facts::{as_test, has_text, leaves, parts_of};
pub(crate) use self::leg::{Leg, Source};
pub(crate) use self::names::{Computations, Names, values_of};
use crate::{NamedIndex, NamedTextIndex, Query, Result};

/// The way in which a query is answered.
#[derive(Debug, Clone)]
pub struct Plan {
    pub(crate) names: Arc<Names>,
    /// The whole selector.
    pub(crate) clause: Arc<Clause>,
    /// Walked one after another. Only a union has several.
    pub(crate) legs: Vec<Leg>,
}

/// Why a source was not chosen; the nearest miss comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Loss {
    MoreRows,
    LessOverlap,
    TooManyFields,
    AlphabeticallyComesAfter,
    ChangesMeaning,
    UnfavoredType,
    ExcludedByUser,
    EmptySelector,
    NeedsTextSearch,
    TypeMismatch,
    FieldMismatch,
    SortOrderMismatch,
    ScopeMismatch,
    IsPartial,
}

impl Plan {
    /// Chooses among `indexes`, given by design document and then by name, and the order of ids,
    /// without regard to row counts or text indexes.
    pub fn choose(query: &Query, indexes: &[Arc<NamedIndex>]) -> Result<Self> {
        Contest::hold(query, indexes, &[])?.into_plan(query)
    }

    /// For each leg, the position of its index among those offered, the text indexes last; `None`
    /// for the order of ids.
    pub fn positions(&self) -> Vec<Option<usize>> {
        self.legs.iter().map(|leg| leg.source.position()).collect()
    }

    /// Whether it uses no index.
    pub fn is_scan(&self) -> bool {
        self.index().is_none() && self.text_index().is_none()
    }

    /// Its text index, which is then its only source.
    pub(crate) fn text_index(&self) -> Option<&NamedTextIndex> {
        self.only_leg()?.source.text()
    }

    /// Its index; of a union, the first.
    pub(crate) fn index(&self) -> Option<&NamedIndex> {
        self.legs.iter().find_map(|leg| leg.source.index())
    }

    pub(crate) fn signatures(&self) -> Vec<Option<Signature>> {
        self.legs.iter().map(|leg| leg.source.signature()).collect()
    }
}
