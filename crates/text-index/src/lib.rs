//! Full-text indexes, behind Mango's `$text`, `_search`, `_nouveau` and `_fti`.
//!
//! An [`EntrySource`] turns documents into entries, a [`TextIndex`] keeps them, and a
//! [`TextReader`] is what one search sees. Only this crate knows tantivy, whose segments it uses
//! without its writer: an index has no thread or open file, and a commit needs no disk.
//!
//! It is good at many small indexes and at searches that follow a write at once. It merges
//! segments as part of an update, so now and then an update is slow.

pub mod analysis;
mod building;
mod commit;
mod entry;
mod error;
mod index;
mod info;
mod pool;
pub mod query;
mod reader;
pub mod schema;
mod segment;
mod source;
mod store;
pub mod syntax;
mod verify;

pub use self::entry::{Content, Entry, Value};
pub use self::index::TextIndex;
pub use self::info::TextInfo;
pub use self::pool::TextLimits;
pub use self::reader::TextReader;
pub use self::segment::TextSegment;
pub use self::source::{EntryMapper, EntrySink, EntrySource, signature};
pub use self::store::TextStore;
