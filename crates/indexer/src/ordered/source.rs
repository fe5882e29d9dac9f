//! What a kind of ordered index supplies: the rows of each document.

use chaise_document::Record;
use chaise_storage::{Reducer, Row, Snapshot};

use super::Skip;
use crate::{Error, Result};

/// The definition of an ordered index, ready to run.
pub trait RowSource: Send + Sync + 'static {
    /// Makes a mapper for the calling thread, which it never leaves. An error fails the pass.
    fn mapper(&self) -> Result<Box<dyn RowMapper + '_>>;

    /// Makes a reducer for the calling thread, if the index keeps reductions.
    fn reducer(&self) -> Result<Option<Box<dyn Reducer + '_>>> {
        Ok(None)
    }

    /// The error of a failed commit. A source whose reducer broke it off can name the true cause.
    fn explain(&self, error: chaise_storage::Error) -> Error {
        Error::of_index(error)
    }
}

/// Turns documents into rows.
///
/// A mapper answers each document exactly once. A plain one does so at once, from the borrowed
/// record. One that works in batches copies what it needs, and answers in a later call or in
/// [`flush`](Self::flush).
pub trait RowMapper {
    /// Takes a live document, which may be a design document.
    ///
    /// A document's own fault is answered with a [`Skip`]. An error is for passing failures: it
    /// fails the pass, reaches the waiting queries and leaves no trace in the index.
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()>;

    /// Answers the documents that were held back.
    fn flush(&mut self, _sink: &mut dyn RowSink) -> Result<()> {
        Ok(())
    }
}

/// Takes a mapper's answers.
pub trait RowSink {
    /// Gives a document its rows, which may be none. No two rows of an index have the same key.
    fn answer(&mut self, id: &str, rows: Result<Vec<Row>, Skip>) -> Result<()>;
}
