//! What the rows of a view reduce to.

mod builtin;
mod distinct;
mod pick;
mod stats;
mod stored;
mod sum;
mod total;

use std::sync::Arc;

use chaise_storage::{Reducer, Reduction, Result};

pub use self::builtin::UnknownReduce;

/// The `reduce` of a view.
#[derive(Clone)]
pub enum Reduce {
    /// The number of rows, which the summaries of every index hold.
    Count,
    /// A function. A range is reduced in logarithmic time if the index was written with its reducer.
    Function(Arc<dyn ReduceFunction>),
}

/// A function that folds rows into one value.
pub trait ReduceFunction: Send + Sync + 'static {
    /// Makes a reducer of stored rows for the calling thread. Each step of a query asks for one.
    fn reducer(&self) -> Result<Box<dyn Reducer + '_>>;

    /// Turns what the reducer gave for a whole group into what the client sees.
    fn finalize(&self, reduction: Reduction) -> Result<Reduced>;
}

/// The answer for one group.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reduced {
    /// A value, as normalised JSON.
    Value(Vec<u8>),
    /// Why the group has none.
    Error {
        /// The name on which clients branch.
        name: &'static str,
        /// What went wrong, for the view's author.
        reason: String,
    },
}

impl Reduced {
    /// The name of the error for a value that `_stats` cannot take.
    pub const INVALID_VALUE: &'static str = "invalid_value";
}
