//! Finds a built-in reducer by its name, and runs it on stored rows.

use std::sync::Arc;

use chaise_storage::{Error, Reducer, Reduction, Result};

use super::distinct::Distinct;
use super::pick::{Edge, Ranked};
use super::stats::Stats;
use super::sum::Sum;
use super::{Reduce, ReduceFunction, Reduced};
use crate::{Emitted, Entry, Layout};

/// The largest N of `_top_N` and `_bottom_N`, which is part of CouchDB's API.
const RANK_MAX: usize = 100;

/// Why a name is not that of a built-in reducer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum UnknownReduce {
    /// No reducer is called so.
    #[error("`{0}` is not a supported reduce function.")]
    Name(String),
    /// The N of `_top_N` or `_bottom_N` is not an integer.
    #[error("invalid rank reducer")]
    RankInvalid,
    /// That N is too small or too large.
    #[error("rank value must be between 1 and {RANK_MAX}")]
    RankOutOfRange,
}

impl Reduce {
    /// Belongs in the signature of every index with a built-in reducer. A change of how one of
    /// them stores its reductions must change it.
    pub const BUILTIN_FORMAT_VERSION: &[u8] = b"1";

    /// The built-in reducer that `source` names, for rows stored in `layout`. As in CouchDB,
    /// whatever follows a name is ignored. `is_limited` bounds the size of a `_sum`.
    pub fn builtin(source: &str, layout: Emitted, is_limited: bool) -> Result<Self, UnknownReduce> {
        let is = |name| source.starts_with(name);
        Ok(if is("_count") {
            Self::Count
        } else if is("_sum") {
            function(layout, Sum { is_limited })
        } else if is("_stats") {
            function(layout, Stats)
        } else if is("_approx_count_distinct") {
            function(layout, Distinct)
        } else if is("_first") {
            function(layout, Edge::First)
        } else if is("_last") {
            function(layout, Edge::Last)
        } else if let Some(digits) = source.strip_prefix("_top_") {
            function(layout, Ranked { count: rank(digits)?, is_top: true })
        } else if let Some(digits) = source.strip_prefix("_bottom_") {
            function(layout, Ranked { count: rank(digits)?, is_top: false })
        } else {
            return Err(UnknownReduce::Name(source.to_owned()));
        })
    }
}

fn function(layout: Emitted, fold: impl Fold) -> Reduce {
    Reduce::Function(Arc::new(Builtin { layout, fold }))
}

fn rank(text: &str) -> Result<usize, UnknownReduce> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(UnknownReduce::RankInvalid);
    }
    let count = text.parse().ok().filter(|count| (1..=RANK_MAX).contains(count));
    count.ok_or(UnknownReduce::RankOutOfRange)
}

/// What one built-in reducer does. Inputs are never empty, and come in key order.
pub(super) trait Fold: Send + Sync + 'static {
    /// Reduces neighbouring rows.
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction;

    /// Combines stored reductions. `None` if one is damaged.
    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction>;

    /// The answer for a stored reduction, which unless overridden is its JSON already. `None` if
    /// it is damaged.
    fn answer(&self, stored: Vec<u8>) -> Option<Reduced> {
        Some(Reduced::Value(stored))
    }

    /// The answer for rows that could not be reduced.
    fn failure(&self, reason: String) -> Reduced {
        Reduced::Error { name: Reduced::INVALID_VALUE, reason }
    }
}

struct Builtin<F> {
    layout: Emitted,
    fold: F,
}

impl<F: Fold> ReduceFunction for Builtin<F> {
    fn reducer(&self) -> Result<Box<dyn Reducer + '_>> {
        Ok(Box::new(self))
    }

    fn finalize(&self, reduction: Reduction) -> Result<Reduced> {
        match reduction {
            Reduction::Value(stored) => self.fold.answer(stored).ok_or_else(damaged),
            Reduction::Failed(reason) => Ok(self.fold.failure(reason)),
        }
    }
}

impl<F: Fold> Reducer for &Builtin<F> {
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction> {
        let rows = rows.iter().map(|(key, value)| self.layout.decode(key, value));
        Ok(self.fold.reduce(&rows.collect::<Result<Vec<_>>>()?))
    }

    fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction> {
        self.fold.rereduce(values).ok_or_else(damaged)
    }
}

fn damaged() -> Error {
    Error::Corrupt("a reduction of a view cannot be read".to_owned())
}
