//! Views: an ordered index read as rows of key, id and value, or as their reductions.
//!
//! A [`View`] is a [`Layout`], which says how rows are stored, and perhaps a [`Reduce`]. A
//! [`Query`] names ranges of keys, and a [`Cursor`] walks them a step at a time. [`Emitted`] is the
//! layout for the rows of a map function.
//!
//! A [`Definition`] is a JavaScript or jq view of a design document. It gives the indexer its rows
//! and reductions, and gives queries its [`View`].
//!
//! It is good at counts, offsets, a deep `skip` and the reduction of a group of any size, which all
//! come from the range summaries in logarithmic time. A `skip` over groups visits each of them.

mod building;
mod definition;
mod layout;
mod query;
mod reduce;
mod row;

pub use self::building::Runaways;
pub use self::definition::{Definition, Invalid, Language, ViewLimits};
pub use self::layout::{Entry, Layout, Place, View};
pub use self::query::{Cursor, Grouping, Query, Row, Totals};
pub use self::reduce::{Reduce, ReduceFunction, Reduced, UnknownReduce};
pub use self::row::Emitted;
