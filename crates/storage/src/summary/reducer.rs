//! What an index supplies to have reductions kept.

use crate::Result;

/// What some rows reduce to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reduction {
    /// The reduced value, in the reducer's own encoding.
    Value(Vec<u8>),
    /// Why these rows cannot be reduced. It is stored like a value, so the index goes on, and is the
    /// answer for every range that includes them all, until one of them changes.
    Failed(String),
}

/// Folds rows into one value. Inputs are never empty, and come in key order.
///
/// How rows are grouped into calls must not matter. An error is for passing failures: it fails the
/// write or query and is not stored.
pub trait Reducer {
    /// Reduces the keys and values of neighbouring rows.
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction>;

    /// Combines the values of neighbouring reductions.
    fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction>;
}

/// A reducer, where reductions are kept.
pub type Reducing<'a, 'b> = Option<&'a mut (dyn Reducer + 'b)>;

/// Combines neighbouring reductions; the first failure stands for the whole. `None` if there are none.
pub fn combine<'a>(
    parts: impl IntoIterator<Item = &'a Reduction>,
    reducer: &mut dyn Reducer,
) -> Result<Option<Reduction>> {
    let mut values = Vec::new();
    for part in parts {
        match part {
            Reduction::Value(value) => values.push(value.as_slice()),
            Reduction::Failed(_) => return Ok(Some(part.clone())),
        }
    }
    match values.as_slice() {
        [] => Ok(None),
        [value] => Ok(Some(Reduction::Value(value.to_vec()))),
        values => reducer.rereduce(values).map(Some),
    }
}
