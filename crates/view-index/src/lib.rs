//! Views: an ordered index read as rows of key, id and value, or as their reductions.
//!
//! A [`View`] is a [`Layout`], which says how rows are stored, and perhaps a [`Reduce`]. A
//! [`Query`] names ranges of keys, and a [`Cursor`] walks them a step at a time. [`Emitted`] is the
//! layout for the rows of a map function.
//!
//! It is good at counts, offsets, a deep `skip` and the reduction of a group of any size, which all
//! come from the range summaries in logarithmic time. A `skip` over groups visits each of them.

mod layout;
mod query;
mod reduce;
mod row;

pub use self::layout::{Entry, Layout, Place, View};
pub use self::query::{Cursor, Grouping, Query, Row, Totals};
pub use self::reduce::{Reduce, ReduceFunction, Reduced, UnknownReduce};
pub use self::row::Emitted;
