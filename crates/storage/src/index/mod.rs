//! Ordered key spaces for indexes, in a RocksDB instance of their own.
//!
//! A space holds the rows of one index, and what it takes to replace those of a document. Each
//! commit is atomic but not synced: after a crash a space is as one of its commits left it, or gone.
//! A space has one writer at a time; a second one that overlaps it is refused, and harms nothing.

mod bulk;
mod layout;
mod options;
mod reader;
mod renewal;
mod sink;
mod sort;
mod store;
mod types;
mod update;
mod verify;

pub use self::bulk::{BulkLoad, Feeder};
pub use self::reader::SpaceReader;
pub use self::store::{IndexStore, Space};
pub use self::types::{DocumentRows, Row, Skipped, SpaceName, SpaceStatistics};
pub use crate::summary::{Reducer, Reduction};
pub use crate::table::Cursor;
