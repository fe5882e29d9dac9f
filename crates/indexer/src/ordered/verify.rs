//! Checks of an ordered index that nobody is updating.

use super::OrderedIndex;
use crate::{Error, Result};

impl OrderedIndex {
    /// Fails unless the stored counts and reductions fit the rows. Blocks.
    pub fn verify(&self) -> Result<()> {
        let reader = self.reader()?;
        let Some(rows) = reader.rows() else { return Ok(()) };
        let mut reducer = self.source.reducer()?;
        rows.verify(reducer.as_deref_mut()).map_err(|error| self.source.explain(error))
    }

    /// Fails unless it holds the same as `rebuilt`. Blocks.
    pub fn compare(&self, rebuilt: &Self) -> Result<()> {
        let difference = match (self.reader()?.rows(), rebuilt.reader()?.rows()) {
            (Some(ours), Some(theirs)) => ours.difference(theirs).map_err(Error::of_index)?,
            _ => Some("it has no content".to_owned()),
        };
        difference.map_or(Ok(()), |difference| Err(Error::Damaged(difference)))
    }
}
