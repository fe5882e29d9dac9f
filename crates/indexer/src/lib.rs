//! Keeps every kind of index current from the changes feed.
//!
//! An [`Index`] is anything derived from the live documents of one database. The [`Indexer`] runs
//! the passes that feed it, and an [`IndexHandle`] lets a query wait for its own writes. Indexes
//! that are rows in key order need only a [`RowSource`]; [`OrderedIndex`] does the rest.
//!
//! It is good at sharing: one pass reads each document once for all the indexes that stand at the
//! same checkpoint, on every core. An index that is current costs a query no lock and no thread,
//! and an idle one costs no task. It knows nothing of design documents, and starts no pass unless
//! an index is waited for or kicked.

mod error;
mod handle;
mod index;
mod indexer;
mod limits;
mod ordered;
mod pass;
mod schedule;
mod signature;
mod slot;

pub use self::error::{Error, Result};
pub use self::handle::IndexHandle;
pub use self::index::{Checkpoint, Index, Mode, Transaction, Worker};
pub use self::indexer::Indexer;
pub use self::limits::IndexerLimits;
pub use self::ordered::{
    OrderedIndex, OrderedReader, RowMapper, RowSink, RowSource, Skip, SkipKind, Skipped,
};
pub use self::pass::PassInfo;
pub use self::signature::Signature;
