//! Text and Dublin Core metadata from attachments, for search indexes.
//!
//! An index calls [`from_stored`]. The parsers read files that anybody may have written, so the
//! server runs them in worker processes ([`use_workers`]): a file that makes one panic, loop or eat
//! memory costs only its own text. Without workers, as in library tests, they run in the caller.
//!
//! This finds words, not layout: the text keeps its order, and little else.

mod formats;
mod limits;
mod outcome;
mod runner;
mod term;
mod worker;

pub use limits::{Bounds, Limits};
pub use outcome::{Error, Extracted, Outcome, Skip};
pub use runner::{from_stored, use_workers};
pub use term::Term;
pub use worker::serve_worker;

/// Part of the signature of an index that holds attachments' text. Raise it when a file gives
/// other text than before, so that such indexes are built again.
pub const VERSION: u32 = 1;
