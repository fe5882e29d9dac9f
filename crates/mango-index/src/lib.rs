//! Mango: selectors, the indexes that serve them, and the planner that brings the two together.
//!
//! A [`Definition`] turns documents into ordered rows. A [`Query`] gets a [`Plan`], which is a list
//! of ranges in one index or in the order of ids, and a [`Cursor`] walks them a step at a time.
//! A [`TextDefinition`] hands documents to the search engine, and its plan walks the hits.
//!
//! It is good at equality and ranges on an index's leading columns, at answers that need no
//! document, and at pages of any depth by bookmark. A query that no index fits reads every
//! document, and `skip` walks all that it skips.

mod building;
mod computed;
mod definition;
mod error;
mod extras;
pub mod field;
mod options;
mod plan;
pub mod projection;
mod query;
mod row;
pub mod selector;
mod sort;
pub mod subject;
mod text;
mod view;

pub use self::definition::{
    Definition, IndexLimits, NamedIndex, NewIndex, design_id, indexes_of, parse_bulk_delete,
    primary_index, without_indexes,
};
pub use self::error::{Error, Result};
pub use self::extras::{Advice, Answer, MatchingIds, Order, SortLimits};
pub use self::field::Field;
pub use self::plan::{Contest, Plan};
pub use self::projection::Projection;
pub use self::query::{Cursor, LegReader, Matcher, Query, QueryContext};
pub use self::selector::Selector;
pub use self::subject::Subject;
pub use self::text::{NamedTextIndex, TextDefinition, text_indexes_of};
